"""The counts of the whole region and of every area as series over time, for the methods that need no model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nestmap.analyses.region_tables import WHOLE_REGION
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.datasets.expected import bounded_rates, truncated_mean
from nestmap.geography.hierarchy import Level

_FILLING_ROUNDS = 4
# A sum of suppressed counts is taken as known while their doubt adds no more than this share to its Poisson variance.
_TOLERATED_DOUBT = 0.5


class Series(NamedTuple):
    """One geography's counts, with a row for each period and a column for each area.

    A count lies from `fewest` to `most`. `cases` has its most likely value, and `is_known` says where that is close
    enough to stand for it. All three counts are NaN where nothing was counted. `expected` is for the people who were.
    `members` gives each area's share of each finest area, and `lacking` the number of those that were not counted.
    """

    level: Level
    members: sparse.csr_array
    fewest: np.ndarray
    most: np.ndarray
    cases: np.ndarray
    is_known: np.ndarray
    expected: np.ndarray
    lacking: np.ndarray


def geographies(counts: Counts) -> Iterator[tuple[Level, sparse.csr_array, int | None]]:
    """The whole region, each level and any crosswalk, with its members and, but for the last, its position."""
    hierarchy, size = counts.hierarchy, counts.hierarchy.finest.size
    yield WHOLE_REGION, sparse.csr_array(np.ones((1, size))), len(hierarchy.levels)
    for position, level in enumerate(hierarchy.levels):
        yield level, sparse.csr_array((np.ones(size), (hierarchy.ancestors(position), np.arange(size)))), position
    if regions := counts.regions:
        members = sparse.csr_array((regions.weights, (regions.members, regions.areas)), (len(regions.ids), size))
        yield regions.hierarchy.levels[1], members, None


def _filled(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's count with its mean in place of a suppressed one, and the variance that is left about that.

    The mean is at the region's rate in that period and age group, times the area's own ratio to the region.
    """
    if counts.upper is None:
        return counts.observed, np.zeros(len(counts.observed))
    hidden, counted, cases = counts.observed < counts.upper, ~np.isnan(counts.observed), counts.observed.copy()
    layers, areas = np.divmod(np.arange(len(cases)), counts.hierarchy.finest.size)
    usual = bounded_rates(layers, counts.expected, counts.observed, counts.upper)[layers] * counts.expected * counted
    means = usual
    for _ in range(_FILLING_ROUNDS):
        cases[hidden] = truncated_mean(means[hidden], counts.observed[hidden], counts.upper[hidden])
        means = usual * ((np.bincount(areas, np.nan_to_num(cases)) + 1) / (np.bincount(areas, usual) + 1))[areas]
    for known in counts.hidden_sums():
        spare = cases[known.parts] - counts.observed[known.parts] + 1e-9
        cases[known.parts] += (known.cases - cases[known.parts].sum()) * spare / spare.sum()
    widths = counts.upper - counts.observed
    return cases, np.where(hidden, np.minimum(widths * (widths + 2) / 12, cases - counts.observed), 0)


@dataclass(frozen=True, eq=False)
class CountsOverTime:
    """One outcome's `counts`, with the `cases` and the `doubt` of `_filled` by period, age and area."""

    counts: Counts
    cases: np.ndarray
    doubt: np.ndarray
    source: Counts | AgeCounts

    @classmethod
    def of(cls, source: Counts | AgeCounts) -> "CountsOverTime":
        counts = source.by_age if isinstance(source, AgeCounts) else source
        cases, doubt = (counts.axes.shaped(values)[0] for values in _filled(counts))
        return cls(counts, cases, doubt, source)

    def without_newcomers(self, learnt: np.ndarray) -> "CountsOverTime":
        """The same, with all counts missing of the areas that have none in the `learnt` periods."""
        has_past = ~np.isnan(self.cases[learnt]).all(axis=(0, 1))
        if has_past.all():
            return self
        counts = replace(self.counts.withholding(np.resize(~has_past, self.cases.size)), totals={})
        return replace(self, counts=counts, cases=np.where(has_past, self.cases, np.nan))

    def _bounds(self, members: sparse.csr_array, position: int | None) -> list[np.ndarray]:
        finest = self.counts.at(0)
        if position is None or not self.counts.totals:
            return [_summed(members, bound.reshape(self.cases.shape)) for bound in (finest.lower, finest.upper)]
        source = self.source
        if isinstance(source, AgeCounts):
            level = position if position < len(source.hierarchy.levels) else None
            narrowed = source.within_totals(level)
            return [_summed(members, np.nan_to_num(source.on_axes(bound))) for bound in (narrowed.cases, narrowed.most)]
        return [bound.reshape(len(self.cases), -1) for bound in source.bounds(position)]

    def _expected(self, learnt: np.ndarray) -> np.ndarray:
        """By age, the cases are expected at the rates of the `learnt` periods alone."""
        expected = self.counts.expected.reshape(self.cases.shape)
        counted = np.where(np.isnan(self.cases), 0, expected)[learnt].sum(axis=(0, 2))
        cases = np.nansum(self.cases[learnt], axis=(0, 2)) + 0.5 / len(counted)
        return np.asarray(expected * (cases / np.where(counted > 0, counted, np.inf))[:, None])

    def series(self, learnt: np.ndarray) -> Iterator[Series]:
        """For each of the `geographies`. The expected counts are on the scale of the cases in the `learnt` periods.

        Where an area's count is missing, the larger areas that hold it expect as much less as it usually adds.
        """
        expected, counted = self._expected(learnt), ~np.isnan(self.cases)
        ratios = (np.nansum(self.cases[learnt], axis=(0, 1)) + 1) / ((expected * counted)[learnt].sum(axis=(0, 1)) + 1)
        for level, members, position in geographies(self.counts):
            whole, usual, of_counted, cases, doubt = (
                _summed(members, values)
                for values in (expected, expected * ratios, expected * ratios * counted, self.cases, self.doubt)
            )
            fewest, most = self._bounds(members, position)
            cases, has_count = np.clip(cases, fewest, most), of_counted > 0
            is_known = has_count & ((fewest == most) | (doubt <= _TOLERATED_DOUBT * cases))
            fewest, most, cases = (np.where(has_count, each, np.nan) for each in (fewest, most, cases))
            share = np.divide(of_counted, usual, out=np.ones(usual.shape), where=has_count)
            lacking = ((members > 0).astype(int) @ (~counted & (expected > 0)).any(axis=1).T).T
            yield Series(level, members, fewest, most, cases, is_known, whole * share, lacking)


def _summed(members: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """From periods by ages by finest areas to periods by areas. A missing value adds nothing."""
    return np.asarray((members @ np.nansum(values, axis=1).T).T)
