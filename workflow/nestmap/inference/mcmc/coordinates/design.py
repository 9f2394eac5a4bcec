"""A model's record and a data set, turned into what the model function takes.

The `Layout` decides which program is compiled. Everything else is an argument, so that one program serves all data
sets of the same shape.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from nestmap.datasets.counts import AreaCounts
from nestmap.geography.hierarchy import Hierarchy
from nestmap.geography.spectrum import DENSE_LIMIT
from nestmap.inference.mcmc.coordinates.crude_change import guided
from nestmap.inference.mcmc.coordinates.geometry import (
    Field,
    Geometry,
    Matrix,
    Rough,
    membership,
    path_field,
    spatial_field,
    with_few_modes,
    with_overlaps,
)
from nestmap.models.observations import (
    Intervals,
    Observations,
    poisson_observations,
    standardised_covariates,
    suppressed_intervals,
)
from nestmap.models.spec import INTERACTIONS, Effect, ModelSpec
from nestmap.models.trials import binomial_observations

__all__ = [
    "VARIANCES",
    "Design",
    "Field",
    "Geometry",
    "Intervals",
    "Layout",
    "Matrix",
    "Observations",
    "Rough",
    "build_design",
    "standardised_covariates",
    "suppressed_intervals",
]

VARIANCES = "variances"
"""The quantity whose mean would be the best `Observations.variances`."""

# Single precision keeps the log likelihood's rounding error near 0.01 up to this norm of the counts.
_SINGLE_PRECISION_NORM = 1e5
_PLENTIFUL_MEAN = 15
_FIRST_GUESS = (0.05, 0.01)


@dataclass(frozen=True)
class Layout:
    """`predictors[k]` lists the effects in the log risk of fitted level k. `plentiful` marks a high mean count.

    Over several `steps` of time, `changes` lists the effects that areas' departures from the region's course have.
    Departures from the region's pattern over several `ages` have the same.
    """

    spec: ModelSpec
    sizes: tuple[int, ...]
    predictors: tuple[tuple[Effect, ...], ...]
    double: bool = False
    plentiful: bool = False
    steps: int = 1
    changes: tuple[Effect, ...] = ()
    ages: int = 1

    @property
    def layers(self) -> int:
        return self.steps * self.ages

    @property
    def effects(self) -> list[Effect]:
        return sorted({effect for predictor in self.predictors for effect in predictor}, key=lambda item: item[::-1])

    def top(self, fitted: int) -> int:
        """The coarsest level that a fitted level draws on."""
        return max((level for _, level in self.predictors[fitted]), default=fitted)


@dataclass(frozen=True)
class Design:
    layout: Layout
    geometry: Geometry
    observations: tuple[Observations, ...]

    @property
    def large(self) -> bool:
        """Whether some field takes the sparse form."""
        return any(field.rough is not None for field in self.geometry.fields.values())

    @property
    def cells(self) -> int:
        return self.layout.sizes[0] * self.layout.layers


def _changes(spec: ModelSpec, main: tuple[Effect, ...]) -> tuple[Effect, ...]:
    """A level without neighbours has independent departures, whatever the type."""
    if spec.interaction == "none":
        return ()
    across = INTERACTIONS.get(spec.interaction, (None, None))[0]
    levels = sorted({level for _, level in main})
    spatial = [level for level in levels if ("u", level) in main and across != 0]
    independent = [level for level in levels if across != 1 or level not in spatial]
    return (*(("u", level) for level in spatial), *(("v", level) for level in independent))


@lru_cache(maxsize=8)
def _structure(
    spec: ModelSpec, hierarchy: Hierarchy, dense_limit: int, steps: int, ages: int = 1
) -> tuple[Layout, Geometry]:
    depth, sizes = len(hierarchy.levels), tuple(level.size for level in hierarchy.levels)
    wanted = [spec.effects_in(level, depth) for level in spec.fitted_levels(depth)]
    spatial = sorted({level for predictor in wanted for kind, level in predictor if kind == "u"})
    fields = {level: field for level in spatial if (field := spatial_field(spec, hierarchy, level, dense_limit))}
    if rough_first := steps * ages == 1 and 0 in fields and fields[0].rough is not None:
        fields[0] = with_few_modes(fields[0])
    if len(wanted) == 1 and len(fields) > 1:
        fields = with_overlaps(fields, hierarchy, spec.priors.effects == "pc", dense_limit, rough_first)
    # A level with no neighbours has no spatial effect, and a lone area's effect would only repeat the intercept.
    predictors = tuple(
        tuple((kind, level) for kind, level in predictor if (level in fields if kind == "u" else sizes[level] > 1))
        for predictor in wanted
    )
    memberships = tuple(membership(level.parents) for level in hierarchy.levels if level.parents is not None)
    layout = Layout(replace(spec, name=""), sizes, predictors)
    if steps * ages == 1:
        return layout, Geometry(memberships, fields)
    layout = replace(layout, steps=steps, changes=_changes(spec, predictors[0]), ages=ages)
    paths = (path_field(spec, length) if length > 1 else None for length in (steps, ages))
    return layout, Geometry(memberships, fields, *paths)


def changing_effects(spec: ModelSpec, counts: AreaCounts) -> tuple[Effect, ...]:
    """A design's `layout.changes`, without the work on its observations."""
    return _structure(spec, counts.hierarchy, DENSE_LIMIT, counts.steps)[0].changes


def level_observations(spec: ModelSpec, counts: AreaCounts, position: int, has_effects: bool) -> Observations:
    binomial = spec.likelihood == "binomial"
    data = binomial_observations(counts) if binomial else poisson_observations(spec, counts, position)
    precision, pull = data.precision, data.pull

    # Weighted least squares says roughly where the slopes lie and how widely.
    covariates = standardised_covariates(counts, position)[0]
    damping = 1 / (1 + precision * (0.05 if has_effects else 0))
    regressors = np.column_stack([np.ones(len(pull)), covariates])
    information = regressors.T @ (regressors * (precision * damping)[:, None])
    covariance = np.linalg.inv(information + np.eye(len(information)) / min(spec.priors.slope_sd, 1) ** 2)
    start = covariance @ regressors.T @ (pull * damping)
    return data._replace(covariates=covariates, slope_start=start[1:], slope_step=np.sqrt(np.diag(covariance))[1:])


def build_design(spec: ModelSpec, counts: AreaCounts, dense_limit: int = DENSE_LIMIT) -> Design:
    """Fields on more than `dense_limit` areas take the sparse form."""
    layout, geometry = _structure(spec, counts.hierarchy, dense_limit, counts.steps, counts.layers // counts.steps)
    observations = tuple(
        level_observations(spec, counts, level, bool(effects)) for level, effects in enumerate(layout.predictors)
    )
    if counts.layers > 1:
        observations = (guided(counts, observations[0], {level for _, level in layout.changes}),)
    if counts.layers > 1 and 0 in geometry.fields and geometry.fields[0].rough is not None:
        observations = (observations[0]._replace(variances=np.array(_FIRST_GUESS)), *observations[1:])
    double = spec.likelihood == "negative-binomial" or any(
        np.linalg.norm(level.reference) > _SINGLE_PRECISION_NORM
        or (level.intervals is not None and level.intervals.counts.max() > 1000)
        for level in observations
    )
    plentiful = observations[0].reference.mean() > _PLENTIFUL_MEAN
    return Design(replace(layout, double=bool(double), plentiful=bool(plentiful)), geometry, observations)
