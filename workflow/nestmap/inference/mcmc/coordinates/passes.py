"""Information goes up the hierarchy, and effects are then drawn on the way down, each given the coarser ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax.numpy as jnp
import numpyro
from jax import Array

from nestmap.inference.mcmc.coordinates import effects, sites
from nestmap.inference.mcmc.coordinates.coupling import Coupling
from nestmap.inference.mcmc.coordinates.design import Layout
from nestmap.inference.mcmc.coordinates.effects import Information
from nestmap.inference.mcmc.coordinates.geometry import Geometry
from nestmap.models.priors import Parameter
from nestmap.models.spec import Effect
from nestmap.models.terms.areas import OverAreas

Scales = dict[Effect, Array]


class Common:
    """What all the areas of a fitted level share, which is drawn with its coarsest effects. Here it is nothing."""

    def draw(self, fitted: int, information: Information) -> Array:
        return jnp.zeros(())

    def shift(self, fitted: int, from_parents: Information, left: Information) -> Array:
        return jnp.zeros(())


class Intercepts(Common):
    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = parameters
        self.values: dict[int, Array] = {}

    def draw(self, fitted: int, information: Information) -> Array:
        self.values[fitted] = effects.intercept(self.parameters[fitted], information)
        return self.values[fitted]

    def shift(self, fitted: int, from_parents: Information, left: Information) -> Array:
        shift = effects.recentring(fitted, from_parents, left)
        self.values[fitted] += shift
        return shift

    def finish(self) -> None:
        """Add the priors, now that the values are final."""
        for fitted, value in self.values.items():
            sites.with_prior(self.parameters[fitted], value)


@dataclass
class Passes:
    """Draws `terms` over the areas, given their `scales`. `drawn` then has their values.

    `prefix` starts the names of the sites. `guess` is for the finest level's field, if that is sparse. A
    `coupling` ties the terms to those of other outcomes.
    """

    layout: Layout
    geometry: Geometry
    terms: Sequence[OverAreas]
    scales: Scales
    prefix: str = ""
    guess: Array | None = None
    drawn: Scales = field(default_factory=dict)
    coupling: Coupling | None = None

    def _users(self, effect: Effect) -> tuple[int, ...]:
        return next((term.fitted for term in self.terms if term.effect == effect), ())

    def _top(self, fitted: int) -> int:
        """The coarsest level that a fitted level draws on."""
        return max((term.level for term in self.terms if fitted in term.fitted), default=fitted)

    def _up(self, fitted: int, information: Information) -> dict[int, Information]:
        """What a fitted level's data say about each coarser level, seen through the effects in between."""
        passed, scales, geometry = {fitted: information}, self.scales, self.geometry
        for level in range(fitted, self._top(fitted)):
            noise = scales["v", level] ** 2 if fitted in self._users(("v", level)) else 0.0
            if spatial := fitted in self._users(("u", level)):
                noise += scales["u", level] ** 2 * geometry.fields[level].local_variance
            parents = geometry.memberships[level], self.layout.sizes[level + 1]
            information = effects.to_parents(information.with_noise(noise), *parents)
            if spatial:
                information = information.with_noise(scales["u", level] ** 2 * geometry.fields[level].parent_variance)
            passed[level + 1] = information
        return passed

    def _finer_variance(self, level: int) -> Array | None:
        """The variance that finer spatial effects put between each of a level's modes and the data."""
        below = self.geometry.fields[level].of_finer_fields or {} if level in self.geometry.fields else {}
        parts = [self.scales["u", finer] ** 2 * each for finer, each in below.items() if ("u", finer) in self.scales]
        return sum(parts[1:], parts[0]) if parts else None

    def run(self, informations: Sequence[Information], common: Common) -> list[Array]:
        """Draw everything from the coarsest level down. Returns the sum for each fitted level."""
        if (coupling := self.coupling) is None:
            return self._down(informations, common)
        parts = {term.effect: coupling.split(term.key, self.scales[term.effect]) for term in self.terms}
        own = replace(self, scales={effect: scale for effect, (_, scale) in parts.items()}, drawn={})
        borrowed: Any = 0.0
        for term in self.terms if any(coupling.standard[term.key] for term in self.terms) else ():
            spread: Any = parts[term.effect][0]
            for membership in reversed(self.geometry.memberships[: term.level]):
                spread = effects.to_children(spread, membership)
            borrowed += spread
        [total] = own._down([informations[0].given(borrowed)], common)
        for term in self.terms:
            taken, scale = parts[term.effect]
            coupling.standard[term.key].append(own.drawn[term.effect] / scale)
            self.drawn[term.effect] = taken + own.drawn[term.effect]
        return [borrowed + total]

    def _down(self, informations: Sequence[Information], common: Common) -> list[Array]:
        scales, fields, many_cases = self.scales, self.geometry.fields, self.layout.many_cases
        passed = [self._up(fitted, information) for fitted, information in enumerate(informations)]
        tops = [self._top(fitted) for fitted in range(len(passed))]
        sums = [jnp.zeros_like(passed[fitted][top].score) for fitted, top in enumerate(tops)]

        def add(effect: Effect, values: Array) -> None:
            self.drawn[effect] = values
            for fitted in self._users(effect):
                sums[fitted] += values

        def unexplained(fitted: int, level: int, through_v: bool = True) -> Information:
            left = passed[fitted][level].given(sums[fitted])
            return (
                left.with_noise(scales["v", level] ** 2) if through_v and fitted in self._users(("v", level)) else left
            )

        for level in reversed(range(len(self.layout.sizes))):
            site, finer = f"{self.prefix}{level}", self._finer_variance(level)
            starting = [fitted for fitted, top in enumerate(tops) if top == level]
            for fitted in (fitted for fitted, top in enumerate(tops) if fitted <= level < top):
                sums[fitted] = effects.to_children(sums[fitted], self.geometry.memberships[level])
            if spatial_users := self._users(("u", level)):
                parts = {fitted: unexplained(fitted, level) for fitted in spatial_users}
                left = effects.pooled([part.centred() if user in starting else part for user, part in parts.items()])
                options = many_cases, finer, None if level else self.guess
                add(("u", level), effects.spatial_effect(site, scales["u", level], fields[level], left, *options))
            for fitted in starting:
                sums[fitted] += common.draw(fitted, unexplained(fitted, level))
            if many_cases and level in spatial_users and level not in starting:
                sums[level] += common.shift(level, passed[level][level + 1], unexplained(level, level))
            if users := self._users(("v", level)):
                given = site, scales["v", level], effects.pooled([unexplained(user, level, False) for user in users])
                if finer is None:
                    add(("v", level), effects.independent_effect(*given))
                else:
                    add(("v", level), effects.coarse_independent_effect(*given, fields[level], finer))
        return sums

    def record(self, vectors: Array | None = None) -> None:
        """Note each term's values. With `vectors`, they were drawn as coefficients of those."""
        for term in self.terms:
            values = self.drawn[term.effect]
            numpyro.deterministic(term.key, values if vectors is None else vectors @ values)
