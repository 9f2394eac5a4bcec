"""Change over time: the region's course, and each area's departure from it at every level.

A level's departures have the covariance `sd² S ⊗ P`, with `S = (1 - across) I + across Qs⁻` over the areas and
`P = (1 - along) I + along Qt⁻` over the periods, the Q being scaled ICAR precisions. On the eigenmodes of Qt they are
independent BYM2 fields with the scales `sd sqrt(1 - along + along / eigenvalue)`. The course is then each mode's
intercept, so the passes that draw the main effects draw these too.
"""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpyro
from jax import Array

from nestmap.inference.mcmc.coordinates import effects, sites
from nestmap.inference.mcmc.coordinates.design import Geometry, Layout
from nestmap.inference.mcmc.coordinates.effects import Evidence
from nestmap.inference.mcmc.coordinates.passes import Intercepts, Scales, pass_down, pass_up
from nestmap.models.spec import INTERACTIONS, Effect, Priors


class _Course(Intercepts):
    """Also keeps each level's departures, on the modes."""

    prefix = "change/"

    def __init__(self, scales: Array) -> None:
        self.scales, self.standard = scales, jnp.zeros_like(scales)
        self.levels: dict[int, Any] = {}

    def draw(self, fitted: int, evidence: Evidence) -> Array:
        self.standard = effects.common_course(self.scales, evidence)
        return self.scales * self.standard

    def shift(self, fitted: int, from_parents: Evidence, left: Evidence) -> Array:
        shift = effects.course_recentring(self.standard, self.scales, from_parents, left)
        self.standard += shift
        return self.scales * shift

    def record(self, effect: Effect, values: Array) -> None:
        numpyro.deterministic("{}/change/{}".format(*effect), values)
        self.levels[effect[1]] = self.levels.get(effect[1], 0) + values

    def finish(self) -> None:
        numpyro.factor("course:prior", -0.5 * jnp.sum(self.standard**2))


def _course_scales(priors: Priors, geometry: Geometry) -> tuple[Array, Array]:
    """The scale of each mode, and the random walk's share of its variance."""
    assert geometry.path is not None
    scales = sites.effect_scales(replace(priors, effects="pc"), "time", ["u", "v"], geometry.path)
    ratio = (scales["v"] / scales["u"]) ** 2 * geometry.path.values[:, None]
    return scales["u"] * jnp.sqrt((1 + ratio) / geometry.path.values[:, None]), 1 / (1 + ratio)


def walk_scales(priors: Priors, name: str, level: int | str, eigenvalues: Array, along: float | None = None) -> Any:
    """A departure's sd, each mode's variance in units of its square, and the random walk's share of that."""
    sd = sites.exponential_scale(f"scale_{name}/{level}", priors.sd_limit, priors.sd_tail)
    numpyro.deterministic(f"sd_{name}/{level}", jnp.abs(sd))
    share, rest = sites.uniform_share(_share_name("along", name), level) if along is None else (along, 1 - along)
    variances = rest + share / eigenvalues[:, None]
    return sd, variances, share / eigenvalues[:, None] / variances


def _share_name(share: str, name: str) -> str:
    return share if name == "change" else f"{share}_{name}"


def departure_scales(layout: Layout, eigenvalues: Array, name: str = "change") -> tuple[Scales, dict[int, Array]]:
    """The scale of each effect on each mode, and by level the random walk's share of each mode's variance."""
    along, walks = INTERACTIONS.get(layout.spec.interaction, (None, None))[1], {}
    scales: Scales = {}
    for level in sorted({level for _, level in layout.changes}):
        kinds = [kind for kind, place in layout.changes if place == level]
        sd, variances, walks[level] = walk_scales(layout.spec.priors, name, level, eigenvalues, along)
        both = len(kinds) == 2
        shares: tuple[Any, ...] = sites.uniform_share(_share_name("across", name), level) if both else (1.0,)
        scales |= {(kind, level): sd * jnp.sqrt(share * variances) for kind, share in zip(kinds, shares, strict=True)}
    return scales, walks


def change(layout: Layout, geometry: Geometry, evidence: Evidence, main: Array) -> tuple[Array, Array]:
    """Each period's change from the `main` effects, and where its random walks are expected to stand at the end.

    `evidence` is what the main effects leave unexplained, with a row of pulls for each period and one of precisions.
    """
    path = geometry.path
    assert path is not None
    modes = path.vectors.entries
    course_scales, course_walk = _course_scales(layout.spec.priors, geometry)
    scales, walks = departure_scales(layout, path.values)
    course, own = _Course(course_scales), replace(layout, predictors=(layout.changes,))
    on_modes = Evidence(evidence.precision, modes.T @ evidence.pull)
    (total,) = pass_down(own, geometry, scales, [pass_up(own, geometry, scales, 0, on_modes)], course)

    common = course.scales * course.standard
    variances = jnp.stack(
        [main.var(), jnp.sum(common**2) / layout.steps, jnp.sum((total - common) ** 2) / main.size / layout.steps]
    )
    numpyro.deterministic("variance_shares", variances / variances.sum())
    walk = jnp.zeros(layout.sizes[own.top(0)])
    for level in reversed(range(own.top(0) + 1)):
        walk = walk + modes[-1] @ (walks[level] * course.levels[level]) if level in walks else walk
        walk = effects.to_children(walk, geometry.memberships[level - 1]) if level else walk
    return modes @ total, walk + modes[-1] @ (course_walk * common)
