"""Directly age-adjusted rates and their gamma limits. Ages are on the last axis; any axes may come before."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from nestmap.datasets.ledger import PER
from nestmap.intervals import TAILS

LIMITS = ("tiwari", "fay-feuer")


class Interval(NamedTuple):
    """An estimate with its 95% limits."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def case_weights(population: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What one case in each cell adds to the rate per 100,000. An empty cell adds nothing."""
    return np.divide(PER * weights, population, out=np.zeros(population.shape), where=population > 0)


@dataclass(frozen=True, eq=False)
class AdjustedRate:
    """A rate per 100,000 with its Poisson variance, and the two as they would be after one more case.

    All are NaN where there is no population at any age.
    """

    value: np.ndarray
    variance: np.ndarray
    raised_value: np.ndarray
    raised_variance: np.ndarray

    def interval(self) -> Interval:
        """Gamma limits (Fay and Feuer 1997; Tiwari, Clegg and Zou 2006). Without cases the lower limit is 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            lower = _gamma_quantile(TAILS[0], self.value, self.variance)
        upper = _gamma_quantile(TAILS[1], self.raised_value, self.raised_variance)
        return Interval(self.value, np.where(self.value == 0, 0.0, lower), upper)


def _gamma_quantile(probability: float, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return gammaincinv(mean**2 / variance, probability) * variance / mean


def adjust(cases: np.ndarray, population: np.ndarray, weights: np.ndarray, limits: str = "tiwari") -> AdjustedRate:
    """Weight the age-specific rates by a standard's shares.

    The further case behind the upper limit has the mean weight of a case (`tiwari`) or the largest (`fay-feuer`).

    >>> rate = adjust(np.array([2, 30]), np.array([10_000, 5_000]), np.array([0.75, 0.25]))
    >>> [round(float(number), 1) for number in rate.interval()]
    [165.0, 112.5, 235.0]
    """
    per_case = case_weights(population, weights)
    filled = (per_case > 0).sum(axis=-1)
    filled = np.where(filled > 0, filled, np.nan)
    value = np.where(np.isnan(filled), np.nan, (per_case * cases).sum(axis=-1))
    variance = np.where(np.isnan(filled), np.nan, (per_case**2 * cases).sum(axis=-1))
    step, step_variance = {
        "tiwari": (per_case.sum(axis=-1) / filled, (per_case**2).sum(axis=-1) / filled),
        "fay-feuer": (per_case.max(axis=-1), per_case.max(axis=-1) ** 2),
    }[limits]
    return AdjustedRate(value, variance, value + step, variance + step_variance)
