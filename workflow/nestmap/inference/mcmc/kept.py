"""The draws that chains keep, in memory that does not grow with their length."""

import math
from collections.abc import Collection

import numpy as np

from nestmap.inference.mcmc.efforts import CHAINS, KEPT, Effort
from nestmap.inference.posterior import OVER_TIME, Draws

MOST_CELLS_IN_FULL = 20_000
"""Beyond this, the effects u and v are kept at every `EFFECTS_EVERY`th draw, which is all that leave-one-out takes.

Their sums with the departures over time always are.
"""

EFFECTS_EVERY = 10
# Beyond this many cells, log risks are kept in half precision, which is within 0.05% of a risk between 0.14 and 7.
_MOST_CELLS_IN_SINGLE = 75_000


def kept_type(cells: int, sampled: np.dtype) -> np.dtype:
    return np.dtype(np.float16) if cells > _MOST_CELLS_IN_SINGLE else sampled


class KeptDraws:
    """`draws` have data sets, chains and draws on their first axes, and are filled block by block.

    `effects` are the keys of the areas' effects.
    """

    def __init__(self, effort: Effort, cells: int, effects: Collection[str] = ()) -> None:
        self.effort = effort
        self.draws: Draws = {}
        self._sparing = {OVER_TIME + key for key in effects} | set(effects if cells > MOST_CELLS_IN_FULL else ())

    def _every(self, name: str) -> int:
        return self.effort.thin * (EFFECTS_EVERY if name in self._sparing else 1)

    def add(self, first: int, visited: Draws) -> None:
        """`visited` has the iterations from `first` on. The last of all is kept, so that chains can go on from it."""
        for name, values in visited.items():
            every = self._every(name)
            self.put(first, {name: np.moveaxis(values[(-first - 1) % every :: every], 0, 2)})

    def put(self, first: int, chosen: Draws) -> None:
        for name, values in chosen.items():
            every, (lanes, _, count, *shape) = self._every(name), values.shape
            if name not in self.draws:
                length = self.effort.draws * self.effort.thin // every
                self.draws[name] = np.empty((lanes, CHAINS, length, *shape), kept_type(math.prod(shape), values.dtype))
            self.draws[name][:, :, first // every : first // every + count] = values

    def between(self, first: int, stop: int) -> Draws:
        """What `put` needs to restore these iterations."""
        return {
            name: values[:, :, first // self._every(name) : stop // self._every(name)]
            for name, values in self.draws.items()
        }


def joined(earlier: Draws, later: Draws) -> Draws:
    """Past `KEPT` draws, every other one of the earlier makes room, and their arrays are reused."""
    length, further = (max(values.shape[1] for values in draws.values()) for draws in (earlier, later))
    if length + further <= KEPT or length != 2 * further:
        return {name: np.concatenate([values, later[name]], axis=1) for name, values in earlier.items()}
    for name, values in earlier.items():
        half = values.shape[1] // 2
        for chain, following in zip(values, later[name], strict=True):
            for draw in range(half):
                chain[draw] = chain[2 * draw + 1]
            chain[half:] = following
    return earlier
