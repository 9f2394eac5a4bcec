"""Published totals of coarser areas, and what they say of the suppressed counts within them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nestmap.geography.hierarchy import Hierarchy

Totals = Mapping[int, np.ndarray]
"""By the position of a level, a total for each of its cells or else NaN. One beyond the coarsest is the region.

Counts by age may instead have totals over all the ages, of which each level has one for each period and area.
"""


class HiddenSum(NamedTuple):
    """The total of the `cell` of a `level` says that the suppressed counts of the finest `parts` add up to `cases`.

    That sum gives small counts away, so it is never stored or shown.
    """

    level: int
    cell: int
    parts: np.ndarray
    cases: float
    spans_ages: bool = False


def owners(cells: Hierarchy, layers: int, level: int, start: int = 0) -> np.ndarray:
    """For each cell of the level `start`, the one of `level` that holds it. The region has a cell in each layer."""
    if level < len(cells.levels):
        return cells.ancestors(level, start)
    return np.repeat(np.arange(layers), cells.levels[start].size // layers)


def hidden_sums(
    cells: Hierarchy, layers: int, lower: np.ndarray, upper: np.ndarray, totals: Totals, ages: int = 1
) -> Iterator[HiddenSum]:
    """Finer totals come first, and are taken off those above them. A total over a missing count says nothing."""
    hidden, accounted = lower < upper, np.where(lower < upper, 0, lower)
    for level in sorted(totals):
        places = owners(cells, layers, level)
        if spans_ages := bool(len(totals[level]) <= places.max()):
            size = (places.max() + 1) // layers
            places = places // (ages * size) * size + places % size
        order, left = np.argsort(places, kind="stable"), totals[level] - np.bincount(places, accounted)
        for cell, members in enumerate(np.split(order, np.cumsum(np.bincount(places))[:-1])):
            if not np.isnan(left[cell]):
                yield HiddenSum(level, cell, parts := members[hidden[members]], float(left[cell]), spans_ages)
                hidden[parts] = False
                accounted[parts[:1]] = left[cell]
