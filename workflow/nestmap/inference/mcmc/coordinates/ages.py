"""The coordinates of the terms in age. Departures are drawn as in `change`, with the age groups for the periods."""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro
from jax import Array
from numpyro.primitives import Messenger

from nestmap.inference.mcmc.coordinates import effects, sites
from nestmap.inference.mcmc.coordinates.change import mode_scales, scales_of
from nestmap.inference.mcmc.coordinates.effects import Information
from nestmap.inference.mcmc.coordinates.geometry import Field
from nestmap.inference.mcmc.coordinates.level_data import AgeGuide
from nestmap.inference.mcmc.coordinates.passes import Common, Passes
from nestmap.models.priors import Values
from nestmap.models.terms.ages import AgeCourses, AgePattern


class _Rotated(Messenger):
    """Rotates the first axis of the sites drawn within it, which changes no density.

    The passes take one precision for all ages, though the old may have a hundred times the cases of the young. After
    the rotation that error is one of scale alone, which the sampler's diagonal mass learns.
    """

    def __init__(self, rotation: Array) -> None:
        super().__init__()
        self.rotation = rotation

    def postprocess_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample" and not msg["is_observed"]:
            msg["value"] = self.rotation @ msg["value"]


def age_departures(earlier: Passes, values: Values, guide: AgeGuide, left: Information) -> Array:
    """Ages by areas. `left` has a row of scores for each age and one of precisions."""
    layout, geometry = earlier.layout, earlier.geometry
    path, terms = geometry.age_path, layout.departures("age")
    assert path is not None
    vectors, passes = (
        path.vectors.entries,
        Passes(layout, geometry, terms, scales_of(terms, path, values), "age/", coupling=earlier.coupling),
    )
    with _Rotated(guide.rotation):
        (total,) = passes.run([Information(left.precision, vectors.T @ left.score)], Common())
    passes.record(vectors)
    return jnp.asarray(vectors @ total)


def age_pattern(term: AgePattern, values: Values, guide: AgeGuide, information: Information) -> Array:
    """The pattern, given the information by age.

    Few cases bound a rate sharply from above and hardly from below, so a coordinate stretches out to the left.
    """
    reference = 1 - guide.contrasts.sum(axis=1)
    left = information.given(reference @ information.score / (reference @ information.precision))
    precision, score = 1 + left.precision @ guide.contrasts, left.score @ guide.contrasts
    position, width = sites.unconstrained("contrasts", len(score)), jax.lax.rsqrt(precision)
    ratios = score / precision + width * position - guide.stretch * jax.nn.softplus(1 - 1.5 * position) / 1.5
    slopes = width + guide.stretch * jax.nn.sigmoid(1 - 1.5 * position)
    scale = term.scale(values)
    numpyro.factor(f"{term.key}:prior", jnp.sum(jnp.log(slopes / scale) - 0.5 * (ratios / scale) ** 2))
    return jnp.asarray(numpyro.deterministic(term.key, guide.contrasts @ ratios))


def age_courses(term: AgeCourses, values: Values, path: Field, information: Information) -> Array:
    """Periods by ages."""
    vectors = path.vectors.entries
    on_modes = Information(information.precision.mean(axis=0, keepdims=True), vectors.T @ information.score)
    coefficients = effects.independent_effect(term.key, mode_scales(term, path, values), on_modes)
    return jnp.asarray(numpyro.deterministic(term.key, vectors @ coefficients))
