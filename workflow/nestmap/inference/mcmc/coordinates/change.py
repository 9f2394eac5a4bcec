"""The coordinates of change over time: the region's course, and each area's departure from it at every level.

On the eigenvectors of the random walk, a level's departures are independent BYM2 fields, and the course is each
field's intercept. So the passes that draw the lasting effects draw these too.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpyro
from jax import Array

from nestmap.inference.mcmc.coordinates import effects
from nestmap.inference.mcmc.coordinates.design import Layout
from nestmap.inference.mcmc.coordinates.effects import Information
from nestmap.inference.mcmc.coordinates.geometry import Field, Geometry
from nestmap.inference.mcmc.coordinates.passes import Common, Passes, Scales
from nestmap.inference.posterior import OVER_TIME
from nestmap.models.priors import Values
from nestmap.models.structures import Walk
from nestmap.models.terms.areas import AreaEffect
from nestmap.models.terms.base import RandomTerm
from nestmap.models.terms.departures import Departures
from nestmap.models.terms.periods import Course


class _CommonCourse(Common):
    def __init__(self, scales: Array) -> None:
        self.scales, self.standard = scales, jnp.zeros_like(scales)

    def draw(self, fitted: int, information: Information) -> Array:
        self.standard = effects.common_course(self.scales, information)
        return self.scales * self.standard

    def shift(self, fitted: int, from_parents: Information, left: Information) -> Array:
        shift = effects.course_recentring(self.standard, self.scales, from_parents, left)
        self.standard += shift
        return self.scales * shift


def walk_of(term: RandomTerm) -> Walk:
    return next(structure for structure in term.structures if isinstance(structure, Walk))


def mode_scales(term: RandomTerm, path: Field, values: Values) -> Array:
    """The scale of a term with a random walk on each of the walk's eigenvectors, as a column."""
    return jnp.asarray(term.scale(values) * jnp.sqrt(walk_of(term).variances(path.values, values))[:, None])


def scales_of(terms: Sequence[Departures], path: Field, values: Values) -> Scales:
    return {term.effect: mode_scales(term, path, values) for term in terms}


def outlook_on_modes(term: RandomTerm, coefficients: Array, path: Field, values: Values) -> Array:
    """A term's `outlook`, from its coefficients on the eigenvectors."""
    vectors = path.vectors.entries
    return jnp.asarray(walk_of(term).outlook_weights((vectors, path.values), values) @ vectors @ coefficients)


def over_time(
    layout: Layout, geometry: Geometry, values: Values, information: Information, lasting: Array, earlier: Passes
) -> tuple[Array, Array]:
    """Each period's change from the `lasting` effects, and the outlook of that change.

    `information` is what those effects leave unexplained, with a row of scores for each period and one of precisions.
    The `earlier` passes drew them.
    """
    path, terms, [course] = geometry.path, layout.departures("period"), layout.model.terms_of(Course)
    assert path is not None
    vectors, common = path.vectors.entries, _CommonCourse(mode_scales(course, path, values))
    passes = Passes(layout, geometry, terms, scales_of(terms, path, values), "change/", coupling=earlier.coupling)
    (total,) = passes.run([Information(information.precision, vectors.T @ information.score)], common)
    numpyro.factor("course:prior", -0.5 * jnp.sum(common.standard**2))
    return vectors @ total, recorded(earlier, passes, values, lasting, common.scales * common.standard, total)


def recorded(earlier: Passes, passes: Passes, values: Values, lasting: Array, regional: Array, total: Array) -> Array:
    """Note the terms that change and the shares of the variance, and return the outlook of the change.

    `regional` is the course on the walk's eigenvectors, and `total` adds the departures that the `passes` drew.
    """
    layout, geometry, [course] = passes.layout, passes.geometry, passes.layout.model.terms_of(Course)
    path = geometry.path
    assert path is not None
    vectors = path.vectors.entries
    passes.record(vectors)
    for own in layout.model.terms_of(AreaEffect):
        if not own.level and layout.ages == layout.model.outcomes == 1 and own.effect in passes.drawn:
            numpyro.deterministic(OVER_TIME + own.key, earlier.drawn[own.effect] + vectors @ passes.drawn[own.effect])
    numpyro.deterministic(course.key, vectors @ regional)

    squares = jnp.sum(regional**2), jnp.sum((total - regional) ** 2) / lasting.size
    variances = jnp.stack([lasting.var(), *(each / layout.periods for each in squares)])
    numpyro.deterministic("variance_shares", variances / variances.sum())
    outlook = outlook_on_modes(course, regional, path, values)
    for term in layout.departures("period"):
        ahead = outlook_on_modes(term, passes.drawn[term.effect], path, values)
        for membership in reversed(geometry.memberships[: term.level]):
            ahead = effects.to_children(ahead, membership)
        outlook += ahead
    return outlook
