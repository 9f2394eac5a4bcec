"""Each level's lasting effects: the spatial u and the independent v."""

from collections.abc import Iterator
from dataclasses import dataclass

from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.models.priors import Exponential, GammaPrecision, Parameter, PenalisedMixing, Uniform
from nestmap.models.spec import Effect, Kind, ModelSpec, Priors
from nestmap.models.structures import Icar, Independent, Structure
from nestmap.models.terms.base import RandomTerm, Share

_DESCRIPTIONS = {"u": "a spatial (ICAR) effect of {area}", "v": "an independent normal effect of {area}"}


@dataclass(frozen=True, kw_only=True)
class OverAreas(RandomTerm):
    """A term that is either spatial or independent over the areas of a level."""

    @property
    def effect(self) -> Effect:
        return "u" if isinstance(self.on("area"), Icar) else "v", self.level


@dataclass(frozen=True, kw_only=True)
class AreaEffect(OverAreas):
    """Under penalised-complexity priors, a level's two are BYM2's `sd sqrt(mixing) u*` and `sd sqrt(1 - mixing) v*`.

    Otherwise u and v each have a standard deviation of their own, and u is not scaled.
    """


def area_structure(priors: Priors, kind: Kind, level: int) -> Structure:
    return Icar("area", level, scaled=priors.effects == "pc") if kind == "u" else Independent("area", level)


def _can_vary(spec: ModelSpec, counts: Counts, kind: Kind, level: int) -> bool:
    """A level with no neighbours has no spatial effect, and a lone area's effect would only repeat the intercept."""
    areas = counts.hierarchy.levels[level]
    if kind == "v":
        return areas.size > 1
    if areas.graph is None:
        raise InputError(f"The model {spec.name} needs to know the neighbours. Give boundaries or a neighbours file.")
    return len(areas.graph.edges) > 0


def effects_by_level(spec: ModelSpec, counts: Counts) -> dict[int, dict[Kind, tuple[int, ...]]]:
    """The kinds of effect that each level has, and the fitted levels whose predictors each enters."""
    depth = len(counts.hierarchy.levels)
    found: dict[int, dict[Kind, tuple[int, ...]]] = {}
    for level in range(depth):
        for kind in ("u", "v"):
            fitted = tuple(user for user in spec.fitted_levels(depth) if (kind, level) in spec.effects_in(user, depth))
            if fitted and _can_vary(spec, counts, kind, level):
                found.setdefault(level, {})[kind] = fitted
    return found


def _sd(priors: Priors, kind: Kind, level: int) -> Parameter:
    if priors.effects == "pc":
        return Parameter("sd", level, Exponential(priors.sd_limit, priors.sd_tail), "each level's standard deviation")
    if priors.effects == "gamma":
        prior = GammaPrecision(priors.precision_shape, priors.precision_rate)
        return Parameter(f"sd_{kind}", level, prior, "each effect's precision")
    return Parameter(f"sd_{kind}", level, Uniform(priors.sd_max), "each effect's standard deviation")


def area_effects(spec: ModelSpec, counts: Counts) -> Iterator[AreaEffect]:
    priors = spec.priors
    for level, kinds in effects_by_level(spec, counts).items():
        mixed = priors.effects == "pc" and len(kinds) == 2
        of_mixing = PenalisedMixing(priors.mixing_limit, priors.mixing_below, level)
        mixing = Parameter("mixing", level, of_mixing, "each level's spatial share")
        together = mixed and kinds["u"] == kinds["v"]
        for kind, fitted in kinds.items():
            yield AreaEffect(
                key=f"{kind}/{level}",
                sd=_sd(priors, kind, level),
                share=Share(mixing, rest=kind == "v") if mixed else None,
                structures=(area_structure(priors, kind, level),),
                description="a scaled BYM2 effect of {area}" if together else _DESCRIPTIONS[kind],
                fitted=fitted,
            )
