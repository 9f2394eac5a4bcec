"""A model and a data set, turned into what the sampler's density takes.

The `Layout` decides which program is compiled. Everything else is an argument, so that one program serves all data
sets of the same shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from nestmap.aliases import with_old_attributes
from nestmap.datasets.axes import Axes
from nestmap.datasets.counts import Counts
from nestmap.geography.spectrum import DENSE_LIMIT
from nestmap.inference.joint import sampling_order
from nestmap.inference.mcmc.coordinates.approximation import approximate
from nestmap.inference.mcmc.coordinates.crude_change import guided, guided_if_epidemic
from nestmap.inference.mcmc.coordinates.geometry import (
    Geometry,
    area_field,
    membership,
    walk_field,
    with_few_modes,
    with_overlaps,
)
from nestmap.inference.mcmc.coordinates.level_data import LevelData, level_data
from nestmap.models.correlation import endings
from nestmap.models.model import Model, build_model
from nestmap.models.spec import Effect, ModelSpec
from nestmap.models.terms.ages import AgeCourses, AgePattern
from nestmap.models.terms.areas import AreaEffect
from nestmap.models.terms.base import RandomTerm, Term
from nestmap.models.terms.departures import Departures
from nestmap.models.terms.periods import Course
from nestmap.models.terms.regression import Intercept, Regression
from nestmap.models.terms.season import Season

VARIANCES = "variances"
"""The quantity whose mean would be the best `LevelData.variances`."""

_TUNED = (Intercept, AreaEffect, Course, Departures, AgePattern, AgeCourses)
# Single precision keeps the log likelihood's rounding error near 0.01 up to this norm of the counts.
_SINGLE_PRECISION_NORM = 1e5
_MANY_CASES = 15
_FIRST_GUESS = (0.05, 0.01)


@with_old_attributes
@dataclass(frozen=True)
class Layout:
    """A model with the numbers of areas at each level, of periods and of age groups.

    `double` is the precision of the arithmetic, and `many_cases` marks a high mean count.
    """

    model: Model
    sizes: tuple[int, ...]
    periods: int = 1
    ages: int = 1
    double: bool = False
    many_cases: bool = False

    @property
    def layers(self) -> int:
        return self.periods * self.ages

    @property
    def plain_terms(self) -> list[Term]:
        """Those that have no tuned coordinates, and are sampled in the non-centred form."""
        return [term for term in self.model.terms if type(term) not in _TUNED and not isinstance(term, Regression)]

    def departures(self, axis: str) -> list[Departures]:
        return [term for term in self.model.terms_of(Departures) if term.structures[0].axis == axis]


@with_old_attributes
@dataclass(frozen=True)
class Design:
    layout: Layout
    geometry: Geometry
    data: tuple[LevelData, ...]

    @property
    def large(self) -> bool:
        """Whether some field takes the sparse form."""
        return any(field.rough is not None for field in self.geometry.fields.values())

    @property
    def epidemic(self) -> bool:
        return self.data[0].epidemic is not None

    @property
    def cells(self) -> int:
        return self.layout.sizes[0] * self.layout.layers * self.layout.model.outcomes

    @cached_property
    def effect_keys(self) -> frozenset[str]:
        return frozenset(_keys(self.layout.model, self.layout.model.terms_of(AreaEffect)))


def _keys(model: Model, terms: Sequence[RandomTerm]) -> set[str]:
    return {term.key + ending for term in terms for ending in endings(model.outcomes)}


def unreported(layout: Layout, data: tuple[LevelData, ...]) -> set[str]:
    """The keys of the random terms whose draws are not kept, since they would swell the results.

    The region's course is kept, and so are the lasting effects unless the map is large and in layers. All are part of
    the log risks.
    """
    kept = [] if data[0].variances is not None else layout.model.terms_of(AreaEffect)
    dropped = [term for term in layout.model.terms_of(RandomTerm) if term not in kept and not isinstance(term, Course)]
    return _keys(layout.model, dropped)


@lru_cache(maxsize=8)
def _geometry(model: Model, axes: Axes, dense_limit: int) -> Geometry:
    hierarchy, scaled = axes.hierarchy, model.spec.priors.effects == "pc"
    spatial = [level for kind, level in (term.effect for term in model.terms_of(AreaEffect)) if kind == "u"]
    fields = {level: area_field(hierarchy.levels[level], scaled, dense_limit) for level in spatial}
    if rough_first := axes.layers == model.outcomes == 1 and 0 in fields and fields[0].rough is not None:
        fields[0] = with_few_modes(fields[0])
    if len(model.likelihoods) == 1 and len(fields) > 1:
        fields = with_overlaps(fields, hierarchy, scaled, dense_limit, rough_first)
    tables = {parameter.key: parameter.prior.table(axes, dense_limit) for parameter in model.parameters}
    memberships = tuple(membership(level.parents) for level in hierarchy.levels if level.parents is not None)
    periods, ages = (walk_field(size) if size > 1 else None for size in (axes.length("period"), axes.length("age")))
    return Geometry(memberships, fields, periods, ages, {key: each for key, each in tables.items() if each is not None})


def changing_effects(spec: ModelSpec, counts: Counts) -> tuple[Effect, ...]:
    """The kinds and levels of the areas' departures from the region."""
    return tuple(sorted({term.effect for term in build_model(spec, counts).terms_of(Departures)}))


def design_of(model: Model, counts: Counts, dense_limit: int = DENSE_LIMIT) -> Design:
    """Fields on more than `dense_limit` areas take the sparse form."""
    if model.outcomes > 1:
        designs = [design_of(replace(model, outcomes=1), own, dense_limit) for own in counts.by_outcome]
        flags: dict[str, Any] = {
            name: any(getattr(each.layout, name) for each in designs) for name in ("double", "many_cases")
        }
        layout = replace(designs[0].layout, model=replace(designs[0].layout.model, outcomes=model.outcomes), **flags)
        data = tuple(designs[at].data[0]._replace(variances=None, epidemic=None) for at in sampling_order(counts))
        return Design(layout, _geometry(layout.model, counts.by_outcome[0].axes, dense_limit), data)
    # Models that differ only in these share a program.
    model, axes = replace(model, spec=replace(model.spec, name="", further_terms=())), counts.axes
    geometry, hierarchy = _geometry(model, axes, dense_limit), counts.hierarchy
    normals = [approximate(counts, likelihood) for likelihood in model.likelihoods]
    finest, *coarser = (level_data(model, counts, *pair) for pair in zip(model.likelihoods, normals, strict=True))
    double = any(likelihood.dispersion for likelihood in model.likelihoods) or any(
        np.linalg.norm(normal.cases) > _SINGLE_PRECISION_NORM
        or (data.observations.intervals is not None and data.observations.intervals.counts.max() > 1000)
        for normal, data in zip(normals, (finest, *coarser), strict=True)
    )
    sizes, many_cases = tuple(level.size for level in hierarchy.levels), normals[0].cases.mean() > _MANY_CASES
    layout = Layout(model, sizes, axes.length("period"), axes.length("age"), bool(double), bool(many_cases))
    finest = guided(counts, finest, {term.level for term in model.terms_of(Departures)})
    if axes.layers > 1 and 0 in geometry.fields and geometry.fields[0].rough is not None:
        finest = finest._replace(variances=np.array(_FIRST_GUESS))
    else:
        finest = guided_if_epidemic(counts, finest, [term.coefficients.key for term in model.terms_of(Season)])
    plain = tuple(
        (term.arrays(counts), {level: hierarchy.ancestors(term.level, level) for level in term.fitted})
        for term in layout.plain_terms
    )
    return Design(layout, geometry, (finest._replace(plain_arrays=plain), *coarser))


def build_design(spec: ModelSpec, counts: Counts, dense_limit: int = DENSE_LIMIT) -> Design:
    return design_of(build_model(spec, counts), counts, dense_limit)
