"""Closed-form intervals for the ratio of each area's adjusted rate to the region's."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri, ndtri

from nestmap.intervals import TAILS
from nestmap.rates.adjustment import AdjustedRate, Interval, adjust


@dataclass(frozen=True, eq=False)
class Comparison:
    """The adjusted rate of each area, of the rest of the region and of all of it; `share` is of the population."""

    area: AdjustedRate
    rest: AdjustedRate
    region: AdjustedRate
    share: np.ndarray

    @classmethod
    def of(cls, cases: np.ndarray, population: np.ndarray, weights: np.ndarray, limits: str = "tiwari") -> "Comparison":
        """From counts by area and age."""
        all_cases, all_population = cases.sum(axis=0), population.sum(axis=0)
        return cls(
            adjust(cases, population, weights, limits),
            adjust(all_cases - cases, all_population - population, weights, limits),
            adjust(all_cases, all_population, weights, limits),
            population.sum(axis=1) / population.sum(),
        )

    @property
    def ratio(self) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self.area.value / self.region.value

    @property
    def ratio_to_rest(self) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.area.value / self.rest.value

    @property
    def contributions(self) -> np.ndarray:
        """The standard error that each area passes on to the region's rate, taken as the share-weighted mean."""
        return self.share * np.sqrt(np.nan_to_num(self.area.variance))


def _upper_limit(above: AdjustedRate, below: AdjustedRate) -> np.ndarray:
    """The upper F limit of `above / below`; infinite when `below` has no cases."""
    with np.errstate(divide="ignore", invalid="ignore"):
        freedom = 2 * above.raised_value**2 / above.raised_variance, 2 * below.value**2 / below.variance
        return above.raised_value / below.value * np.where(below.value == 0, 1.0, fdtri(*freedom, TAILS[1]))


def direct(comparison: Comparison) -> Interval:
    """F limits for the area against the rest of the region (Tiwari, Clegg and Zou 2006).

    >>> two = Comparison.of(np.array([[10], [90]]), np.array([[1e3], [9e3]]), np.ones(1))
    >>> [round(float(values[0]), 3) for values in direct(two)]
    [1.0, 0.464, 1.925]
    """
    area, rest = comparison.area, comparison.rest
    return Interval(comparison.ratio, 1 / _upper_limit(rest, area), _upper_limit(area, rest))


def overlap(comparison: Comparison) -> Interval:
    """The direct limits, corrected for the area being a part of the region (Tiwari, Li and Zou 2010)."""
    ratio, *limits = direct(comparison)
    share = comparison.share
    with np.errstate(divide="ignore"):
        return Interval(ratio, *(1 / (share + (1 - share) / limit) for limit in limits))


def overlap_normal(comparison: Comparison) -> Interval:
    """The delta method on the log ratio, with independent areas."""
    return delta_interval(comparison, comparison.contributions)


def delta_interval(comparison: Comparison, correlated: np.ndarray) -> Interval:
    """Normal limits on the log ratio. `correlated` is the areas' correlation matrix times their `contributions`.

    An area without cases has no log ratio, and gets the limits of `overlap`.
    """
    area, region = comparison.area, comparison.region
    covariance = np.sqrt(area.variance) * correlated
    region_variance = comparison.contributions @ correlated
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = (
            area.variance / area.value**2
            + region_variance / region.value**2
            - 2 * covariance / (area.value * region.value)
        )
        factor = np.exp(ndtri(TAILS[1]) * np.sqrt(np.maximum(variance, 0)))
    ratio, lower, upper = overlap(comparison)
    defined = (area.value > 0) & (comparison.rest.value > 0)
    return Interval(ratio, np.where(defined, ratio / factor, lower), np.where(defined, ratio * factor, upper))
