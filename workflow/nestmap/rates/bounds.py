"""What can be said of rates and ratios in closed form when counts are known only as ranges."""

import numpy as np

from nestmap.rates import ratios
from nestmap.rates.adjustment import Interval, adjust

# Bounds this close stand for an estimate: their middle is within 0.5% of it.
_AS_GOOD_AS_EXACT = 1.01


def _between(low: Interval, high: Interval) -> Interval:
    settled = high.estimate <= _AS_GOOD_AS_EXACT * low.estimate
    return Interval(np.where(settled, (low.estimate + high.estimate) / 2, np.nan), low.lower, high.upper)


def bounded_rate(
    fewest: np.ndarray, most: np.ndarray, population: np.ndarray, weights: np.ndarray, limits: str
) -> Interval:
    """The lower limit with the fewest cases and the upper with the most. An estimate that they leave open is NaN."""
    return _between(*(adjust(cases, population, weights, limits).interval() for cases in (fewest, most)))


def bounded_ratio(
    method: str, fewest: np.ndarray, most: np.ndarray, population: np.ndarray, weights: np.ndarray, limits: str
) -> Interval:
    """The same for `direct`, or else `overlap`: an area is lowest with its fewest cases and the others' most."""
    people, formula = population.sum(axis=0), ratios.direct if method == "direct" else ratios.overlap
    ends = []
    for own, others in ((fewest, most), (most, fewest)):
        rest = others.sum(axis=0) - others
        parts = (own, population), (rest, people - population), (own + rest, np.broadcast_to(people, own.shape))
        area, outside, region = (adjust(cases, size, weights, limits) for cases, size in parts)
        ends.append(formula(ratios.Comparison(area, outside, region, population.sum(axis=1) / people.sum())))
    return _between(*ends)
