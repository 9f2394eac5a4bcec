"""One fitted level's observations, with the crude estimates that guide its coordinates."""

from typing import Any, NamedTuple

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.inference.mcmc.coordinates.approximation import Approximation
from nestmap.models.likelihood import Likelihood
from nestmap.models.model import Model
from nestmap.models.observations import Intervals, Observations, observations
from nestmap.models.terms.areas import AreaEffect

_MOST_PADDING = 512


class AgeGuide(NamedTuple):
    """What guides the coordinates of the terms in age.

    `crude` estimates each area's departure at each age. `rotation` turns the walk's eigenvectors to the directions in
    which the data are independent. `contrasts` places the age groups other than the reference, and `stretch` is larger
    the less their cases bound their rates from below.
    """

    crude: Any
    rotation: Any
    contrasts: Any
    stretch: Any


class LevelData(NamedTuple):
    """`precision` and `score` are those of the `Approximation`. The slopes are near `slope_start` ± `slope_step`.

    The rest belongs to the finest level. `crude_change` estimates each area's change in each period. `variances` are a
    guess at those of the finest u and v of a large map in layers, which warm-up improves. `plain_arrays` are those of
    the terms that have no tuned coordinates, each with the positions of its areas among each fitted level's.
    """

    observations: Observations
    precision: Any
    score: Any
    slope_start: Any
    slope_step: Any
    crude_change: Any = None
    ages: AgeGuide | None = None
    variances: Any = None
    plain_arrays: tuple[tuple[Any, dict[int, Any]], ...] = ()


def _padded(intervals: Intervals) -> Intervals:
    """Repeat rows, unused, up to a round number, so that data sets with nearly as many share a program."""
    rows = len(intervals.areas)
    unit = min(2 ** int(np.log2(rows)), _MOST_PADDING)
    order = np.arange(-(-rows // unit) * unit)
    return Intervals(*(values[order % rows] for values in intervals[:3]))._replace(used=(order < rows).astype(float))


def level_data(model: Model, counts: Counts, likelihood: Likelihood, normal: Approximation) -> LevelData:
    seen = observations(counts, likelihood.level, likelihood.family, normal.estimate)
    # Weighted least squares says roughly where the slopes lie and how widely.
    has_effects = any(likelihood.level in term.fitted for term in model.terms_of(AreaEffect))
    damping = 1 / (1 + normal.precision * (0.05 if has_effects else 0))
    regressors = np.column_stack([np.ones(len(damping)), seen.covariates])
    information = regressors.T @ (regressors * (normal.precision * damping)[:, None])
    covariance = np.linalg.inv(information + np.eye(len(information)) / min(model.spec.priors.slope_sd, 1) ** 2)
    start = covariance @ regressors.T @ (normal.score * damping)
    seen = seen._replace(intervals=seen.intervals and _padded(seen.intervals))
    return LevelData(seen, normal.precision, normal.score, start[1:], np.sqrt(np.diag(covariance))[1:])
