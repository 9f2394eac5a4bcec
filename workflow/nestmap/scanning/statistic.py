"""The log likelihood ratio of a window, and the counts at which it reaches a given value."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import xlogy

_GRID_POINTS, _BISECTIONS = 400, 30


def _term(count: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return xlogy(count, count / expected)


@dataclass(frozen=True)
class Statistic:
    """A window's `size` is its expected cases on any scale or, if `binomial`, its people. These are the totals.

    With c of C cases inside and e expected, the Poisson ratio is `c log(c / e) + (C - c) log((C - c) / (C - e))`. The
    binomial one adds the same for the people who are not cases. `sides` has 1 to look for high rates and -1 for low.

    Totals that are arrays have one entry for each period. A window is then compared with the rest of the region in its
    own periods, as in SaTScan's nonparametric adjustment for time.
    """

    cases: Any
    size: Any
    binomial: bool = False
    sides: tuple[int, ...] = (1,)

    @property
    def by_period(self) -> bool:
        return np.ndim(self.cases) > 0

    def of_runs(self, starts: slice, ends: slice) -> "Statistic":
        """With the totals of each of these runs of periods, if it is `by_period`."""
        if not self.by_period:
            return self
        cases, size = (np.append(0, np.cumsum(total)) for total in (self.cases, self.size))
        return replace(self, cases=cases[ends] - cases[starts], size=size[ends] - size[starts])

    def ratio(self, cases: np.ndarray, size: np.ndarray) -> np.ndarray:
        """0 on a side that is not looked for, and for a window that holds nobody or everybody.

        >>> Statistic(10, 100).ratio(np.array([5.0, 1.0]), np.array([20.0, 20.0])).round(4).tolist()
        [2.2314, 0.0]
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            expected = size * np.divide(self.cases, self.size)
            ratio = _term(cases, expected) + _term(np.maximum(self.cases - cases, 0), self.cases - expected)
            if self.binomial:
                others, usual = self.size - self.cases, size - expected
                ratio += _term(np.maximum(size - cases, 0), usual)
                ratio += _term(np.maximum(others - (size - cases), 0), others - usual)
        proper = (size > 1e-12 * self.size) & (size < (1 - 1e-12) * self.size)
        wanted = cases != expected if len(self.sides) > 1 else self.sides[0] * (cases - expected) > 0
        return np.where(wanted & proper, ratio, 0)

    def safe_counts(self, sizes: np.ndarray, level: float, side: int) -> np.ndarray:
        """For windows with totals of their own, counts short of which the Poisson ratio is under `level`.

        The ratio is never more than Pearson's statistic, which needs no logarithm.
        """
        shares = np.divide(sizes, self.size, out=np.zeros(sizes.shape), where=self.size > 0).clip(0, 1)
        return self.cases * shares + side * np.sqrt(level * self.cases * shares * (1 - shares))

    def boundary(self, level: float, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Sizes, and for each a count short of which the ratio is under `level`.

        The ratio is convex in the count and the size together, so straight lines between these points are short too.
        """
        sizes = self.size * np.linspace(0, 1, _GRID_POINTS) ** 3
        near = sizes * (self.cases / self.size)
        most = np.minimum(self.cases, sizes) if self.binomial else np.full(len(sizes), self.cases)
        fewest = np.maximum(sizes - (self.size - self.cases), 0) if self.binomial else np.zeros(len(sizes))
        far = most if side > 0 else fewest
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            under = self.ratio(middle, sizes) < level
            under[[0, -1]] = False
            near, far = np.where(under, middle, near), np.where(under, far, middle)
        return sizes, near
