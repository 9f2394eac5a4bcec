"""Any result in a few lines, for the terminal and for Python. Nothing here draws."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

MOST_LINES = 8
SMALL_COUNT = 16
"""Agencies hide counts under 5 to 16."""

_MOST_LEADS = 3


class Summary(NamedTuple):
    """The `answer` is a few lines. `cautions` are warnings that follow from it, beside the result's own."""

    answer: Sequence[str]
    details: Sequence[str]
    cautions: Sequence[str] = ()


def _of_each_outcome(result: Any, sentences: Callable[[Any], Sequence[str]]) -> list[str]:
    return [f"{own.outcome}: " * bool(own.outcome) + line for own in result.by_outcome for line in sentences(own)]


def _of_fit(result: Any) -> Summary:
    from nestmap.reporting.fit import answer, changes, leave_one_out, statements
    from nestmap.reporting.outcomes.statements import joint_statements

    if result.counts.outcomes:
        doubts = _of_each_outcome(result, lambda own: [answer.soundness(own)] * bool(statements.doubts(own)))
        lines = [*joint_statements(result), " ".join(doubts) or answer.soundness(result.by_outcome[0])]
    else:
        further = [*changes.forecast_statements(result)[:1], *leave_one_out.choice_statements(result)[:1]]
        further += [statements.high_statement(result, level) for level in result.geographies[len(result.levels) :]]
        qualified = " ".join([answer.soundness(result), *answer.qualifications(result)])
        lines = [*answer.sentences(result), *filter(None, [" ".join(further)]), qualified]
    return Summary(lines, statements.terminal_summary(result))


def _of_rates(result: Any) -> Summary:
    from nestmap.reporting.outcomes.statements import joint_statements
    from nestmap.reporting.rates import summary

    regions = [result.counts.regions.name] if result.counts.regions and result.has_ratios else []

    def sentences(own: Any) -> list[str]:
        further = [summary.side_sentence(own, "above", level) for level in regions]
        return [*summary.sentences(own), *further, summary.basis(own)]

    each = _of_each_outcome(result, sentences)
    regional = _of_each_outcome(result, lambda own: [summary.region_sentence(own)])
    lines = [" ".join(regional), *joint_statements(result)] if result.counts.outcomes else each
    return Summary(lines, [*(f"Note: {note}" for note in result.notes), *each, *joint_statements(result)])


def _of_detection(result: Any) -> Summary:
    from nestmap.reporting.detection import summary

    headline, chance = summary.headline(result), summary.chance_statement(result)
    leads = [f"  {summary.lead(result, node)}" for node in result.flagged.head(5 * _MOST_LEADS).itertuples()]

    def lines(most: int) -> list[str]:
        rest = " The other flags are in nodes.csv and children.csv." * (len(result.flagged) > most)
        return [headline + rest, *leads[:most], chance]

    cautions = [*summary.crowding(result), *summary.blind_spots(result)]
    return Summary(lines(_MOST_LEADS), [*summary.gaps(result), *lines(len(leads))], cautions)


def _of_scan(result: Any) -> Summary:
    from nestmap.reporting.scan.summary import terminal_summary

    return Summary(terminal_summary(result, _MOST_LEADS), terminal_summary(result))


def summary_of(result: Any) -> Summary:
    found = {"fit": _of_fit, "rates": _of_rates, "detect": _of_detection, "scan": _of_scan}[result.command](result)
    caveat = result.counts.origin.caveat
    return found._replace(answer=[f"{caveat.rstrip('.')}. {found.answer[0]}", *found.answer[1:]]) if caveat else found


def within(lines: Sequence[str], most: int) -> list[str]:
    """The same text on so many lines: the last takes the rest.

    >>> within(["a.", "b.", "c."], 2)
    ['a.', 'b. c.']
    """
    return list(lines) if len(lines) <= most else [*lines[: most - 1], " ".join(map(str.strip, lines[most - 1 :]))]


def small_counts_notice(result: Any) -> list[str]:
    """There is none if no count is small, or if the data are not a user's own."""
    counts = result.counts
    cases = counts.cases if result.command == "rates" else counts.observed
    exact = cases if counts.upper is None else np.where(cases == counts.upper, cases, 0)
    if not (counts.origin.ledger and ((exact > 0) & (exact < SMALL_COUNT)).any()):
        return []
    return ["These results hold small counts. For a copy that hides them and may be released, use nestmap publish."]
