"""What the analyst and the reader of a release copy are told about what it hides."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from nestmap.publishing import audit
from nestmap.publishing.count_table import CountTable
from nestmap.publishing.hiding import Hiding
from nestmap.publishing.rules import Rules
from nestmap.reporting.formatting import joined, plural

_WONDER_BELOW = 10
# Every export from CDC WONDER has a footer that starts with this line, and the notes on reading a table quote it.
_WONDER_FOOTER = "was left out ('---')"


def small_at_source(table: CountTable, rules: Rules) -> np.ndarray:
    """Which counts the source had suppressed, in whole or in part, so that they may be small."""
    return np.asarray(
        np.isnan(table.cases) & (table.cells["fewest"] < rules.hide_below) & ~table.cells["as_suppressed"]
    )


def wonder_reminder(results: Iterable[Any], rules: Rules) -> list[str]:
    """Recall CDC WONDER's terms, if the counts seem to come from there and the rules fall short of those."""
    is_from_wonder = any(_WONDER_FOOTER in note for result in results for note in result.counts.origin.notes)
    if not is_from_wonder or (rules.hide_below >= _WONDER_BELOW and rules.hide_zeros and rules.hide_rates):
        return []
    return [
        "The counts look like an export from CDC WONDER, whose terms forbid publishing counts of 9 or fewer deaths, "
        f"or rates that are based on them. To keep to those, give --hide-below {max(rules.hide_below, _WONDER_BELOW)} "
        "--hide-zeros --hide-rates."
    ]


def _numbers_hidden(table: CountTable, hiding: Hiding, rules: Rules) -> list[str]:
    cells, small = table.cells["printed"].sum(), rules.small_counts
    if not (hiding.small | hiding.further).any():
        if table.cells["as_suppressed"].any():
            return []
        return [f"None of the {cells:,} counts is known to be from {small}, so none is hidden."]
    nearly_all = audit.few_non_cases(table, rules.hide_below).sum()
    others = f", {nearly_all:,} for leaving {small} people who are not cases" if nearly_all else ""
    few = hiding.small.sum() - nearly_all
    return [
        f"Of {cells:,} counts and totals, {few:,} {'is' if few == 1 else 'are'} hidden for being from {small}{others}"
        f", and {hiding.further.sum():,} more so that none can be worked out by subtraction.",
        "An audit by linear programming found that the counts which are shown leave every hidden one open.",
    ]


def for_the_analyst(
    table: CountTable, hiding: Hiding, rules: Rules, smoothed: bool, has_ages: bool = False
) -> list[str]:
    """Say how many counts were hidden and why, and what that leaves unprotected."""
    lines = _numbers_hidden(table, hiding, rules)
    lines += [
        f"{total} is taken to contain {joined(parts)}, and no small count follows from their difference."
        for total, parts in table.containing
    ]
    if suppressed := small_at_source(table, rules).sum():
        keep = "keep their smoothed estimates unless you give --hide-rates"
        lines.append(
            f"The source had suppressed {plural(suppressed, 'count')} that may be small. Such counts read “hidden”, "
            f"and {keep if smoothed and not rules.hide_rates else 'have no estimates'}."
        )
    if alike := table.cells["as_suppressed"].sum():
        lines.append(
            f"{alike:,} more are treated in the same way, being from {rules.small_counts} or totals of such counts. A "
            "label of their own would show that they lie outside the range that the source suppressed."
        )
    if rules.without_ages and has_ages:
        lines.append(
            "The unsmoothed rates rest on the counts by age. With few cases or few age groups, a reader who has the "
            "populations can work those counts out, and the audit does not look at that."
        )
    return lines


def for_the_reader(cells: pd.DataFrame, rules: Rules, smoothed: bool) -> str:
    """Explain on the copy's pages which figures are left out."""
    has_nearly_all = cells["range"].str.startswith("all but").any()
    others = ", as are those that leave so few people who are not cases" if has_nearly_all else ""
    lines = [
        f"To protect people's privacy, counts from {rules.small_counts} are hidden{others}. So are some larger counts, "
        "from which they could be worked out, and any unsmoothed figure that rests on a hidden count.",
        "A count that the source had withheld is hidden too, if it may be small. Any other is “not known” if the "
        "source lacked or withheld some of it, or if its region splits areas.",
    ]
    if smoothed and rules.hide_rates:
        lines.append(
            "Where a count is hidden, or was withheld and may be small, there is no estimate or verdict either."
        )
    elif smoothed:
        lines.append(
            "The smoothed estimates were made from the published figures alone, so they tell nothing more about the "
            "hidden counts. An area whose count is hidden owes more of its estimate to its neighbours."
        )
    return " ".join(lines)
