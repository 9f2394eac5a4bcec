"""One fitted level's observations, with the crude estimates that guide its coordinates."""

from typing import Any, NamedTuple

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.inference.mcmc.coordinates.approximation import QuadraticLikelihood
from nestmap.models.likelihood import Likelihood
from nestmap.models.model import Model
from nestmap.models.observations import Intervals, Observations
from nestmap.models.terms.areas import AreaEffect
from nestmap.models.terms.regression import Regression
from nestmap.models.terms.season import Season

_MOST_PADDING = 512
_COURSE_VARIANCE = 0.01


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


class EpidemicGuide(NamedTuple):
    """Bases on the walk's eigenvectors, in which both the prior and the data are nearly independent.

    Standard normal coefficients of `walks` give exactly a scaled walk.
    """

    course: Any
    walks: Any


class RegressionGuide(NamedTuple):
    """A regression term's arrays. Its coefficients are near `start` ± `step`."""

    columns: Any
    start: Any
    step: Any


class LevelData(NamedTuple):
    """`precision` and `score` are the `QuadraticLikelihood`'s. `regressions` are by the key of their coefficients.

    The rest belongs to the finest level. `crude_change` estimates each area's change in each period. `variances` are a
    guess at those of the finest u and v of a large map in layers, which warm-up improves. `plain_arrays` are those of
    the terms that have no tuned coordinates, each with the positions of its areas among each fitted level's.
    """

    observations: Observations
    precision: Any
    score: Any
    regressions: dict[str, RegressionGuide]
    crude_change: Any = None
    ages: AgeGuide | None = None
    variances: Any = None
    plain_arrays: tuple[tuple[Any, dict[int, Any]], ...] = ()
    epidemic: EpidemicGuide | None = None


def _padded(intervals: Intervals) -> Intervals:
    """Repeat rows, unused, up to a round number, so that data sets with nearly as many share a program."""
    rows = len(intervals.areas)
    unit = min(2 ** int(np.log2(rows)), _MOST_PADDING)
    order = np.arange(-(-rows // unit) * unit)
    return Intervals(*(values[order % rows] for values in intervals[:3]))._replace(used=(order < rows).astype(float))


def _regressions(model: Model, counts: Counts, level: int, normal: QuadraticLikelihood) -> dict[str, RegressionGuide]:
    """Weighted least squares says roughly where the coefficients lie and how widely."""
    terms = [term for term in model.terms_of(Regression) if term.level == level]
    has_effects = any(level in term.fitted for term in model.terms_of(AreaEffect))
    damping = 1 / (1 + normal.precision * (0.05 if has_effects else 0))
    regressors = np.column_stack([np.ones(len(damping)), *(term.by_cell(counts) for term in terms)])
    information = regressors.T @ (regressors * (normal.precision * damping)[:, None])
    covariance = np.linalg.inv(information + np.eye(len(information)) / min(model.spec.priors.slope_sd, 1) ** 2)
    ends = np.cumsum([1, *(term.coefficients.size or 0 for term in terms)])
    starts, steps = (
        np.split(each, ends)[1:-1]
        for each in (covariance @ regressors.T @ (normal.score * damping), np.diag(covariance))
    )
    # The region's course competes with a season, which is therefore less certain than its counts suggest.
    further = [_COURSE_VARIANCE / counts.period_count * isinstance(term, Season) for term in terms]
    return {
        term.coefficients.key: RegressionGuide(term.arrays(counts), start, np.sqrt(variance + added))
        for term, start, variance, added in zip(terms, starts, steps, further, strict=True)
    }


def level_data(model: Model, counts: Counts, likelihood: Likelihood, normal: QuadraticLikelihood) -> LevelData:
    seen = likelihood.observations(counts, normal.estimate)
    seen = seen._replace(intervals=seen.intervals and _padded(seen.intervals))
    return LevelData(seen, normal.precision, normal.score, _regressions(model, counts, likelihood.level, normal))
