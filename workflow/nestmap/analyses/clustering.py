"""How much of the extra-Poisson variation is spatial: psi, from a Poisson-lognormal model of each level alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.geography.hierarchy import Hierarchy
from nestmap.inference.fitting import fit_model
from nestmap.models.catalog import named_model
from nestmap.progress import Progress
from nestmap.seeds import derive_seed

# With fewer areas than this, the two effects' standard deviations are all prior.
FEWEST_AREAS = 5


@dataclass(frozen=True)
class ClusteringFit:
    """The draws of psi and the posterior mean risks of the level at position `level`, with the fit's diagnostics."""

    level: int
    psi: np.ndarray
    risks: np.ndarray
    converged: bool
    rhat: float
    ess: float
    divergences: int


def psi_draws(structured: np.ndarray, unstructured: np.ndarray) -> np.ndarray:
    """The standard deviation over areas (the last axis) of the structured effect, over that of both together.

    >>> psi_draws(np.array([[3.0, -3, 3, -3]]), np.array([[4.0, 4, -4, -4]])).tolist()
    [0.6]
    """
    return structured.std(axis=-1, dtype=float) / (structured + unstructured).std(axis=-1, dtype=float)


def level_alone(counts: Counts, position: int) -> Counts:
    """One level as a data set of its own. A total leaves out its missing children, and so does its expected count."""
    level = counts.at(position)
    return Counts(
        Hierarchy((replace(counts.hierarchy.levels[position], parents=None),)),
        np.where(level.missing, np.nan, level.lower),
        np.where(level.missing, level.expected, level.exposure),
        level.upper if level.suppressed.any() else None,
        origin=counts.origin,
    )


def fit_clustering(counts: Counts, seed: int, progress: Progress | None = None) -> Iterator[ClusteringFit]:
    """Fit every level that has neighbours and at least `FEWEST_AREAS` areas with data."""
    if counts.hierarchy.finest.graph is None:
        raise InputError("psi needs to know which areas are neighbours. Give --boundaries or --neighbours.")

    for position, level in enumerate(counts.hierarchy.levels):
        if level.graph is None or not len(level.graph.edges) or counts.at(position).informative.sum() < FEWEST_AREAS:
            continue
        spec = replace(named_model("bym"), name=f"bym at level {level.name}")
        posterior = fit_model(spec, level_alone(counts, position), derive_seed(seed, "psi", position), progress)
        check = posterior.convergence
        yield ClusteringFit(
            position,
            psi_draws(posterior.effects["u", 0], posterior.effects["v", 0]),
            np.exp(posterior.log_risk[0]).mean(axis=(0, 1), dtype=float),
            bool(check.converged),
            float(check.rhat),
            float(check.ess_bulk),
            int(check.divergences),
        )
