"""How long chains run, and what is tried next when they miss their rule."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nestmap.inference.mcmc.coordinates.design import Design

CHAINS = 4
KEPT = 1000
"""Draws that a chain keeps of a single fit, however long it runs."""


@dataclass(frozen=True)
class Effort:
    """How hard to sample. `warmup` and `draws * thin` are iterations a chain, in multiples of 25.

    A trajectory averages `steps` gradients. With a `length`, in posterior standard deviations, it takes as many
    more as that needs at the tuned step size; data sets then run alone, so that none affects another's draws.
    Trajectories are up to the share `spread` shorter or longer, so that no mode's period is matched every time.
    Every fourth is `far` times as long: short ones renew the risks, and long ones carry the slowest scales across.
    """

    warmup: int
    draws: int
    steps: int
    length: float | None = None
    thin: int = 1
    acceptance: float = 0.8
    spread: float = 0.5
    far: float = 1.0

    @property
    def iterations(self) -> int:
        return self.warmup + self.draws * self.thin

    @property
    def doubling(self) -> "Effort":
        """What makes chains that ran with this effort twice as long, and leaves them with `KEPT` draws."""
        return replace(self, warmup=0, draws=KEPT // 2, thin=2 * self.thin)


BATCH_EFFORTS = (
    Effort(warmup=100, draws=300, steps=6, acceptance=0.82),
    Effort(warmup=0, draws=300, steps=12),
    Effort(warmup=200, draws=500, steps=12, thin=2, acceptance=0.88),
)
# A quarter of a period leaves most coordinates independent of where they were, in size as well as in sign.
SINGLE_EFFORTS = (
    Effort(warmup=200, draws=1000, steps=6, length=1.9, acceptance=0.9, spread=0.2),
    Effort(warmup=600, draws=1000, steps=12, length=3, thin=4, acceptance=0.98),
)
# A sparse field is whitened only roughly, which slows its spatial share. So are an epidemic's departures.
LARGE_MAP_EFFORTS = (
    Effort(warmup=200, draws=1000, steps=6, length=1.7, acceptance=0.88, spread=0.15, far=3.5),
    Effort(warmup=400, draws=1000, steps=24, length=5, thin=2, acceptance=0.95),
)
NUTS = Effort(warmup=1000, draws=1000, steps=256, thin=3, acceptance=0.95)


def batch_effort(design: "Design", attempt: int) -> Effort:
    """Periods and ages multiply the coordinates, which shortens the step, so trajectories take three more."""
    effort = BATCH_EFFORTS[attempt]
    return effort if design.layout.layers == 1 else replace(effort, steps=effort.steps + 3, draws=effort.draws + 50)


def single_efforts(design: "Design") -> tuple[Effort, Effort]:
    return LARGE_MAP_EFFORTS if design.large or design.epidemic else SINGLE_EFFORTS
