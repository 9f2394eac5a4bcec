"""The few sentences that open every report, end every command, and describe each group of an atlas."""

from collections.abc import Collection

from nestmap.reporting.estimates.area_sentences import avoidable_sentences, region_sentence, side_sentence
from nestmap.reporting.estimates.record import Estimates
from nestmap.reporting.estimates.trend_sentences import departure_statements, region_statement


def _of_the_region(own: Estimates) -> str:
    return " ".join(filter(None, [region_sentence(own), region_statement(own)]))


def _of_side(own: Estimates, side: str) -> str:
    return " ".join([side_sentence(own, side), *(avoidable_sentences(own) if side == "high" else ())])


def sentences(own: Estimates) -> list[str]:
    """A line each on the whole region, on the areas whose trends differ from its, on the high and on the low areas."""
    lines = [_of_the_region(own), *departure_statements(own, brief=True), *(_of_side(own, side) for side in own.sought)]
    return list(dict.fromkeys(lines))


def in_brief(own: Estimates, said: Collection[str] = ()) -> str:
    """The lines on the region and on the high areas, with the caveats and cautions not `said` already."""
    caveats = (f"{caveat.rstrip('.')}." for caveat in own.caveats if caveat not in said)
    cautions = (caution for caution in own.cautions if caution not in said)
    return " ".join([*caveats, _of_the_region(own), _of_side(own, own.sought[0]), *cautions])
