"""Expected counts from populations, by indirect standardisation."""

import numpy as np
from scipy.special import pdtr, pdtrc

_MAX_STEPS = 2000
_BISECTIONS = 16


def expected_counts(
    areas: np.ndarray, strata: np.ndarray, population: np.ndarray, lower: np.ndarray, upper: np.ndarray | None = None
) -> np.ndarray:
    """Each area's cases if every stratum had the whole region's rate. Arguments have one entry per area and stratum.

    `areas` and `strata` are positions. A count lies in `[lower, upper]`, and is NaN where missing. Cases of a stratum
    without any population, such as "age unknown", raise all expected counts in proportion.

    >>> expected_counts(np.array([0, 1]), np.array([0, 0]), np.array([100.0, 300.0]), np.array([5.0, 3.0])).tolist()
    [2.0, 6.0]
    """
    counted = ~np.isnan(lower)
    upper = lower if upper is None else upper
    size = strata.max() + 1
    rates, cases = stratum_rates(strata[counted], population[counted], lower[counted], upper[counted], size)
    explained = cases[rates > 0].sum()
    scale = cases.sum() / explained if explained else 1.0
    return np.bincount(areas, population * rates[strata]) * scale


def stratum_rates(
    strata: np.ndarray, population: np.ndarray, lower: np.ndarray, upper: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The Poisson maximum-likelihood rate of each stratum, by EM where counts are intervals, and its cases."""
    people = np.bincount(strata, population, size)
    hidden = (lower < upper) & (population > 0)
    known = np.bincount(strata[~hidden], lower[~hidden], size)
    strata, population, lower, upper = strata[hidden], population[hidden], lower[hidden], upper[hidden]
    # Where every count may be zero the maximum is at zero, which would rule out cases: take the ranges' middles.
    middles = known + np.bincount(strata, (lower + upper) / 2, size)
    unidentified = known + np.bincount(strata, lower, size) == 0

    def per_person(cases: np.ndarray) -> np.ndarray:
        return np.divide(cases, people, out=np.zeros(size), where=people > 0)

    cases = middles
    for _ in range(_MAX_STEPS):
        imputed = truncated_mean(per_person(cases)[strata] * population, lower, upper)
        previous, cases = cases, np.where(unidentified, middles, known + np.bincount(strata, imputed, size))
        if np.allclose(cases, previous, rtol=1e-10, atol=0):
            break
    return per_person(cases), cases


def bounded_rates(strata: np.ndarray, population: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Each stratum's most likely rate had it half a case more, which is positive even if every count may be zero.

    >>> bounded_rates(np.array([0, 0]), np.array([10.0, 30.0]), np.array([1.0, 0.0]), np.array([1.0, 0.0])).round(4)
    array([0.0375])
    """
    size, counted = strata.max() + 1, ~np.isnan(lower) & (population > 0)
    strata, population, lower, upper = (values[counted] for values in (strata, population, lower, upper))
    hidden, people = lower < upper, np.bincount(strata, population, size)
    people = np.where(people > 0, people, np.inf)
    known = np.bincount(strata, lower * ~hidden, size) + 0.5
    least, most = (np.bincount(strata, bound, size) + 0.5 for bound in (lower, upper))
    for _ in range(_BISECTIONS):
        middle = np.sqrt(least * most)
        imputed = truncated_mean((middle / people)[strata[hidden]] * population[hidden], lower[hidden], upper[hidden])
        too_few = known + np.bincount(strata[hidden], imputed, size) > middle
        least, most = np.where(too_few, middle, least), np.where(too_few, most, middle)
    return np.sqrt(least * most) / people


def truncated_mean(mean: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The mean of a Poisson count that is known to lie in `[lower, upper]`."""
    mass = _mass(mean, lower, upper)
    nearest = np.clip(mean, lower, upper)
    return np.divide(mean * _mass(mean, lower - 1, upper - 1), mass, out=nearest, where=mass > 1e-290)


def _mass(mean: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Taken from the nearer tail, so that nothing cancels."""
    below = np.maximum(lower - 1, 0)
    from_left = pdtr(upper, mean) - np.where(lower > 0, pdtr(below, mean), 0)
    return np.where(mean < lower, pdtrc(below, mean) - pdtrc(upper, mean), from_left)
