"""The coordinates of change over time where a few periods have most of the cases, as in an epidemic.

Those of `change` give all periods one precision. That is far too little at a peak, where chains then stick, and far too
much between peaks, where they crawl. Here the region's course and the departures' walks are drawn in bases that suit
the periods' own precisions, and the departures' noise is drawn apart, period by period.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpyro
from jax import Array

from nestmap.inference.mcmc.coordinates import change, sites
from nestmap.inference.mcmc.coordinates.effects import Information
from nestmap.inference.mcmc.coordinates.level_data import LevelData
from nestmap.inference.mcmc.coordinates.passes import Common, Intercepts, Passes
from nestmap.models.priors import Values
from nestmap.models.structures import value_of
from nestmap.models.terms.periods import Course

# The passes divide by a period's precision, which is zero if it has no counts.
_LEAST = 1e-6


def _walks_and_noises(earlier: Passes, values: Values) -> tuple[Passes, Passes]:
    """The passes that draw the two parts of the departures."""
    terms = earlier.layout.departures("period")
    walks, noises = (Passes(earlier.layout, earlier.geometry, terms, {}, prefix) for prefix in ("walk/", "noise/"))
    for term in terms:
        along = jnp.full((1, 1), value_of(change.walk_of(term).share, values))
        walks.scales[term.effect] = term.scale(values) * jnp.sqrt(along)
        noises.scales[term.effect] = term.scale(values) * jnp.sqrt(1 - along)
    return walks, noises


def _course(vectors: Array, basis: Array, scales: Array, crude: Array, left: Information) -> Array:
    """The course on the walk's eigenvectors, for an intercept that will make up for its weighted mean.

    `left` is what the `crude` course leaves unexplained in each period.
    """
    shapes, start = (vectors - left.precision @ vectors / left.precision.sum()) @ basis, crude @ vectors
    width = jax.lax.rsqrt(left.precision @ shapes**2 + scales**-2 @ basis**2)
    score = left.score @ shapes - (start / scales**2) @ basis
    drawn = start + basis @ (width * (sites.unconstrained("common_course", len(scales)) + width * score))
    numpyro.factor("course:prior", jnp.sum(jnp.log(width / jnp.abs(scales)) - 0.5 * (drawn / scales) ** 2))
    return drawn[:, None]


def in_periods(
    earlier: Passes, intercepts: Intercepts, values: Values, data: LevelData, given: Information
) -> tuple[Array, Array]:
    """The tuned terms' sum in each period and area, and its outlook. The `earlier` passes draw the lasting effects."""
    path, guide, [course] = earlier.geometry.path, data.epidemic, earlier.layout.model.terms_of(Course)
    assert path is not None and guide is not None
    vectors, (walks, noises) = path.vectors.entries, _walks_and_noises(earlier, values)
    cells = Information(given.precision.reshape(len(vectors), -1) + _LEAST, given.score.reshape(len(vectors), -1))
    seen = cells.with_noise(noises.scales.get(("v", 0), 0.0) ** 2)

    # The season may have moved since the crude estimate.
    crude = data.crude_change + seen.given(data.crude_change).row_means()
    (lasting,) = earlier.run([seen.given(crude).summed(0)], intercepts)

    by_period, scales = seen.given(lasting + crude).summed(1), change.mode_scales(course, path, values)[:, 0]
    regional = _course(vectors, guide.course, scales, crude.mean(axis=1), by_period)
    made_up = by_period.precision @ (crude - vectors @ regional).mean(axis=1) / by_period.precision.sum()
    intercepts.values[0] += made_up
    lasting += made_up

    shapes, left = vectors @ guide.walks, seen.given(lasting + vectors @ regional)
    (walked,) = walks.run([Information(shapes.T**2 @ left.precision, shapes.T @ left.score)], Common())
    (noise,) = noises.run([cells.given(lasting + vectors @ regional + shapes @ walked)], Common())

    total = regional + guide.walks @ walked + vectors.T @ noise
    drawn = {effect: guide.walks @ walks.drawn[effect] + vectors.T @ noises.drawn[effect] for effect in walks.drawn}
    ahead = change.recorded(earlier, replace(walks, drawn=drawn), values, lasting, regional, total)
    return (lasting + vectors @ total).ravel(), lasting + ahead
