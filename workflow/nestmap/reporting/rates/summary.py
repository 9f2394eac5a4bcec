"""The words for age-adjusted rates, and what only `nestmap rates` says of them. Nothing here draws."""

import numpy as np

from nestmap.aliases import moved_from
from nestmap.analyses.rates import RatesResult
from nestmap.datasets import ledger
from nestmap.datasets.ages import AgeGroup
from nestmap.intervals import TAILS
from nestmap.models.terms.season import possible_harmonics
from nestmap.rates.methods import CLASSICAL, INDIRECT, NESTED
from nestmap.reporting.formatting import joined
from nestmap.reporting.places import noun as noun
from nestmap.reporting.places import when as when
from nestmap.reporting.region_name import region_of

CRUDE_RATES = (
    "The rates are crude: they are not adjusted for age, so an area that is high may merely have older people."
)
_NEW_COUNTS = "Their limits are for new counts, and so are wide."
FROM_NEIGHBOURS = "The areas' rates are smoothed: each borrows from its neighbours."
_SMOOTHING = {
    NESTED: "The areas' rates are smoothed: each borrows from its neighbours and from its other age groups.",
    "bcm-credible": FROM_NEIGHBOURS,
    "bcm": f"{FROM_NEIGHBOURS} {_NEW_COUNTS}",
    "uh": f"The areas' rates are smoothed: each is drawn towards the region's. {_NEW_COUNTS}",
}


def count_sides(result: RatesResult, method: str) -> tuple[int, int]:
    """The numbers of areas that a method calls high, and that it calls low."""
    verdicts = result.of(method)["verdict"]
    return int((verdicts == "high").sum()), int((verdicts == "low").sum())


def rate_unit(result: RatesResult) -> str:
    return f"per 100,000{result.counts.origin.per_time}"


def kind_of_rate(result: RatesResult) -> str:
    return "crude rate" if result.is_crude else "age-adjusted rate"


def rate_label(result: RatesResult) -> str:
    return f"{kind_of_rate(result).capitalize()} {rate_unit(result)}"


def rate_digits(result: RatesResult) -> int:
    return ledger.rate_digits(np.nanmax(result.region_rates["rate_upper"]))


def ages_covered(result: RatesResult) -> str:
    """Name the ages that the rates are for, unless those are all ages."""
    covered = AgeGroup(result.counts.ages[0].start, result.counts.ages[-1].end)
    return "" if covered == (0, np.inf) else f" at ages {covered}"


def how_made(method: str, is_crude: bool = False) -> str:
    """Say whether a method's rates are smoothed, and how."""
    if is_crude and method == NESTED:
        return FROM_NEIGHBOURS
    return _SMOOTHING.get(method, "The rates are not smoothed, so those of small areas are unsteady.")


def trend_remark(result: RatesResult, method: str) -> str:
    """What follows a direct trend through periods that are shorter than a year."""
    is_seasonal = possible_harmonics(result.counts.totals()) and result.settings.season != "none"
    return ", without allowing for a season" if is_seasonal and method != NESTED else ""


def trend_method(result: RatesResult) -> str:
    if result.leading == NESTED:
        return (
            "A trend is the least-squares slope of the log of the smoothed rate in each posterior draw, and its "
            "interval allows for serially correlated scatter of the periods about that line."
        )
    return (
        "A trend is the weighted least-squares slope of the log rate, with Student's limits, which suppose that the "
        "periods scatter independently. An area with a rate of zero or a withheld count has none."
    )


def reliable_rule(result: RatesResult) -> str:
    least = result.settings.min_population
    people = f", and its population is at least {least:,.0f}" if least else ""
    return f"A rate is reliable if it is at least as large as its interval is wide{people}."


def what_was_expected(result: RatesResult) -> str:
    """Say what the expected counts of the method indirect are."""
    ledger, counts = result.ledger, result.counts
    if not (ledger and ledger.reference):
        rates = "crude rate" if result.is_crude else "rate at each age"
        return (
            "An area's expected cases are those that its people would have had at "
            f"{region_of(result).whole_possessive} {rates}{' in the same period' if counts.periods else ''}. "
            + ("They are not adjusted for age." if result.is_crude else "They are adjusted for nothing else.")
        )
    names = [name for name, groups in ledger.strata or () if groups > 1]
    adjusted = f"They are adjusted only for {joined(names)}." if names else "They are not adjusted for age."
    people = f"{counts.population[~np.isnan(counts.cases).any(axis=1)].sum():,.0f}"
    time = f"over {people} {ledger.size_unit}"
    if not ledger.rate_per:
        time = f"with the population of {people} taken for person-years, or for people who were followed for one year"
    return (
        f"The expected cases are those that the people would have had at the rates in {ledger.reference}, {time}. "
        f"{adjusted}"
    )


def basis(result: RatesResult) -> str:
    """Say what the opening sentences rest on: the standard, the method, and how many rates are not reliable."""
    if result.leading == INDIRECT:
        if (areas := int(result.of(INDIRECT)["ratio_lower"].notna().sum())) < 2:
            return ""
        return (
            f"{what_was_expected(result)} With no real differences, chance alone would put up to "
            f"{TAILS[0] * areas:.1f} areas on each side on average."
        )
    lines = [
        CRUDE_RATES if result.is_crude else f"Rates are adjusted to the {result.standard} standard, with 95% limits."
    ]
    if not result.has_ratios:
        return lines[0]
    rows = result.of(result.leading).dropna(subset="rate_upper")
    if result.leading in CLASSICAL:
        lines.append(
            f"Areas are compared by the method {result.leading}. With no real differences, chance alone would put up "
            f"to {TAILS[0] * len(rows):.1f} on each side on average."
        )
    else:
        lines.append(how_made(result.leading, result.is_crude))
    if unreliable := int((~rows["reliable"]).sum()):
        lines.append(f"The rate is not reliable in {noun(result).counted(unreliable)}.")
    return " ".join(lines)


__getattr__ = moved_from(__name__)
