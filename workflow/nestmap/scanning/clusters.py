"""A scan from start to end: the clusters, their p-values, and whether those can be believed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nestmap.scanning.baseline import Baseline
from nestmap.scanning.search import best_windows, greatest_ratios
from nestmap.scanning.statistic import Statistic
from nestmap.scanning.windows import Windows

# Replicates are searched together up to this many, and up to this many counts.
_BATCH, _MOST_COUNTS = 1000, 60_000_000
_SAME = 1e-9


class Cluster(NamedTuple):
    """`areas` are in order of distance from the first, the centre. `periods` is a slice of them."""

    ratio: float
    areas: np.ndarray
    radius: float
    periods: slice
    p_monte_carlo: float
    p_gumbel: float
    p_value: float


def _measure(baseline: Baseline) -> np.ndarray:
    return baseline.sizes[0] if baseline.one_proportion else baseline.expected


def _statistic(baseline: Baseline, cases: np.ndarray, sides: tuple[int, ...]) -> Statistic:
    """`cases` are the region's in each period."""
    sizes = _measure(baseline).sum(axis=0)
    if not baseline.by_period:
        cases, sizes = cases.sum(), sizes.sum()
    return Statistic(cases, sizes, baseline.one_proportion, sides)


def ratio_with(baseline: Baseline, areas: np.ndarray, periods: slice, cases: float, side: int) -> float:
    """The log likelihood ratio that a window would have with so many of the region's cases."""
    compared = periods if baseline.by_period else slice(None)
    sizes = _measure(baseline)
    statistic = Statistic(
        baseline.observed[:, compared].sum(), sizes[:, compared].sum(), baseline.one_proportion, (side,)
    )
    return float(statistic.ratio(np.array(min(cases, statistic.cases)), sizes[areas, periods].sum()))


def null_ratios(
    windows: Windows,
    baseline: Baseline,
    sides: tuple[int, ...],
    replicates: int,
    random: np.random.Generator,
    progress: Callable[[float], None],
) -> np.ndarray:
    """The greatest log likelihood ratio in each of some data sets that have no cluster."""
    sizes = _measure(baseline)
    dealt = np.rint(baseline.cases.sum(axis=1)).sum(axis=0) if baseline.by_period else np.array([baseline.total])
    statistic, batch = _statistic(baseline, dealt, sides), int(np.clip(_MOST_COUNTS // sizes.size, 1, _BATCH))
    found = []
    for first in range(0, replicates, batch):
        count = min(batch, replicates - first)

        def tick(done: float, first: int = first, count: int = count) -> None:
            progress((first + done * count) / replicates)

        found.append(greatest_ratios(windows, statistic, baseline.draw(count, random), sizes, tick))
    return np.concatenate(found)


def p_values(ratio: float, null: np.ndarray) -> tuple[float, float, float]:
    """By rank, by a Gumbel distribution with the replicates' mean and variance, and the one to report.

    That is the rank's unless no replicate is as great, when the Gumbel's may go below it (Abrams and others 2010).

    >>> p_values(2.5, np.arange(1.0, 4.0))[0]
    0.5
    """
    as_great = int((null >= ratio - _SAME * (1 + ratio)).sum())
    by_rank, scale = (1 + as_great) / (1 + len(null)), null.std(ddof=1) * np.sqrt(6) / np.pi
    if scale < _SAME:
        return by_rank, np.nan, by_rank
    gumbel = float(-np.expm1(-np.exp(np.minimum((null.mean() - ratio) / scale - np.euler_gamma, 50))))
    return by_rank, gumbel, by_rank if as_great else min(by_rank, gumbel)


def find_clusters(windows: Windows, baseline: Baseline, sides: tuple[int, ...], null: np.ndarray) -> list[Cluster]:
    """Each centre's best window, unless it shares an area with a stronger one or every replicate has a stronger."""
    sizes = _measure(baseline)
    statistic = _statistic(baseline, baseline.observed.sum(axis=0), sides)
    best = best_windows(windows, statistic, baseline.observed, sizes)
    taken, clusters = np.zeros(len(best), dtype=bool), list[Cluster]()
    for centre in np.lexsort((best[:, 1], -best[:, 0].round(9))):
        ratio, (count, start, length) = best[centre, 0], best[centre, 1:].astype(int)
        if ratio <= _SAME or (clusters and ratio <= null.min()):
            break
        if taken[centre]:
            continue
        circle = windows.circles(np.array([centre]))
        areas = circle.areas[0, :count]
        if not taken[areas].any():
            taken[areas] = True
            areas = np.append(centre, areas[areas != centre])
            clusters.append(
                Cluster(
                    ratio, areas, circle.distances[0, count - 1], slice(start, start + length), *p_values(ratio, null)
                )
            )
    return clusters
