"""The counts as a release copy shows them, and all that a reader can tell from those about the hidden ones.

Nothing of the internal counts gets past `as_published`. Whatever is made from its result can therefore tell a reader
no more than `counts.csv` does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog, minimize

from nestmap.datasets.expected import bounded_rates, truncated_mean
from nestmap.publishing import audit
from nestmap.publishing.containment import exact_totals
from nestmap.publishing.count_table import KEYS, CountTable, by_group, tied
from nestmap.publishing.hiding import Hiding
from nestmap.publishing.rules import Rules
from nestmap.reporting.estimates.record import HIDDEN, NOT_KNOWN, SHOWN

UNBOUNDED = 1e9
"""Stands for "or more". Sums of many such numbers are still exact."""

_MOST_ROUNDS = 30


def _stated_ranges(table: CountTable, hiding: Hiding, rules: Rules) -> pd.DataFrame:
    """The `range` that the copy states for each of the finest counts that it does not show, and its `least` and `most`.

    A range from the source is widened to multiples of the threshold, since its ends may be sums of small counts.
    """
    cells, below, smallest = table.cells, rules.hide_below, 0 if rules.hide_zeros else 1
    fewest, most, people = (np.floor(cells[name].to_numpy(float)) for name in ("fewest", "most", "people"))
    floor = np.where(fewest < below, np.minimum(fewest, smallest), fewest // below * below)
    ceiling = (most // below + 1) * below - 1
    kinds = [audit.few_non_cases(table, below), hiding.small, hiding.further, fewest < most]
    kinds = [kind & cells["finest"].to_numpy(bool) for kind in kinds]
    least = np.select(kinds, [np.maximum(people - below + 1, below), smallest, below, floor], 0)
    most = np.select(kinds, [people - smallest, below - 1, UNBOUNDED, ceiling], UNBOUNDED)
    texts = np.select(kinds[:3], [f"all but {rules.small_counts}", rules.small_counts, f"{below} or more"], "")
    ranges = pd.DataFrame({"range": texts.astype(object), "least": least})
    ranges.loc[kinds[3], "range"] = [f"{one:.0f} to {other:.0f}" for one, other in np.c_[least, most][kinds[3]]]
    return ranges.assign(most=np.fmin(most, people) if table.is_binomial else most)


def _narrowed(least: np.ndarray, most: np.ndarray, sums: Sequence[sparse.csr_array]) -> tuple[np.ndarray, np.ndarray]:
    """Pass the cells' bounds through the sums, back and forth, until they narrow no further.

    >>> bounds = _narrowed(np.array([1.0, 10, 50]), np.array([9.0, 1000, 50]), [sparse.csr_array([[1, 1, -1]])])
    >>> np.array(bounds).tolist()
    [[1.0, 41.0, 50.0], [9.0, 49.0, 50.0]]
    """
    least, most, entries = least.copy(), most.copy(), sparse.coo_array(sparse.vstack(sums))
    rows, cells, is_part = entries.row, entries.col, entries.data > 0
    for _ in range(_MOST_ROUNDS):
        spread = (most - least).sum()
        lowest, highest = np.where(is_part, [least[cells], most[cells]], [-most[cells], -least[cells]])
        up_to, down_to = (own - np.bincount(rows, own)[rows] for own in (lowest, highest))
        np.maximum.at(least, cells, np.where(is_part, down_to, -up_to))
        np.minimum.at(most, cells, np.where(is_part, up_to, -down_to))
        if (most - least).sum() == spread or (least > most).any():
            break
    return least, most


def _sums_of_groups(cells: pd.DataFrame) -> list[sparse.csr_array]:
    """Those of the groups, such as both sexes, that are the sum of others wherever all are shown."""
    positions, cases = by_group(cells)
    found = exact_totals(shown) if len(shown := cases.dropna()) else ()
    return [tied(positions[[total, *parts]].dropna(subset=total).to_numpy(float), len(cells)) for total, parts in found]


def as_published(table: CountTable, hiding: Hiding, rules: Rules) -> pd.DataFrame:
    """The printed cells with their `count_status` and their `range`. Only those that are shown have `cases`.

    A count is from `least` to `most` by what is said of it alone, and from `lower` to `upper` given all the totals.
    One that the source suppressed is called hidden too, if it may be small.
    The cells that are marked `without_estimate` are to get no figure or verdict.
    """
    cells, hidden = table.cells, hiding.small | hiding.further
    status = np.select([hidden, cells["missing"] | cells["cases"].isna()], [HIDDEN, NOT_KNOWN], SHOWN)
    ranges, is_exact = _stated_ranges(table, hiding, rules), (status == SHOWN) | cells["missing"]
    ranges[["least", "most"]] = ranges[["least", "most"]].mask(is_exact, cells["cases"], axis=0)
    public = cells[[*KEYS, "name", "finest", "missing"]].assign(cases=cells["cases"].where(status == SHOWN))
    cells = public.assign(count_status=status).join(ranges)[cells["printed"]]

    stated = cells["least"].to_numpy(float), cells["most"].to_numpy(float)
    across = _sums_of_groups(cells) if len(table.members) > 1 else []
    lower, upper = _narrowed(*stated, [*table.within_groups, *across])
    if (lower > upper).any():
        # One group only seemed to be the sum of others.
        lower, upper = _narrowed(*stated, table.within_groups)
    may_be_small = (cells["count_status"] == NOT_KNOWN) & ~cells["missing"] & (lower < rules.hide_below)
    cells["count_status"] = cells["count_status"].mask(may_be_small, HIDDEN)
    barred = rules.hide_rates & (cells["count_status"] == HIDDEN)
    return cells.assign(lower=lower, upper=upper, without_estimate=barred)


def _nearest(means: np.ndarray, bounds: np.ndarray, sums: sparse.csr_array, totals: np.ndarray) -> np.ndarray:
    """The counts within their `bounds` and with these `totals` whose Pearson statistic about the `means` is least.

    The search is over the totals' Lagrange multipliers, each scaled by its total's standard deviation.
    """
    scales, spread = 1 / np.sqrt(sums @ means), sparse.csr_array(sums.T)

    def counts(multipliers: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(means * (1 + spread @ (scales * multipliers)), *bounds))

    def dual(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        found = counts(multipliers)
        gaps = scales * (sums @ found - totals)
        return float((multipliers * gaps).sum() - ((found - means) ** 2 / means).sum() / 2), gaps

    options = {"maxiter": 20_000, "maxfun": 40_000, "ftol": 0, "gtol": 1e-7}
    return counts(minimize(dual, np.zeros(len(totals)), jac=True, method="L-BFGS-B", options=options).x)


@dataclass(frozen=True, eq=False)
class PublishedCounts:
    """One group's cells from `as_published`. `members` says which of the finest each of them holds."""

    cells: pd.DataFrame
    members: sparse.csr_array

    @cached_property
    def finest(self) -> pd.DataFrame:
        """These are in the order outcome, period, age and area."""
        return self.cells[self.cells["finest"]]

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The fewest and the most cases in each of the finest cells, or NaN where the count is missing."""
        lower, upper = (self.finest[side].mask(self.finest["missing"]).to_numpy(float) for side in ("lower", "upper"))
        return lower, upper

    def of_level(self, level: str, ages: bool = False) -> pd.DataFrame:
        """A level's cells in each outcome and period: at each of the `ages`, or else at all together."""
        kept = self.cells["level"] == level
        for axis in ("outcome", "period", *(["age"] if ages else [])):
            kept &= self.cells[axis].isin(self.finest[axis].unique())
        return self.cells[kept if ages else kept & (self.cells["age"] == "")]

    def _shown_sums(self, is_open: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """The sums of the finest cells in a mask that follow from the totals which are shown, and their values."""
        left = self.cells["cases"].to_numpy(float) - self.members @ np.where(is_open, 0, np.nan_to_num(self.bounds[0]))
        sums = sparse.csr_array(self.members[:, is_open])
        binding = ~np.isnan(left) & (sums.sum(axis=1) > 0)
        return sums[binding], left[binding]

    def extreme_sum(self, inside: np.ndarray, fewest: bool) -> float:
        """The fewest cases, or else the most, that the finest cells in a mask can have together."""
        lower, upper = self.bounds
        is_open, sign = lower < upper, 1 if fewest else -1
        sums, totals = self._shown_sums(is_open)
        found = linprog(sign * inside[is_open], A_eq=sums, b_eq=totals, bounds=np.c_[lower, upper][is_open])
        if not found.success:
            return float(np.nansum((lower if fewest else upper)[inside]))
        return float(np.nansum(lower[inside & ~is_open]) + sign * found.fun)

    def filled_in(self, sizes: np.ndarray) -> np.ndarray:
        """The finest counts, with the most even ones that agree with everything published in place of the others.

        `sizes` are populations or expected counts. A hidden count starts from its mean within its range, were the rate
        the same in all areas, and is then moved as little as the totals allow. So it has no excess of its own that the
        published counts do not force upon it.
        """
        (lower, upper), layers = self.bounds, self.finest.groupby(["outcome", "period", "age"]).ngroup().to_numpy()
        if not (is_open := lower < upper).any():
            return lower
        even = bounded_rates(layers, sizes, lower, upper)[layers] * sizes
        means = np.maximum(truncated_mean(even[is_open], lower[is_open], upper[is_open]), 0.01)
        sums, totals = self._shown_sums(is_open)
        if len(totals):
            means = _nearest(means, self.finest[["least", "most"]].to_numpy(float)[is_open].T, sums, totals)
        filled = lower.copy()
        filled[is_open] = means
        return filled
