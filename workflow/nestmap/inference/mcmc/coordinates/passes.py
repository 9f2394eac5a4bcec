"""Evidence goes up the hierarchy, and effects are then drawn on the way down, each given the coarser ones."""

import jax.numpy as jnp
import numpyro
from jax import Array

from nestmap.inference.mcmc.coordinates import effects, sites
from nestmap.inference.mcmc.coordinates.design import Geometry, Layout
from nestmap.inference.mcmc.coordinates.effects import Evidence
from nestmap.models.spec import Effect, Priors

Scales = dict[Effect, Array]


class Intercepts:
    """What all the areas of a fitted level share. `prefix` starts the names of the sites that are drawn with it."""

    prefix = ""

    def __init__(self, priors: Priors, given: dict[Effect, Array] | None = None) -> None:
        self.priors, self.given = priors, given or {}
        self.values: dict[int, Array] = {}

    def draw(self, fitted: int, evidence: Evidence) -> Array:
        self.values[fitted] = effects.intercept(self.priors, fitted, evidence)
        return self.values[fitted]

    def shift(self, fitted: int, from_parents: Evidence, left: Evidence) -> Array:
        shift = effects.recentring(fitted, from_parents, left)
        self.values[fitted] += shift
        return shift

    def record(self, effect: Effect, values: Array) -> None:
        numpyro.deterministic("{}/{}".format(*effect), values + self.given.get(effect, 0.0))

    def finish(self) -> None:
        for fitted, value in self.values.items():
            numpyro.factor(f"intercept/{fitted}:prior", sites.intercept_log_prior(self.priors, value))
            numpyro.deterministic(f"intercept/{fitted}", value)


def pass_up(layout: Layout, geometry: Geometry, scales: Scales, fitted: int, evidence: Evidence) -> dict[int, Evidence]:
    """What a fitted level's data say about each coarser level, seen through the effects in between."""
    passed, predictor = {fitted: evidence}, layout.predictors[fitted]
    for level in range(fitted, layout.top(fitted)):
        noise = scales["v", level] ** 2 if ("v", level) in predictor else 0.0
        spatial = ("u", level) in predictor
        if spatial:
            noise += scales["u", level] ** 2 * geometry.fields[level].local_variance
        evidence = effects.to_parents(evidence.blurred(noise), geometry.memberships[level], layout.sizes[level + 1])
        if spatial:
            evidence = evidence.blurred(scales["u", level] ** 2 * geometry.fields[level].parent_variance)
        passed[level + 1] = evidence
    return passed


def _haze(geometry: Geometry, scales: Scales, level: int) -> Array | None:
    """The variance that finer spatial effects put between each of a level's modes and the data."""
    below = geometry.fields[level].from_below or {} if level in geometry.fields else {}
    parts = [scales["u", finer] ** 2 * variances for finer, variances in below.items() if ("u", finer) in scales]
    return sum(parts[1:], parts[0]) if parts else None


def pass_down(
    layout: Layout,
    geometry: Geometry,
    scales: Scales,
    passed: list[dict[int, Evidence]],
    intercepts: Intercepts,
    guess: Array | None = None,
) -> list[Array]:
    """Draw intercepts and effects from the coarsest level down. Returns their sum for each fitted level.

    `guess` is for the finest level's field, if that is sparse.
    """
    sums = [jnp.zeros_like(passed[fitted][layout.top(fitted)].pull) for fitted in range(len(passed))]

    def users(effect: Effect) -> list[int]:
        return [fitted for fitted, predictor in enumerate(layout.predictors) if effect in predictor]

    def add(effect: Effect, values: Array) -> None:
        intercepts.record(effect, values)
        for fitted in users(effect):
            sums[fitted] += values

    def unexplained(fitted: int, level: int, through_v: bool) -> Evidence:
        evidence = passed[fitted][level].beyond(sums[fitted])
        return evidence.blurred(scales["v", level] ** 2) if through_v and fitted in users(("v", level)) else evidence

    for level in reversed(range(len(layout.sizes))):
        site = f"{intercepts.prefix}{level}"
        starting = [fitted for fitted in range(len(passed)) if layout.top(fitted) == level]
        for fitted in range(len(passed)):
            if fitted <= level < layout.top(fitted):
                sums[fitted] = effects.to_children(sums[fitted], geometry.memberships[level])
        haze = _haze(geometry, scales, level)
        if users(("u", level)):
            parts = {fitted: unexplained(fitted, level, through_v=True) for fitted in users(("u", level))}
            evidence = effects.pooled(
                [part.centred() if fitted in starting else part for fitted, part in parts.items()]
            )
            field = geometry.fields[level]
            add(
                ("u", level),
                effects.spatial_effect(
                    site,
                    scales["u", level],
                    field,
                    evidence,
                    layout.plentiful,
                    haze,
                    None if level else guess,
                ),
            )
        for fitted in starting:
            sums[fitted] += intercepts.draw(fitted, unexplained(fitted, level, through_v=True))
        if layout.plentiful and level in users(("u", level)) and level not in starting:
            sums[level] += intercepts.shift(level, passed[level][level + 1], unexplained(level, level, through_v=True))
        if users(("v", level)):
            evidence = effects.pooled([unexplained(fitted, level, through_v=False) for fitted in users(("v", level))])
            drawn = site, scales["v", level], evidence
            if haze is None:
                add(("v", level), effects.independent_effect(*drawn))
            else:
                add(("v", level), effects.independent_effect_in_haze(*drawn, geometry.fields[level], haze))
    intercepts.finish()
    return sums
