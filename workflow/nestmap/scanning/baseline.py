"""What a scan compares: each cell's cases, those expected of it if there is no cluster, and replicates of that."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from nestmap.datasets.counts import Counts, LevelCounts, Strata
from nestmap.models.observations import imputed, suppressed_intervals

_IMPUTATIONS = 20


@dataclass(frozen=True, eq=False)
class Baseline:
    """`cases` and `sizes` are groups by areas by periods. Each group's total is fixed, and falls by its sizes.

    A size is an expected count, or people if the counts are `binomial`. A cell without a count has neither. If
    `by_period`, each group's total is fixed in each period.
    """

    cases: np.ndarray
    sizes: np.ndarray
    binomial: bool
    by_period: bool

    @property
    def observed(self) -> np.ndarray:
        return self.cases.sum(axis=0)

    @property
    def rates(self) -> np.ndarray:
        """Cases for each unit of size, in a shape that broadcasts against the sizes."""
        cases, sizes = (
            values.sum(axis=1 if self.by_period else (1, 2), keepdims=True) for values in (self.cases, self.sizes)
        )
        return np.divide(cases, sizes, out=np.zeros(cases.shape), where=sizes > 0)

    @property
    def expected(self) -> np.ndarray:
        return (self.sizes * self.rates).sum(axis=0)

    @property
    def one_proportion(self) -> bool:
        """Whether all people have one chance of being a case, as the binomial ratio needs."""
        return self.binomial and self.rates.size == 1

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Areas by periods by replicates, in the smallest whole numbers that hold the total."""
        dtype = np.int16 if self.cases.sum() < 30_000 else np.int32 if self.cases.sum() < 2e9 else np.int64
        drawn = np.zeros((*self.observed.shape, count), dtype)
        parts = [np.s_[:, step : step + 1] for step in range(drawn.shape[1])] if self.by_period else [np.s_[:, :]]
        for cases, sizes in zip(self.cases, self.sizes, strict=True):
            for part in parts:
                if total := round(cases[part].sum()):
                    for first in range(0, count, 100):
                        some = self._dealt(total, sizes[part].ravel(), min(100, count - first), random)
                        drawn[(*part, slice(first, first + 100))] += some.T.reshape(*sizes[part].shape, -1).astype(
                            dtype
                        )
        return drawn

    def _dealt(self, total: int, sizes: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        if self.binomial:
            return random.multivariate_hypergeometric(sizes.astype(np.int64), total, count)
        dealt, peopled = np.zeros((count, len(sizes)), np.int64), sizes > 0
        dealt[:, peopled] = random.multinomial(total, sizes[peopled] / sizes.sum(), count)
        return dealt

    @property
    def total(self) -> int:
        """The cases of a replicate."""
        return int(np.rint(self.cases.sum(axis=1 if self.by_period else (1, 2))).sum())


def _linear(cases: np.ndarray, sizes: np.ndarray, in_trend: np.ndarray) -> np.ndarray:
    """Each period's factor under the log-linear trend of greatest likelihood. One not `in_trend` has its own."""
    cases, sizes = cases.sum(axis=0), sizes.sum(axis=0)
    times, used = np.linspace(-1, 1, len(sizes)), (sizes > 0) & in_trend
    if not cases[used].any():
        return np.ones(len(sizes))
    middle, log_sizes = cases[used] @ times[used] / cases[used].sum(), np.log(sizes[used])

    def gap(slope: float) -> float:
        return softmax(log_sizes + slope * times[used]) @ times[used] - middle

    slope = brentq(gap, -20, 20) if gap(-20) * gap(20) < 0 else 20 * np.sign(-gap(0))
    factors = np.exp(slope * times)
    scale = (sizes * factors)[used].sum() / cases[used].sum()
    return np.where(in_trend, factors, scale * cases / np.maximum(sizes, 1e-300))


def _group(level: LevelCounts, in_trend: np.ndarray, trend: str | None) -> tuple[np.ndarray, np.ndarray]:
    """One group's cases and sizes, as areas by periods. A suppressed count is its mean if there is no cluster."""
    periods = len(in_trend)
    intervals, sizes = suppressed_intervals(level), level.exposure.reshape(periods, -1).T
    cases = np.where(level.informative, (level.lower + level.upper) / 2, 0).reshape(periods, -1).T
    for _ in range(0 if intervals is None else _IMPUTATIONS):
        means = sizes * (_linear(cases, sizes, in_trend) if trend == "linear" else 1)
        over = 0 if trend == "periods" else None
        means = means * (cases.sum(axis=over) + 1e-9) / (means.sum(axis=over) + 1e-300)
        cases = imputed(level, intervals, means.T.ravel())[0].reshape(periods, -1).T
    return cases, sizes * _linear(cases, sizes, in_trend) if trend == "linear" else sizes


def baseline_of(counts: Counts, binomial: bool = False, trend: str | None = None) -> Baseline:
    """Expected counts allow for strata already. Binomial strata are groups."""
    finest = counts.at(0)
    groups = [finest]
    if binomial:
        assert counts.population is not None
        strata = counts.strata or Strata(finest.lower[None], finest.upper[None], counts.population[None])
        known = [np.where(finest.missing, 0, values) for values in strata]
        groups = [
            LevelCounts(lower, np.minimum(upper, people), people, people, finest.missing)
            for lower, upper, people in zip(*known, strict=True)
        ]
    cases, sizes = zip(*(_group(group, counts.in_trend, trend) for group in groups), strict=True)
    return Baseline(np.array(cases), np.array(sizes), binomial, trend == "periods")
