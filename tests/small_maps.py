"""Small hierarchies and counts that the model tests share, so that they share compiled programs too."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import stats

from nestmap.datasets.counts import Counts
from nestmap.geography.graph import Graph
from nestmap.geography.grid import nested_grid
from nestmap.geography.hierarchy import Hierarchy


@cache
def two_levels():
    """36 counties in 9 districts."""
    return nested_grid(6, ("county", "district"))


@cache
def three_levels():
    return nested_grid(8, ("tract", "county", "state"))


@cache
def archipelago():
    """A mainland of 8 areas, an island of 3 and a lone islet, in 4 districts of which one has no neighbour."""
    pairs = [(0, 1), (1, 2), (2, 3), (0, 4), (1, 5), (2, 6), (3, 7), (4, 5), (5, 6), (6, 7), (8, 9), (9, 10)]
    memberships = {"county": [f"c{area:02}" for area in range(12)], "district": list("AABBAACCDDDC")}
    return Hierarchy.from_memberships(memberships, Graph.from_pairs(12, pairs))


def icar_covariance(graph, scaled):
    covariance = np.linalg.pinv(graph.laplacian.toarray(), hermitian=True)
    for component in np.unique(graph.components) if scaled else ():
        members = np.flatnonzero(graph.components == component)
        block = np.ix_(members, members)
        covariance[block] = 1 if len(members) == 1 else covariance[block] / stats.gmean(np.diag(covariance[block]))
    return covariance


def counts_on(hierarchy, seed=0, mean=6.0, spread=0.4, covariates=0):
    random, size = np.random.default_rng(seed), hierarchy.finest.size
    expected = mean * random.uniform(0.3, 1.7, size)
    observed = random.poisson(expected * np.exp(spread * random.normal(size=size))).astype(float)
    columns = {f"x{column}": 3 + 2 * random.normal(size=size) for column in range(covariates)}
    return Counts(hierarchy, observed, expected, covariates=columns)


def counts_over_time(hierarchy, steps=4, mean=6.0, covariates=0):
    """Each period has its own counts, expected counts and covariates."""
    cells = counts_on(hierarchy.repeated(steps), mean=mean, covariates=covariates)
    return replace(cells, hierarchy=hierarchy, periods=tuple(str(2000 + step) for step in range(steps)))


def with_gaps(counts):
    """The same counts with area 1 missing, area 2 at 0 to 4, area 5 at 1 to 9, and two zeros."""
    observed = counts.observed.copy()
    observed[[0, 1, 2, 5, 7]] = 0, np.nan, 0, 1, 0
    upper = observed.copy()
    upper[[2, 5]] = 4, 9
    return replace(counts, observed=observed, upper=upper)


def monte_carlo_error(draws):
    """The error of the mean of each quantity in (chains, draws, ...), from batch means."""
    batches = draws.reshape(draws.shape[0] * 10, -1, *draws.shape[2:]).mean(axis=1, dtype=float)
    return batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
