"""Whether a fit accounts for its data: posterior predictive checks and spatial correlation left in the residuals."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from nestmap.assessment.law import count_law
from nestmap.geography.graph import Graph
from nestmap.inference.posterior import Posterior
from nestmap.intervals import TAILS, quantiles

_DRAWS, _FEW_DRAWS, _MOST_VALUES = 400, 80, 20_000_000
_FEWEST_FOR_MORAN = 8


class Check(NamedTuple):
    """A statistic of the data, the 95% range expected of it, and the probability of a value at least as high."""

    check: str
    observed: float
    lower: float
    upper: float
    p_value: float


def _compare(name: str, observed: np.ndarray, replicated: np.ndarray) -> Check:
    # Ties count half, or a map with no zeros would look extreme for having none in its replicates either.
    p_value = (replicated > observed).mean() + (replicated == observed).mean() / 2
    lower, upper = quantiles(replicated.astype(float))
    return Check(name, float(np.mean(observed)), lower, upper, float(p_value))


def _moments_under_relabelling(weights: sparse.csr_array, centred: np.ndarray) -> tuple[float, float]:
    """The mean and sd of Moran's I, after Cliff and Ord, for weights whose rows sum to 1."""
    n, mutual = float(len(centred)), weights + weights.T
    by_pair, by_area = (mutual.data**2).sum() / 2, (mutual.sum(axis=1) ** 2).sum()
    kurtosis = n * (centred**4).sum() / (centred @ centred) ** 2
    plain = n * ((n**2 - 3 * n + 3) * by_pair - n * by_area + 3 * n**2)
    peaked = kurtosis * ((n**2 - n) * by_pair - 2 * n * by_area + 6 * n**2)
    variance = (plain - peaked) / ((n - 1) * (n - 2) * (n - 3) * n**2) - 1 / (n - 1) ** 2
    # Where all areas are neighbours of all others, the statistic is constant.
    return -1 / (n - 1), float(np.sqrt(variance)) if variance > 1e-12 else 0.0


def morans_i(name: str, values: np.ndarray, graph: Graph, areas: np.ndarray) -> list[Check]:
    """Moran's I over the given areas, with row-standardised weights, against random relabelling.

    Importing esda takes longer than a fit. The tests hold this to its results.
    """
    adjacency = graph.adjacency[areas][:, areas]
    linked = adjacency.sum(axis=1) > 0
    if linked.sum() < _FEWEST_FOR_MORAN or np.ptp(values[linked]) == 0:
        return []
    adjacency, centred = adjacency[linked][:, linked], values[linked] - values[linked].mean()
    weights = adjacency.multiply(1 / adjacency.sum(axis=1)[:, None]).tocsr()
    statistic = centred @ (weights @ centred) / (centred @ centred)
    mean, sd = _moments_under_relabelling(weights, centred)
    lower, upper = mean + sd * ndtri(TAILS)
    return [Check(name, float(statistic), lower, upper, float(ndtr((mean - statistic) / sd)))] if sd > 0 else []


def level_checks(posterior: Posterior, level: int, random: np.random.Generator) -> list[Check]:
    """Predictive checks count a suppressed area as the nearest value in its range to the replicate's."""
    counts = posterior.counts.at(level)
    areas = np.flatnonzero(counts.informative)
    law = (
        count_law(posterior, level).thinned(_DRAWS if len(areas) * _DRAWS < _MOST_VALUES else _FEW_DRAWS).subset(areas)
    )
    replicated = law.draw(random)
    observed = np.clip(replicated, counts.lower[areas], counts.upper[areas])
    mean, variance = law.moments()
    statistics = {
        "zeros": lambda values: (values == 0).sum(axis=1),
        "largest_count": lambda values: values.max(axis=1),
        "sd_of_sir": lambda values: (values / law.exposure).std(axis=1),
        "freeman_tukey": lambda values: ((np.sqrt(values) - np.sqrt(mean)) ** 2).sum(axis=1),
    }
    checks = [_compare(name, statistic(observed), statistic(replicated)) for name, statistic in statistics.items()]

    graph = posterior.counts.cells.levels[level].graph
    if graph is not None:
        cases = observed.mean(axis=0)
        flat = law.exposure * max(cases.sum(), 0.5) / law.exposure.sum()
        residuals = (cases - np.median(mean, axis=0)) / np.sqrt(np.median(variance, axis=0) + 1e-12)
        checks += morans_i("moran_raw", (cases - flat) / np.sqrt(flat), graph, areas)
        checks += morans_i("moran_residual", residuals, graph, areas)
    return checks
