"""The standardised incidence ratio: its exact limits, its test, and the excess that the test could detect."""

import numpy as np
from scipy.special import gammainc, gammaincinv, pdtr, pdtrik

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.expected import expected_counts
from nestmap.intervals import TAILS
from nestmap.rates.adjustment import Interval
from nestmap.rates.exact_limits import exact_limits

POWER = 0.8


def expected_cases(counts: AgeCounts) -> np.ndarray:
    """Each cell's cases at the reference rates or, without any, at the region's own in that period and age group."""
    if counts.reference is not None:
        return counts.reference
    rows, ages = np.indices(counts.cases.shape)
    strata = (rows // counts.hierarchy.finest.size * len(counts.ages) + ages).ravel()
    sizes = (values.ravel() for values in (counts.population, counts.cases, counts.most))
    return expected_counts(np.arange(len(strata)), strata, *sizes).reshape(counts.cases.shape)


def sir(fewest: np.ndarray, most: np.ndarray, expected: np.ndarray) -> Interval:
    """The ratio has exact limits for any count from `fewest` to `most`, and an estimate only if the two are equal.

    >>> [round(float(each), 3) for each in sir(np.array(14.0), np.array(14.0), np.array(7.2))]
    [1.944, 1.063, 3.262]
    """
    due = np.where(expected > 0, expected, np.nan)
    return Interval(np.where(fewest == most, fewest, np.nan) / due, *(exact_limits(fewest, most) / due))


def chance_of_as_many(cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The Poisson probability of at least so many cases."""
    return np.where(expected > 0, np.where(cases == 0, 1, gammainc(cases, expected)), np.nan)


def detectable(expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fewest cases whose lower limit is above 1, and the true SIR that gives as many with the chance `POWER`.

    >>> [round(float(each), 2) for each in detectable(np.array(7.2))]
    [14.0, 2.36]
    """
    due = np.where(expected > 0, expected, np.nan)
    most_usual = np.floor(pdtrik(TAILS[1], due))
    needed = most_usual + 1 + (pdtr(most_usual, due) <= TAILS[1])
    return needed, gammaincinv(needed, POWER) / due
