"""Whether a fit accounts for its data: posterior predictive checks and spatial correlation left in the residuals."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from nestmap.assessment.law import count_law
from nestmap.assessment.verdicts import share_error
from nestmap.geography.graph import Graph
from nestmap.inference.posterior import Posterior
from nestmap.intervals import TAILS, quantiles

_DRAWS, _FEW_DRAWS, _MOST_VALUES = 2000, 80, 4_000_000
_BATCHES = 8
_FEWEST_FOR_MORAN = 8


class Check(NamedTuple):
    """A statistic of the data, the 95% range expected of it, and the probability of a value at least as high.

    `p_error` is the Monte Carlo standard error of that probability.
    """

    check: str
    observed: float
    lower: float
    upper: float
    p_value: float
    p_error: float = 0.0


def _compare(name: str, observed: np.ndarray, replicated: np.ndarray) -> Check:
    # Ties count half, or a map with no zeros would look extreme for having none in its replicates either.
    p_value = (replicated > observed).mean() + (replicated == observed).mean() / 2
    if p_value in (0, 1):
        # No replicate was as extreme, which among few of them may be chance.
        gaps = (replicated - observed).astype(float)
        tail = min(ndtr(-abs(gaps.mean()) / (gaps.std() + 1e-300)), 1 / (len(gaps) + 1))
        p_value = abs(p_value - tail)
    lower, upper = quantiles(replicated.astype(float))
    return Check(
        name, float(np.mean(observed)), lower, upper, float(p_value), float(share_error(p_value, len(replicated)))
    )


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
        count_law(posterior, level).thinned(int(np.clip(_MOST_VALUES // len(areas), _FEW_DRAWS, _DRAWS))).subset(areas)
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
        checks += morans_i("moran_raw", (cases - flat) / np.sqrt(flat), graph, areas)
        checks += _residual_pattern(observed, mean, variance, graph, areas)
    return checks


def _residual_pattern(
    observed: np.ndarray, mean: np.ndarray, variance: np.ndarray, graph: Graph, areas: np.ndarray
) -> list[Check]:
    """Moran's I of the Pearson residuals, with its Monte Carlo error from batches of the draws."""

    def check(draws: slice | np.ndarray) -> list[Check]:
        middle, spread = (np.median(values[draws], axis=0) for values in (mean, variance))
        return morans_i(
            "moran_residual", (observed[draws].mean(axis=0) - middle) / np.sqrt(spread + 1e-12), graph, areas
        )

    if not (found := check(slice(None))):
        return []
    whole, batches = found[0], np.array_split(np.arange(len(mean)), _BATCHES)
    error = np.std([part.observed for batch in batches for part in check(batch)], ddof=1) / np.sqrt(_BATCHES)
    sd = (whole.upper - whole.lower) / (2 * ndtri(TAILS[1]))
    density = np.exp(-(((whole.observed - (whole.lower + whole.upper) / 2) / sd) ** 2) / 2) / np.sqrt(2 * np.pi)
    return [whole._replace(p_error=float(density * error / sd))]
