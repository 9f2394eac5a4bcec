"""True relative risks by county and age for the rate-ratio study: the three scenarios of Jiang et al. (2019)."""

from collections.abc import Callable

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.geography.centroids import projected_centroids
from nestmap.studies.fields import exact_icar


def _noise(random: np.random.Generator, precision: float, size: int) -> np.ndarray:
    return random.standard_normal(size) / np.sqrt(precision)


def convolution(
    base: AgeCounts, random: np.random.Generator, spatial_precision: float, noise_precision: float
) -> np.ndarray:
    """T1: an exact ICAR field plus independent noise."""
    graph = base.hierarchy.finest.graph
    assert graph is not None
    field = exact_icar(graph, random) / np.sqrt(spatial_precision)
    return (field + _noise(random, noise_precision, graph.size))[:, None]


def trend(
    base: AgeCounts, random: np.random.Generator, east_slope: float, north_slope: float, noise_precision: float
) -> np.ndarray:
    """T2: a plane over the standardised centroids plus independent noise."""
    centroids = projected_centroids(base.hierarchy)
    standardised = (centroids - centroids.mean(axis=0)) / centroids.std(axis=0)
    return (standardised @ [east_slope, north_slope] + _noise(random, noise_precision, len(centroids)))[:, None]


def independent(
    base: AgeCounts, random: np.random.Generator, county_precision: float, age_precision: float
) -> np.ndarray:
    """T3: an independent effect for each county plus one for each age group."""
    areas, ages = base.cases.shape
    return _noise(random, county_precision, areas)[:, None] + _noise(random, age_precision, ages)


GENERATORS: dict[str, Callable[..., np.ndarray]] = {
    "convolution": convolution,
    "trend": trend,
    "independent": independent,
}


def mean_counts(base: AgeCounts, log_risk: np.ndarray, cases: float) -> np.ndarray:
    """The mean count of each cell. The intercept is whatever makes them sum to `cases`."""
    means = base.expected * np.exp(log_risk)
    return cases * means / means.sum()
