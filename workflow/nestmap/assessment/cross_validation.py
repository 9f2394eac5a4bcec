"""Predicting whole coarse areas that a model has not seen at any level.

Criteria such as DIC flatter the models that count each case at every level, since a district's total is then predicted
from its own counties. Withholding the district and its counties together is fair to all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nestmap.assessment.law import count_law
from nestmap.assessment.loo import log_mean_exp
from nestmap.assessment.own_effects import marginal
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.inference.choice import by_mcmc
from nestmap.inference.convergence import Convergence
from nestmap.inference.engine import Engine
from nestmap.inference.fitting import fit_replicates
from nestmap.inference.posterior import Posterior
from nestmap.models.spec import ModelSpec
from nestmap.seeds import derive_seed, random_stream

_MARGINAL_DRAWS = 4000


@dataclass(frozen=True)
class CrossValidation:
    """Each area's log predictive density when withheld, by level (NaN without a count), and each fold's convergence."""

    log_density: tuple[np.ndarray, ...]
    folds: tuple[Convergence, ...]


def assign_folds(counts: Counts, most: int, random: np.random.Generator) -> np.ndarray:
    """The fold of each finest area. The areas of the coarsest level that has several are dealt out whole."""
    hierarchy = counts.hierarchy
    level = max(position for position, areas in enumerate(hierarchy.levels) if areas.size > 1)
    return (random.permutation(hierarchy.levels[level].size) % most)[hierarchy.ancestors(level)]


def held_out_log_density(posterior: Posterior, complete: Counts, level: int) -> np.ndarray:
    """The log predictive density of each count in `complete` that the fit did not see; NaN elsewhere."""
    counts = complete.at(level)
    areas = np.flatnonzero(counts.informative & posterior.counts.at(level).missing)
    law = count_law(replace(posterior, counts=complete), level)
    # A withheld area's own effects are drawn from their prior, which few draws cover when its count is large.
    steady = marginal(posterior, level, law, _MARGINAL_DRAWS) or law
    density = np.full(len(counts.lower), np.nan)
    density[areas] = log_mean_exp(steady.subset(areas).log_probability(counts.lower[areas], counts.upper[areas]))
    return density


def cross_validate(
    spec: ModelSpec,
    counts: Counts,
    folds: int,
    seed: int,
    progress: Callable[[float], None] | None = None,
    engine: Engine = by_mcmc,
) -> CrossValidation:
    """The same seed gives every model the same folds."""
    assigned = assign_folds(counts, folds, random_stream(seed, "folds"))
    training = [counts.withholding(assigned == fold) for fold in np.unique(assigned)]
    if not all(part.at(0).lower.any() for part in training):
        raise InputError(
            f"{counts.origin.title}: all cases lie in one of the parts that cross-validation withholds, which leaves "
            "none to fit. Run without cross-validation."
        )
    seeds = [derive_seed(seed, spec.name, "fold", fold) for fold in range(len(training))]
    levels = range(len(counts.hierarchy.levels))
    convergence: list[Convergence] = []

    def score(_: int, posterior: Posterior) -> list[np.ndarray]:
        convergence.append(posterior.convergence)
        if progress:
            progress(len(convergence) / len(training))
        return [held_out_log_density(posterior, counts, level) for level in levels]

    scores = fit_replicates(spec, training, seeds, score, engine)
    densities = [np.fmax.reduce(level) for level in zip(*scores, strict=True)]
    return CrossValidation(tuple(densities), tuple(convergence))
