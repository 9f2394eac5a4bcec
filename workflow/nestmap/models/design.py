"""A model's record and a data set, turned into what the model function takes.

The `Layout` decides which program is compiled. Everything else is an argument, so that one program serves all data
sets of the same shape.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from nestmap.datasets.counts import AreaCounts, LevelCounts
from nestmap.errors import InputError
from nestmap.geography.hierarchy import Hierarchy
from nestmap.geography.spectrum import DENSE_LIMIT, Spectrum, icar_spectrum
from nestmap.models.mixing_prior import mixing_log_density
from nestmap.models.spec import Effect, ModelSpec

# Up to this many entries, a matrix product moves values between levels faster than indexing does.
_DENSE_MEMBERSHIP = 40_000
# Single precision keeps the log likelihood's rounding error near 0.01 up to this norm of the counts.
_SINGLE_PRECISION_NORM = 1e5
_PLENTIFUL_MEAN = 15


@dataclass(frozen=True)
class Layout:
    """`predictors[k]` lists the effects in the log risk of fitted level k. `plentiful` marks a high mean count."""

    spec: ModelSpec
    sizes: tuple[int, ...]
    predictors: tuple[tuple[Effect, ...], ...]
    double: bool = False
    plentiful: bool = False

    @property
    def effects(self) -> list[Effect]:
        return sorted({effect for predictor in self.predictors for effect in predictor}, key=lambda item: item[::-1])

    def top(self, fitted: int) -> int:
        """The coarsest level that a fitted level draws on."""
        return max((level for _, level in self.predictors[fitted]), default=fitted)


class Matrix(NamedTuple):
    """A matrix with its transpose, which XLA would otherwise work out at every gradient."""

    entries: Any
    transposed: Any

    @classmethod
    def of(cls, entries: np.ndarray) -> "Matrix":
        return cls(entries, np.ascontiguousarray(entries.T))

    @property
    def T(self) -> "Matrix":
        return Matrix(self.transposed, self.entries)


class Rough(NamedTuple):
    """The sparse form of what a large field's modes leave out."""

    neighbours: Any
    extra_pairs: Any
    weights: Any
    widths: Any
    components: Any
    component_shares: Any


class Field(NamedTuple):
    """An ICAR field of unit scale, with the variance of an area given its neighbours and of a parent's mean."""

    vectors: Matrix
    values: Any
    local_variance: Any
    parent_variance: Any
    mixing_log_density: Any
    rough: Rough | None


class Geometry(NamedTuple):
    """`memberships[k]` ties level k to its parents, as positions or as a 0-1 matrix."""

    memberships: tuple[Any, ...]
    fields: dict[int, Field]


class Intervals(NamedTuple):
    """The areas with suppressed counts, every count each may have, and minus the log factorial of those."""

    areas: Any
    counts: Any
    log_weights: Any


class Observations(NamedTuple):
    """One fitted level's data.

    `exact` marks the areas whose count is known. Their mean is `reference * exp(log risk - log_reference)`, measured
    from a rough estimate to keep precision. Near there the likelihood is like a normal one with `precision` and
    precision-weighted mean `pull`; that only guides the parameterisation.
    """

    counts: Any
    exact: Any
    reference: Any
    log_reference: Any
    precision: Any
    pull: Any
    covariates: Any
    slope_start: Any
    slope_step: Any
    intervals: Intervals | None


@dataclass(frozen=True)
class Design:
    layout: Layout
    geometry: Geometry
    observations: tuple[Observations, ...]

    @property
    def large(self) -> bool:
        """Whether some field takes the sparse form."""
        return any(field.rough is not None for field in self.geometry.fields.values())


def _membership(groups: np.ndarray) -> Matrix | np.ndarray:
    count = groups.max() + 1
    return Matrix.of(np.eye(count)[groups]) if len(groups) * count <= _DENSE_MEMBERSHIP else groups


def _rough(spectrum: Spectrum) -> Rough:
    """Neighbours as a table padded with the area itself; pairs past its width are listed apart."""
    graph = spectrum.graph
    adjacency = graph.adjacency.tocoo()
    slots = np.arange(adjacency.nnz) - graph.adjacency.indptr[adjacency.row]
    width = max(1, int(np.quantile(graph.degrees, 0.85)))
    table = np.tile(np.arange(graph.size), (width, 1))
    fits = slots < width
    table[slots[fits], adjacency.row[fits]] = adjacency.col[fits]
    shares = 1 / np.bincount(graph.components)
    shares[graph.components[spectrum.free]] = 0
    extra = np.stack([adjacency.row[~fits], adjacency.col[~fits]])
    widths = np.maximum(spectrum.diagonal, 1) ** -0.5
    return Rough(table, extra, spectrum.weights, widths, _membership(graph.components), shares)


def _field(spec: ModelSpec, hierarchy: Hierarchy, level: int, dense_limit: int) -> Field | None:
    areas, priors = hierarchy.levels[level], spec.priors
    if areas.graph is None:
        raise InputError(f"The model {spec.name} needs to know the neighbours. Give boundaries or a neighbours file.")
    scaled = priors.effects == "pc"
    spectrum = icar_spectrum(areas.graph, scaled, dense_limit)
    if not len(areas.graph.edges):
        return None
    parent_variance = 0.0
    if areas.parents is not None:
        sums = np.zeros((areas.parents.max() + 1, len(spectrum.values)))
        np.add.at(sums, areas.parents, spectrum.vectors)
        parent_variance = np.median((sums / np.bincount(areas.parents)[:, None]) ** 2 @ (1 / spectrum.values))
    mixing = mixing_log_density(spectrum.all_values(), priors.mixing_limit, priors.mixing_below) if scaled else None
    rough = None if spectrum.complete else _rough(spectrum)
    return Field(
        Matrix.of(spectrum.vectors), spectrum.values, 1 / spectrum.diagonal.mean(), parent_variance, mixing, rough
    )


@lru_cache(maxsize=8)
def _structure(spec: ModelSpec, hierarchy: Hierarchy, dense_limit: int) -> tuple[Layout, Geometry]:
    depth, sizes = len(hierarchy.levels), tuple(level.size for level in hierarchy.levels)
    wanted = [spec.effects_in(level, depth) for level in spec.fitted_levels(depth)]
    spatial = sorted({level for predictor in wanted for kind, level in predictor if kind == "u"})
    fields = {level: field for level in spatial if (field := _field(spec, hierarchy, level, dense_limit))}
    # A level with no neighbours has no spatial effect, and a lone area's effect would only repeat the intercept.
    predictors = tuple(
        tuple((kind, level) for kind, level in predictor if (level in fields if kind == "u" else sizes[level] > 1))
        for predictor in wanted
    )
    memberships = tuple(_membership(level.parents) for level in hierarchy.levels if level.parents is not None)
    return Layout(replace(spec, name=""), sizes, predictors), Geometry(memberships, fields)


def standardised_covariates(counts: AreaCounts, level: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A level's covariates by area, with the centres and scales taken off: those of the finest areas."""
    centres = np.array([values.mean() for values in counts.covariates.values()])
    scales = np.array([values.std(ddof=1) for values in counts.covariates.values()])
    columns = np.array([counts.covariate_at(name, level) for name in counts.covariates])
    return (columns.reshape(-1, counts.hierarchy.levels[level].size).T - centres) / scales, centres, scales


def suppressed_intervals(level: LevelCounts) -> Intervals | None:
    areas = np.flatnonzero(level.suppressed & level.informative)
    if not areas.size:
        return None
    values = level.lower[areas, None] + np.arange((level.upper - level.lower)[areas].max() + 1)
    return Intervals(areas, values, np.where(values <= level.upper[areas, None], -gammaln(values + 1), -np.inf))


def _observations(spec: ModelSpec, counts: AreaCounts, position: int, has_effects: bool) -> Observations:
    level = counts.at(position)
    seen = level.informative
    cases, exposure = np.where(seen, (level.lower + level.upper) / 2, 0), level.exposure
    overall = (cases.sum() + 0.5) / exposure.sum()
    baseline = overall * exposure
    # Gamma-Poisson shrinkage, with the shape from the method of moments.
    shape = 1 / np.clip(((cases - baseline) ** 2 - baseline).sum() / (baseline**2).sum(), 0.2, 1)
    risk = overall * (cases + shape) / (baseline + shape)
    trust = 1 / (1 + (level.upper - level.lower) ** 2 / (12 * np.maximum(cases, 1)))
    if position in spec.zero_inflated:
        # A zero may be structural, and the more cases were expected the less it says about the risk.
        risk = np.where(level.lower == 0, overall, risk)
        trust = np.where(level.lower == 0, np.exp(-baseline) / (1 + np.exp(-baseline)), trust)
    reference = risk * exposure
    precision = trust * reference
    pull = precision * np.log(risk) + trust * (cases - reference)

    # Weighted least squares says roughly where the slopes lie and how widely.
    covariates = standardised_covariates(counts, position)[0]
    damping = 1 / (1 + precision * (0.05 if has_effects else 0))
    regressors = np.column_stack([np.ones(len(cases)), covariates])
    information = regressors.T @ (regressors * (precision * damping)[:, None])
    covariance = np.linalg.inv(information + np.eye(len(information)) / min(spec.priors.slope_sd, 1) ** 2)
    return Observations(
        counts=np.where(level.suppressed, 0, cases),
        exact=(seen & ~level.suppressed).astype(float),
        reference=reference,
        log_reference=np.log(risk),
        precision=precision,
        pull=pull,
        covariates=covariates,
        slope_start=(covariance @ regressors.T @ (pull * damping))[1:],
        slope_step=np.sqrt(np.diag(covariance))[1:],
        intervals=suppressed_intervals(level),
    )


def build_design(spec: ModelSpec, counts: AreaCounts, dense_limit: int = DENSE_LIMIT) -> Design:
    """Fields on more than `dense_limit` areas take the sparse form."""
    layout, geometry = _structure(spec, counts.hierarchy, dense_limit)
    observations = tuple(
        _observations(spec, counts, level, bool(effects)) for level, effects in enumerate(layout.predictors)
    )
    double = spec.likelihood != "poisson" or any(
        np.linalg.norm(level.reference) > _SINGLE_PRECISION_NORM
        or (level.intervals is not None and level.intervals.counts.max() > 1000)
        for level in observations
    )
    plentiful = observations[0].reference.mean() > _PLENTIFUL_MEAN
    return Design(replace(layout, double=bool(double), plentiful=bool(plentiful)), geometry, observations)
