"""Any result in a few lines, for the terminal and for Python. Nothing here draws."""

from collections.abc import Sequence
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


def _prefixed(outcome: str | None, lines: Sequence[str]) -> list[str]:
    return [f"{outcome}: {line}" if outcome else line for line in lines]


def _shared_answer(result: Any) -> list[str]:
    """The lines that a fit and rates have in common, which are those that open their reports."""
    from nestmap.reporting.estimates import answer, area_sentences, outcome_sentences, trend_sentences
    from nestmap.reporting.estimates.sources import estimates_of

    each = estimates_of(result)
    if len(each) > 1:
        briefs = [f"{own.outcome}: {answer.in_brief(own, (*own.caveats, *own.cautions))}" for own in each]
        together, compared = outcome_sentences.together(each), len(outcome_sentences.compared_outcomes(each))
        return [*briefs, *together[:compared], *_on_one_line(together[compared:])]
    [own] = each
    crosswalks = [
        area_sentences.side_sentence(own, "high", level) for level in own.levels if level not in result.levels
    ]
    return [*answer.sentences(own), *_on_one_line([*trend_sentences.forecast_statements(own), *crosswalks])]


def _on_one_line(sentences: Sequence[str]) -> list[str]:
    """Some sentences on one line, or no line if there are none."""
    return [" ".join(sentences)] if sentences else []


def _in_full(result: Any) -> list[str]:
    """All that the shared sections say of one outcome, at every level."""
    from nestmap.reporting.estimates import answer, area_sentences, trend_sentences
    from nestmap.reporting.estimates.sources import estimates_of

    [own] = estimates_of(result)
    return [
        area_sentences.region_sentence(own),
        *answer.of_the_counts(own),
        *trend_sentences.change_statements(own),
        *trend_sentences.forecast_statements(own),
        own.rule,
        *(f"  {line}" for line in dict.fromkeys(area_sentences.high_and_low(own))),
    ]


def joint_statements(result: Any) -> list[str]:
    """Say how several outcomes go together, and whether fitting them together helped."""
    from nestmap.reporting.estimates.outcome_sentences import together
    from nestmap.reporting.estimates.sources import estimates_of
    from nestmap.reporting.fit.leave_one_out import gain_statements

    return [*together(estimates_of(result)), *gain_statements(result)] if result.counts.outcomes else []


def terminal_summary(result: Any) -> list[str]:
    """A fit at length: what was assumed, whether the fit is sound, what changed, and which areas stand out."""
    from nestmap.reporting.fit import leave_one_out, methods, statements

    lines = [f"Note: {caveat}" for caveat in filter(None, [result.counts.origin.caveat])]
    lines.append(f"Priors of {result.models[0]}: {methods.priors_text(result)}.")
    lines += [statements.convergence_statement(result, model) for model in result.models]
    for own in result.by_outcome:
        lines += [f"{own.outcome}:"] if own.outcome else []
        lines += [statements.moran_statement(own), statements.checks_statement(own)]
        lines += [*leave_one_out.choice_statements(own), *leave_one_out.outlier_statements(own)]
        lines += [*statements.slope_statements(own), *_in_full(own), *statements.threshold_advice(own)]
    return [*lines, *joint_statements(result)]


def _of_fit(result: Any) -> Summary:
    from nestmap.analyses.soundness import doubts
    from nestmap.reporting.fit import leave_one_out, statements

    if result.counts.outcomes:
        doubted = [f"{own.outcome}: {statements.soundness(own)}" for own in result.by_outcome if doubts(own)]
        closing = [*leave_one_out.gain_statements(result), *(doubted or [statements.soundness(result.by_outcome[0])])]
        closing += statements.cautions(result.by_outcome[0])
    else:
        closing = [*leave_one_out.choice_statements(result)[:1], statements.soundness(result)]
        closing += statements.qualifications(result)
    return Summary([*_shared_answer(result), " ".join(closing)], terminal_summary(result))


def _of_rates(result: Any) -> Summary:
    from nestmap.reporting.fit.leave_one_out import gain_statements
    from nestmap.reporting.rates.summary import basis

    bases = {own.outcome: basis(own) for own in result.by_outcome}
    details = [
        line for own in result.by_outcome for line in _prefixed(own.outcome, [*_in_full(own), bases[own.outcome]])
    ]
    alike = set(bases.values())
    closing = list(alike) if len(alike) == 1 else [f"{outcome}: {text}" for outcome, text in bases.items()]
    answer = [*_shared_answer(result), *filter(None, [" ".join([*gain_statements(result), *closing]).strip()])]
    return Summary(
        answer, [*(f"Note: {note}" for note in result.notes), *filter(None, details), *joint_statements(result)]
    )


def rates_headline(result: Any) -> str:
    """The answer of a comparison of rates, as one paragraph."""
    return " ".join(_of_rates(result).answer)


def _of_detection(result: Any) -> Summary:
    from nestmap.reporting.detection import summary

    headline, chance = summary.headline(result), summary.chance_statement(result)
    leads = [f"  {summary.lead(result, node)}" for node in result.flagged.head(5 * _MOST_LEADS).itertuples()]

    def lines(most: int) -> list[str]:
        rest = " The other flags are in nodes.csv and children.csv." if len(result.flagged) > most else ""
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
    """Point to `nestmap publish`, if the data are a user's own and some of their counts are small."""
    counts = result.counts
    cases = counts.cases if result.command == "rates" else counts.observed
    exact = cases if counts.upper is None else np.where(cases == counts.upper, cases, 0)
    if not (counts.origin.ledger and ((exact > 0) & (exact < SMALL_COUNT)).any()):
        return []
    return ["These results hold small counts. For a copy that hides them and may be released, use nestmap publish."]
