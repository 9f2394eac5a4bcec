"""The whole region's cases against its people or its expected count."""

from functools import partial

from scipy.special import gammaincinv

from nestmap.analyses.fit import FitResult
from nestmap.intervals import TAILS
from nestmap.reporting.fit.wording import noun, rate_digits, rate_unit
from nestmap.reporting.formatting import decimals, span

# An overall SIR this far from 1 is what makes many areas high or low.
_NOTABLE = 1.05


def _totals(result: FitResult) -> tuple[float, float, float]:
    """The fewest and most cases where there is a count, and the cases expected there."""
    fewest, most = result.counts.bounds(len(result.levels))
    return fewest.sum(), most.sum(), result.counts.at(0).exposure.sum()


def _sir_limits(result: FitResult) -> tuple[float, float]:
    """Garwood's exact limits."""
    fewest, most, expected = _totals(result)
    return (gammaincinv(fewest, TAILS[0]) if fewest else 0) / expected, gammaincinv(most + 1, TAILS[1]) / expected


def overall_statement(result: FitResult) -> str:
    counts, (fewest, most, expected) = result.counts, _totals(result)
    cases = f"The {noun(result).counted(counts.hierarchy.finest.size)} had {span(fewest, most, '{:,.0f}'.format)} cases"
    cases += f" from {counts.periods[0]} to {counts.periods[-1]}" if counts.periods else ""
    if counts.population is None and fewest == most and abs(expected - fewest) < 0.5:
        return f"{cases}, and their expected counts add up to the same."
    if counts.population is None:
        lower, upper = _sir_limits(result)
        return (
            f"{cases} where {expected:,.0f} were expected: {span(fewest / expected, most / expected, '{:.2f}'.format)} "
            f"times as many (the overall SIR; 95% limits {lower:.2f} to {upper:.2f})."
        )
    written = partial(decimals, digits=rate_digits(result))
    per_case = result.settings.rates_per(result.spec()) / counts.population[counts.at(0).informative].sum()
    return f"{cases}, which is {span(fewest * per_case, most * per_case, written)}{rate_unit(result)}."


def threshold_advice(result: FitResult) -> list[str]:
    """Where the region as a whole is off its expected count, how to compare areas with the region instead."""
    if result.counts.population is not None or result.periods or result.settings.threshold != 1:
        return []
    (fewest, most, expected), (lower, upper) = _totals(result), _sir_limits(result)
    sir = (fewest + most) / 2 / expected
    if lower <= 1 <= upper or 1 / _NOTABLE < sir < _NOTABLE:
        return []
    return [
        f"High and low are against the expected counts, and the whole region is {'above' if sir > 1 else 'below'} "
        f"those. To find the areas that are high for their own region, give --threshold {sir:.2f}."
    ]
