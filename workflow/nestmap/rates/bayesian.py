"""Rates and ratios from the posterior draws of a model with one relative risk for each area."""

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.intervals import quantiles
from nestmap.rates.adjustment import Interval, case_weights

_CELLS_AT_ONCE = 2_000_000


def _summarise(draws: np.ndarray, populated: np.ndarray) -> Interval:
    lower, upper = quantiles(draws)
    return Interval(*(np.where(populated, values, np.nan) for values in (draws.mean(axis=0), lower, upper)))


def _rate_and_ratio(areas: np.ndarray, region: np.ndarray, populated: np.ndarray) -> tuple[Interval, Interval]:
    # A draw in which the whole region has no case has no ratio.
    return _summarise(areas, populated), _summarise(areas[region > 0] / region[region > 0, None], populated)


def credible(counts: AgeCounts, weights: np.ndarray, risks: np.ndarray) -> tuple[Interval, Interval]:
    """The true rate and ratio of each area, from the fitted means. `risks` is draws by areas."""
    expected = counts.expected
    areas = risks * (expected * case_weights(counts.population, weights)).sum(axis=1)
    region = risks @ (expected @ case_weights(counts.population.sum(axis=0), weights))
    return _rate_and_ratio(areas, region, counts.populated)


def predictive(
    counts: AgeCounts, weights: np.ndarray, risks: np.ndarray, random: np.random.Generator
) -> tuple[Interval, Interval]:
    """The rate and ratio of new counts by age, drawn once for each row of `risks`: the paper's interval."""
    active = counts.age_specific_rates > 0
    expected = counts.expected[:, active]
    in_area = case_weights(counts.population, weights)[:, active]
    in_region = case_weights(counts.population.sum(axis=0), weights)[active]
    areas, region = [], []
    for block in np.array_split(risks, 1 + len(risks) * expected.size // _CELLS_AT_ONCE):
        cases = random.poisson(block[:, :, None] * expected)
        areas.append(np.einsum("daj,aj->da", cases, in_area))
        region.append(cases.sum(axis=1) @ in_region)
    return _rate_and_ratio(np.concatenate(areas), np.concatenate(region), counts.populated)
