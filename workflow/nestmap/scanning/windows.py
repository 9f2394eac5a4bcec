"""The windows of a scan: each area with its nearest ones, and runs of periods."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

EARTH_RADIUS = 6371.0
# Distances that differ by less than this share of the map's extent are the same.
_TIE = 1e-9
_FIRST_SEARCH = 64


class Circles(NamedTuple):
    """For each of some centres, areas in order of distance. A circle may end at the places that are `complete`."""

    areas: np.ndarray
    distances: np.ndarray
    complete: np.ndarray


@dataclass(frozen=True, eq=False)
class Windows:
    """`points` are on a plane or, if `on_globe`, degrees east and north. `sizes` are the areas' shares at risk.

    Areas that are equally far from a centre enter together, so no result depends on their order.
    """

    points: np.ndarray
    on_globe: bool
    sizes: np.ndarray
    max_share: float = 0.5
    max_radius: float | None = None
    max_areas: int | None = None
    steps: int = 1
    max_steps: int = 1
    prospective: bool = False

    @cached_property
    def _tree(self) -> KDTree:
        if not self.on_globe:
            return KDTree(self.points - self.points.mean(axis=0))
        # Chords through the globe are in the same order as great circles.
        east, north = np.radians(self.points).T
        return KDTree(
            EARTH_RADIUS * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
        )

    def circles(self, centres: np.ndarray) -> Circles:
        tree, count = self._tree, len(self.points)
        most, tie = min(self.max_areas or count, count), _TIE * np.ptp(tree.data, axis=0).max() if count else 0
        depth = min(most, _FIRST_SEARCH) if self.max_radius else min(most, int(1.5 * self.max_share * count) + 1)
        while True:
            # One more than is needed shows whether the last is tied. Past the last area, distances are infinite.
            distances, areas = tree.query(tree.data[centres], list(range(1, depth + 2)))
            if self.on_globe:
                arcs = 2 * EARTH_RADIUS * np.arcsin(np.minimum(distances / (2 * EARTH_RADIUS), 1))
                distances = np.where(np.isinf(distances), np.inf, arcs)
            untied, areas, distances = np.diff(distances) > tie, areas[:, :-1], distances[:, :-1]
            allowed = self.sizes[areas].cumsum(axis=1) <= self.max_share * self.sizes.sum() * (1 + 1e-12)
            allowed &= distances <= (self.max_radius or np.inf) + tie
            if depth == most or not allowed[:, -1].any():
                used = max(int(allowed.sum(axis=1).max()), 1)
                return Circles(areas[:, :used], distances[:, :used], (allowed & untied)[:, :used])
            depth = min(2 * depth, most)

    def runs(self, length: int) -> tuple[slice, slice]:
        """Where the runs of one length start and end, among running totals over the periods that begin with 0."""
        first = self.steps - length if self.prospective else 0
        return slice(first, self.steps - length + 1), slice(first + length, self.steps + 1)

    @property
    def lengths(self) -> range:
        return range(1, self.max_steps + 1)

    @property
    def run_count(self) -> int:
        return self.max_steps if self.prospective else sum(self.steps - length + 1 for length in self.lengths)

    @cached_property
    def depth(self) -> float:
        """About how many circles a centre has, from a sample of them."""
        centres = np.unique(np.linspace(0, len(self.points) - 1, 24).astype(int))
        complete = self.circles(centres).complete
        return float((complete * np.arange(1, complete.shape[1] + 1)).max(axis=1).mean())
