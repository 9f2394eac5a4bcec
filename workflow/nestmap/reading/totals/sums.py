"""Whether some rows add up others, and how easily that could be chance."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nestmap.reading.rows import Axis, Rows

SIZE_SLACK = 0.03
"""A total's population may be off by this share, or by more where populations are plainly rounded."""

UNPLACED = 0.05
"""A total may hold this share of cases whose part is not known."""

# A total that is exact in nearly every period may lack this share of its parts' cases in the others.
_MISCOUNTED, _NEARLY_EVERY = 0.001, 0.8
_WIDEST_SLACK = 0.1
_MOST_COLUMNS = 24


def _grain(values: np.ndarray) -> float:
    """The largest step of which all the values are multiples."""
    sample = values[np.isfinite(values)][:5000]
    return float(np.gcd.reduce(np.rint(np.minimum(sample, 1e12) * 1e5).astype(np.int64), initial=0)) / 1e5


@dataclass(frozen=True, eq=False)
class Sums:
    """The size and the fewest and most cases of each label of an axis, in columns by the other axes."""

    size: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    has_sizes: bool = True
    """Otherwise the cases stand in for them."""

    @classmethod
    def of(cls, rows: Rows, axis: Axis) -> "Sums":
        columns = rows.groups(rows.others(axis)) % _MOST_COLUMNS
        shape = len(axis), columns.max() + 1
        cells = axis.codes * shape[1] + columns
        # Far above any count, yet small enough for sums of many to stay exact.
        upper = np.minimum(np.nan_to_num(rows.upper, nan=1e9), np.maximum(np.nan_to_num(rows.lower), 1e9))
        has_sizes = not np.isnan(rows.size).all()
        values = np.nan_to_num(rows.size if has_sizes else rows.lower), np.nan_to_num(rows.lower), upper
        size, lower, upper = (np.bincount(cells, part, shape[0] * shape[1]).reshape(shape) for part in values)
        return cls(size, lower, upper, has_sizes)

    @cached_property
    def sizes(self) -> np.ndarray:
        return self.size.sum(axis=1)

    @cached_property
    def fewest(self) -> np.ndarray:
        return self.lower.sum(axis=1)

    @cached_property
    def most(self) -> np.ndarray:
        return self.upper.sum(axis=1)

    @cached_property
    def size_grain(self) -> float:
        return _grain(self.sizes)

    @cached_property
    def _case_grain(self) -> float:
        """What the counts seem to have been rounded to; 0 for plain whole numbers."""
        grain = _grain(self.lower.ravel())
        return 0.0 if 1 <= grain < 3 or grain > 10 else grain

    @cached_property
    def has_one_rate(self) -> bool:
        """With the same rate throughout, as in made-up tables, cases add up whenever people do."""
        due = self.size * self.lower.sum(axis=0) / np.maximum(self.size.sum(axis=0), 1e-300)
        return bool(np.mean(np.abs(self.lower - due) <= 0.5) > 0.9 and self.lower.max() > 2)

    def slack(self, size: np.ndarray | float, parts: np.ndarray | int) -> np.ndarray:
        """How far the size of a total may be from that of so many parts."""
        rounding = math.gcd(round(self.size_grain), 1000) * (self.size_grain >= 1) * (parts + 1) / 2
        return np.clip(rounding, SIZE_SLACK * size, _WIDEST_SLACK * size)

    def chance(self, totals: np.ndarray, parts: np.ndarray, times: float = 1, scale: float | None = None) -> float:
        """Roughly the probability that unrelated rows agree as well as `times` the totals do with the parts.

        It is infinite if they do not agree. `scale` is how far unrelated sizes would be apart: by default, as far as
        the smallest total is large.
        """
        size, lower, upper = (times * values[totals].sum(axis=0) for values in (self.size, self.lower, self.upper))
        gaps = size - self.size[parts].sum(axis=0)
        if abs(gaps.sum()) > self.slack(size.sum(), len(parts)) or np.abs(gaps).sum() > _WIDEST_SLACK * size.sum():
            return math.inf
        fewest, most = self.lower[parts].sum(axis=0), self.upper[parts].sum(axis=0)
        over, under = np.maximum(lower - most, 0), np.maximum(fewest - upper, 0)
        rounding = np.minimum(self._case_grain * (len(parts) + 1) / 2, _WIDEST_SLACK * lower) + 1e-6
        is_nearly_exact = (
            np.mean(over + under <= rounding) >= _NEARLY_EVERY and under.sum() <= _MISCOUNTED * lower.sum()
        )
        if (under > rounding).any() and not is_nearly_exact:
            return math.inf
        if not size.sum() or over.sum() > UNPLACED * lower.sum() + rounding.sum():
            return math.inf
        of_size = min(1, (2 * abs(gaps.sum()) + self.size_grain) / (scale or times * self.sizes[totals].min()))
        leeway = 2 * (over + under) + (upper - lower) + (most - fewest) + 1
        of_cases = np.minimum(leeway / np.maximum(2.5 * np.sqrt(lower), 1), 1).prod()
        return float(of_size * (1 if self.has_one_rate else of_cases) if self.has_sizes else of_cases)
