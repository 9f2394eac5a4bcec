"""The search through all windows: for each centre's best in the data, and for the best of all in each replicate."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from nestmap.scanning.statistic import Statistic
from nestmap.scanning.windows import Windows
from nestmap.threads import in_parallel, usable_threads

_VALUES_AT_ONCE = 1_000_000
# Running counts of this many windows and replicates stay in the processor's cache.
_COUNTS_AT_ONCE = 250_000
_WORTH_A_NEW_BOUNDARY = 0.2


def running(values: np.ndarray) -> np.ndarray:
    """Totals over the periods so far, on axis 1, starting with 0."""
    totals = np.zeros((len(values), values.shape[1] + 1, *values.shape[2:]), values.dtype)
    np.cumsum(values, axis=1, out=totals[:, 1:])
    return totals


def _blocks(count: int, size: float) -> list[np.ndarray]:
    return np.array_split(np.arange(count), min(-(-count // max(int(size), 1)), count))


def best_windows(windows: Windows, statistic: Statistic, cases: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """From areas by periods, each centre's greatest ratio and that window's areas, first period and periods.

    Of equal windows, that with the fewest periods and then the fewest areas wins.
    """
    totals = running(cases), running(sizes)

    def search(centres: np.ndarray) -> np.ndarray:
        circles, best = windows.circles(centres), np.zeros((len(centres), 4))
        inside = [values[circles.areas].cumsum(axis=1) for values in totals]
        for length in windows.lengths:
            starts, ends = windows.runs(length)
            counted, size = (values[..., ends] - values[..., starts] for values in inside)
            ratios = (statistic.of_runs(starts, ends).ratio(counted, size) * circles.complete[..., None]).reshape(
                len(centres), -1
            )
            greatest = ratios.max(axis=1)
            last, start = np.divmod((ratios >= greatest[:, None] * (1 - 1e-10)).argmax(axis=1), size.shape[2])
            found = np.column_stack([greatest, last + 1, start + starts.start, np.full(len(centres), length)])
            best = np.where(greatest[:, None] > best[:, :1] * (1 + 1e-10), found, best)
        return best

    blocks = _blocks(len(cases), _VALUES_AT_ONCE / (max(windows.depth, 1) * (windows.steps + 1)))
    return np.concatenate(in_parallel(search, blocks))


class _Maxima:
    """The greatest ratio so far in each replicate.

    A window matters only if it beats the least of these, which few do. So its count is compared with a boundary, as a
    whole number, and logarithms are taken only beyond that.
    """

    def __init__(self, windows: Windows, statistic: Statistic, replicates: np.ndarray, sizes: np.ndarray) -> None:
        self.windows, self.statistic = windows, statistic
        self.timed = windows.steps > 1
        self.counts, self.sizes = (running(values) if self.timed else values for values in (replicates, sizes))
        self.greatest, self.level = np.zeros(replicates.shape[2]), 0.0
        self.boundaries = self._boundaries()

    def _boundaries(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        sides = () if self.statistic.by_period else self.statistic.sides
        return {side: self.statistic.boundary(self.level, side) for side in sides}

    def _offer(self, counts: np.ndarray, sizes: np.ndarray, statistic: Statistic) -> None:
        """`counts` are windows by replicates, and `sizes` centres by runs. A window of size 0 is passed over."""
        for side in statistic.sides:
            if statistic.by_period:
                limits = statistic.safe_counts(sizes, self.level, side)
            else:
                limits = np.interp(sizes, *self.boundaries[side])
            limits = np.where(sizes > 0, np.floor(limits) if side > 0 else np.ceil(limits), side * np.inf)
            limits = np.clip(limits, -1, statistic.cases + 1).astype(counts.dtype).reshape(-1, 1)
            found = np.flatnonzero(counts > limits if side > 0 else counts < limits)
            if found.size:
                window, replicate = np.divmod(found, counts.shape[1])
                run, own = window % sizes.shape[1], statistic
                if statistic.by_period:
                    own = replace(statistic, cases=statistic.cases[run], size=statistic.size[run])
                np.maximum.at(self.greatest, replicate, own.ratio(counts.ravel()[found], sizes.ravel()[window]))

    def search(self, centres: np.ndarray) -> None:
        circles = self.windows.circles(centres)
        counts, sizes = (np.zeros((len(centres), *part.shape[1:]), part.dtype) for part in (self.counts, self.sizes))
        for areas, complete in zip(circles.areas.T, circles.complete.T, strict=True):
            counts += self.counts[areas]
            sizes += self.sizes[areas]
            for length in self.windows.lengths if complete.any() else ():
                starts, ends = self.windows.runs(length)
                inside, size = (part[:, ends] - part[:, starts] if self.timed else part for part in (counts, sizes))
                self._offer(
                    inside.reshape(size.size, -1), size * complete[:, None], self.statistic.of_runs(starts, ends)
                )
            if (least := self.greatest.min()) > self.level + _WORTH_A_NEW_BOUNDARY:
                self.level = least
                self.boundaries = self._boundaries()


def greatest_ratios(
    windows: Windows, statistic: Statistic, replicates: np.ndarray, sizes: np.ndarray, tick: Callable[[float], None]
) -> np.ndarray:
    """The greatest ratio of any window in each replicate. These are counts by area, period and replicate."""
    first = _Maxima(windows, statistic, replicates, sizes)
    blocks = _blocks(len(sizes), _COUNTS_AT_ONCE / replicates[0].size)
    # A few scattered centres raise the boundary cheaply for all the rest.
    first.search(np.unique(np.linspace(0, len(sizes) - 1, min(len(blocks[0]), 8)).astype(int)))

    def search(share: list[np.ndarray]) -> np.ndarray:
        own = copy(first)
        own.greatest = first.greatest.copy()
        for done, centres in enumerate(share, start=1):
            own.search(centres)
            if share[0] is blocks[0]:
                tick(done / len(share))
        return own.greatest

    threads = min(usable_threads(), len(blocks))
    return np.max(in_parallel(search, [blocks[start::threads] for start in range(threads)]), axis=0)
