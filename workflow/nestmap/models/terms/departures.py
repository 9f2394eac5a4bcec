"""The areas' departures from what the whole region does over the periods or over the age groups.

A level's departures have the covariance `sd² S ⊗ P`. Over the areas, `S = (1 - across) I + across Qs⁻`. Over the
periods or ages, `P = (1 - along) I + along Qt⁻`. The Q are the precisions of the ICAR field and of the random walk.
Knorr-Held's (2000) four types of interaction are those in which both shares are 0 or 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from nestmap.datasets.axes import AxisName
from nestmap.datasets.counts import Counts
from nestmap.models.priors import Exponential, Parameter, UniformShare
from nestmap.models.spec import INTERACTIONS, Kind, ModelSpec
from nestmap.models.structures import Walk
from nestmap.models.terms.areas import OverAreas, area_structure, effects_by_level
from nestmap.models.terms.base import Share


@dataclass(frozen=True, kw_only=True)
class Departures(OverAreas):
    """The part of a level's departures that is spatial, with the share `across`, or the independent rest."""


def departures(spec: ModelSpec, counts: Counts, axis: AxisName, name: str, subject: str) -> Iterator[Departures]:
    """Those of each level that has lasting effects. `name` ends their parameters' names; `subject` says from what."""
    if spec.interaction == "none":
        return
    priors, ending = spec.priors, "" if axis == "period" else f"_{name}"
    each_sd = f"each standard deviation over {'time' if axis == 'period' else axis}"
    across, along = INTERACTIONS.get(spec.interaction, (None, None))
    form = "a mixture of Knorr-Held's four types" if across is None else f"Knorr-Held's type {spec.interaction}"
    for level, lasting in effects_by_level(spec, counts).items():
        # A level without neighbours has independent departures, whatever the type.
        kinds: list[Kind] = ["v"] if "u" not in lasting or across == 0 else ["u"] if across == 1 else ["u", "v"]
        spatial, smooth = (
            Parameter(share + ending, level, UniformShare(), "the smooth shares of areas' departures")
            for share in ("across", "along")
        )
        for kind in kinds:
            yield Departures(
                key=f"{kind}/{name}/{level}",
                sd=Parameter(f"sd_{name}", level, Exponential(priors.sd_limit, priors.sd_tail), each_sd),
                share=Share(spatial, rest=kind == "v") if len(kinds) == 2 else None,
                structures=(Walk(axis, share=smooth if along is None else along), area_structure(priors, kind, level)),
                description=f"the areas' departures from {subject} at each level ({form} of interaction)",
            )
