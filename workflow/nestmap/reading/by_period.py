"""A user's cells on an even grid of periods by areas."""

import numpy as np

from nestmap.reading.cell_table import Cells
from nestmap.reading.values.timeline import even_sequence


class Grid:
    """`units` is each cell's place among all the areas of the first period, then of the second, and so on.

    Unless it is `by_period`, the grid has only areas.
    """

    def __init__(self, cells: Cells, by_period: bool) -> None:
        timed = by_period and len(cells.periods) > 1
        self.periods = tuple(even_sequence(cells.periods, cells.origin.calendar, cells.positions)) if timed else ()
        self.shape = max(len(self.periods), 1), cells.hierarchy.finest.size
        self._steps = np.array([self.periods.index(label) for label in cells.periods] if timed else [0])
        self.units = self._steps[cells.period] * self.shape[1] + cells.area if timed else cells.area
        self.skipped = np.repeat(~np.isin(np.arange(self.shape[0]), self._steps), self.shape[1])

    def step(self, period: int) -> int:
        """The place on the grid of one of the cells' periods."""
        return int(self._steps[period])

    def sum(self, values: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """With `rows`, which number the cells' strata, the sums have a row for each."""
        size = self.shape[0] * self.shape[1]
        if rows is None:
            return np.bincount(self.units, values, size)
        return np.bincount(rows * size + self.units, values, (rows.max() + 1) * size).reshape(-1, size)

    def nearest(self, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """For each `wanted` place, that of the same area in the nearest period that is `known`. Others stay."""
        steps, places = np.arange(self.shape[0])[:, None], np.arange(len(known))
        marked = np.where(known.reshape(self.shape), steps, np.nan)
        before, after = np.fmax.accumulate(marked), np.fmin.accumulate(marked[::-1])[::-1]
        donors = np.where(np.isnan(after) | (steps - before <= after - steps), before, after)
        found = donors * self.shape[1] + np.arange(self.shape[1])
        return np.where(wanted & ~np.isnan(found.ravel()), np.nan_to_num(found.ravel()), places).astype(int)

    def covariate(self, values: np.ndarray) -> np.ndarray:
        """From a value for each area, or a row of them for each period. Gaps take the nearest period's."""
        spread = np.full(self.shape, np.nan)
        spread[self._steps] = values
        gaps = np.isnan(spread).ravel()
        return spread.ravel()[self.nearest(~gaps, gaps)]
