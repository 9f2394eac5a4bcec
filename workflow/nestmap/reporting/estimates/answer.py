"""The few sentences that open every report, end every command, and describe each group of an atlas."""

from collections.abc import Collection

from nestmap.reporting.estimates import sir_sentences
from nestmap.reporting.estimates.area_sentences import avoidable_sentences, region_sentence, side_sentence
from nestmap.reporting.estimates.baseline_sentences import (
    against_the_baseline,
    area_alarms,
    compared_levels,
    far_periods,
)
from nestmap.reporting.estimates.record import Estimates
from nestmap.reporting.estimates.trend_sentences import departure_statements, region_statement
from nestmap.reporting.estimates.turn_sentences import area_turns, searched_levels


def _of_the_region(own: Estimates) -> str:
    return " ".join(filter(None, [region_sentence(own), far_periods(own), region_statement(own)]))


def _of_side(own: Estimates, side: str) -> str:
    return " ".join([side_sentence(own, side), *(avoidable_sentences(own) if side == "high" else ())])


def sentences(own: Estimates) -> list[str]:
    """A line each on the whole region, on the areas whose trends differ from its, on the high and on the low areas.

    Any comparison with a baseline comes first. A single area against rates from outside has an answer of its own.
    """
    if sir_sentences.is_inquiry(own):
        return [*against_the_baseline(own), *sir_sentences.inquiry(own)]
    lines = [*against_the_baseline(own), _of_the_region(own), *sir_sentences.of_many(own)]
    lines += [*departure_statements(own, brief=True), *(_of_side(own, side) for side in own.sought)]
    return list(dict.fromkeys(lines))


def of_the_counts(own: Estimates) -> list[str]:
    """All that is said of the baseline, the SIRs and the areas' turns, at every level."""
    lines = [*against_the_baseline(own)[:1], far_periods(own)]
    lines += [area_alarms(own, level, 5) for level in compared_levels(own)] if "excess" in own.tables else []
    lines += sir_sentences.inquiry(own) if sir_sentences.is_inquiry(own) else sir_sentences.of_many(own)
    lines += [area_turns(own, level) for level in searched_levels(own)]
    return list(filter(None, lines))


def in_brief(own: Estimates, said: Collection[str] = ()) -> str:
    """The lines on the region and on the high areas, with the caveats and cautions not `said` already."""
    caveats = (f"{caveat.rstrip('.')}." for caveat in own.caveats if caveat not in said)
    cautions = (caution for caution in own.cautions if caution not in said)
    if sir_sentences.is_inquiry(own):
        lines = sir_sentences.inquiry(own)[:1]
    else:
        lines = [_of_the_region(own), *sir_sentences.of_many(own), _of_side(own, own.sought[0])]
    return " ".join([*caveats, *against_the_baseline(own), *lines, *cautions])
