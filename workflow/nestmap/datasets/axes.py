"""The named axes that counts and their posterior draws lie on."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np

from nestmap.geography.hierarchy import Hierarchy

AxisName = Literal["outcome", "period", "age", "area"]
AXES: tuple[AxisName, ...] = get_args(AxisName)
"""The order of the axes. In a flat array of cells, the areas change fastest."""

_repeated = lru_cache(maxsize=4)(Hierarchy.repeated)


@dataclass(frozen=True)
class Axes:
    """The labels of each axis. One that the data lack has no labels, and the length one.

    >>> axes = Axes(Hierarchy.from_memberships({"county": ["a", "b", "c"]}), periods=("2020", "2021"))
    >>> axes.shape(), axes.shaped(np.zeros((100, 6))).shape
    ((1, 2, 1, 3), (100, 1, 2, 1, 3))
    """

    hierarchy: Hierarchy
    periods: tuple[str, ...] = ()
    ages: tuple[str, ...] = ()
    outcomes: tuple[str, ...] = ()

    @property
    def labels(self) -> dict[AxisName, tuple[str, ...]]:
        """Those of the axes that the data have besides the areas."""
        named = zip(AXES, (self.outcomes, self.periods, self.ages), strict=False)
        return {axis: labels for axis, labels in named if labels}

    def length(self, axis: AxisName, level: int = 0) -> int:
        return self.hierarchy.levels[level].size if axis == "area" else len(self.labels.get(axis, [""]))

    def shape(self, level: int = 0) -> tuple[int, ...]:
        return tuple(self.length(axis, level) for axis in AXES)

    @property
    def layers(self) -> int:
        """The number of cells that each area has."""
        return math.prod(self.shape()[:-1])

    @property
    def cells(self) -> Hierarchy:
        """The hierarchy that flat arrays lie on: the map, once for each layer."""
        return _repeated(self.hierarchy, self.layers) if self.layers > 1 else self.hierarchy

    def shaped(self, values: Any) -> Any:
        """Values whose last axis is the cells of any level, with that axis split into `AXES`."""
        return values.reshape(*values.shape[:-1], *self.shape()[:-1], -1)

    def positions(self, axis: AxisName, areas: int) -> np.ndarray:
        """Each cell's position on an axis, for a level of so many areas."""
        shape = (*self.shape()[:-1], areas)
        return np.broadcast_to(np.indices(shape, sparse=True)[AXES.index(axis)], shape).ravel()

    def columns(self, areas: int) -> dict[str, np.ndarray]:
        """The columns that label a table's cells on the axes that the data have, for a level of so many areas."""
        return {axis: np.array(labels)[self.positions(axis, areas)] for axis, labels in self.labels.items()}

    def to_header(self) -> dict[str, tuple[str, ...]]:
        return {f"{axis}s": labels for axis, labels in self.labels.items()}
