"""The terms in age: the region's pattern, each area's departure from it, and each age's own course over time.

Departures are those of `change`, with the age groups in place of the periods. The region's pattern is free.
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
from jax import Array
from numpyro.primitives import Messenger

from nestmap.inference.mcmc.coordinates import effects, sites
from nestmap.inference.mcmc.coordinates.change import departure_scales, walk_scales
from nestmap.inference.mcmc.coordinates.design import Geometry, Layout
from nestmap.inference.mcmc.coordinates.effects import Evidence
from nestmap.inference.mcmc.coordinates.passes import Intercepts, pass_down, pass_up
from nestmap.models.observations import AgeGuide
from nestmap.models.spec import Effect, Priors


class _NoCourse(Intercepts):
    """The region's pattern is drawn afterwards."""

    prefix = "change/age/"

    def draw(self, fitted: int, evidence: Evidence) -> Array:
        return jnp.zeros(())

    def shift(self, fitted: int, from_parents: Evidence, left: Evidence) -> Array:
        return jnp.zeros(())

    def record(self, effect: Effect, values: Array) -> None:
        numpyro.deterministic("{}/change/age/{}".format(*effect), values)


class _Turned(Messenger):
    """Rotates the first axis of the sites drawn within it, which changes no density.

    The passes take one precision for all ages, though the old may have a hundred times the cases of the young. After
    the rotation that error is one of scale alone, which the sampler's diagonal mass learns.
    """

    def __init__(self, turn: Array) -> None:
        super().__init__()
        self.turn = turn

    def postprocess_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample" and not msg["is_observed"]:
            msg["value"] = self.turn @ msg["value"]


def departures(layout: Layout, geometry: Geometry, guide: AgeGuide, evidence: Evidence) -> Array:
    """Ages by areas. `evidence` has a row of pulls for each age and one of precisions."""
    path = geometry.age_path
    assert path is not None
    modes, own = path.vectors.entries, replace(layout, predictors=(layout.changes,))
    scales, _ = departure_scales(layout, path.values, "age")
    passed = [pass_up(own, geometry, scales, 0, Evidence(evidence.precision, modes.T @ evidence.pull))]
    with _Turned(guide.turn):
        (total,) = pass_down(own, geometry, scales, passed, _NoCourse(layout.spec.priors))
    return modes @ total


def pattern(priors: Priors, guide: AgeGuide, evidence: Evidence) -> Array:
    """Each age's log ratio to the pinned one, beyond that of their expected counts, given the evidence by age.

    Few cases bound a rate sharply from above and hardly from below, so a coordinate stretches out to the left.
    """
    left = evidence.beyond(guide.pinned @ evidence.pull / (guide.pinned @ evidence.precision))
    precision, pull = 1 + left.precision @ guide.others, left.pull @ guide.others
    position, width = sites.unconstrained("pattern", len(pull)), jax.lax.rsqrt(precision)
    values = pull / precision + width * position - guide.stretch * jax.nn.softplus(1 - 1.5 * position) / 1.5
    slopes = width + guide.stretch * jax.nn.sigmoid(1 - 1.5 * position)
    numpyro.factor("pattern:prior", jnp.sum(jnp.log(slopes) - 0.5 * (values / priors.intercept_sd) ** 2))
    return guide.others @ values


def courses(priors: Priors, geometry: Geometry, evidence: Evidence) -> Array:
    """Periods by ages: each age's departure from the region's course, a random walk mixed with noise."""
    path = geometry.path
    assert path is not None
    sd, variances, _ = walk_scales(priors, "age", "time", path.values)
    on_modes = Evidence(evidence.precision.mean(axis=0, keepdims=True), path.vectors.entries.T @ evidence.pull)
    return path.vectors.entries @ effects.independent_effect("age/time", sd * jnp.sqrt(variances), on_modes)
