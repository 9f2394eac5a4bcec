"""Smoothed rates from a model with a risk for every area, period and age group."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import AreaCounts
from nestmap.datasets.expected import bounded_rates
from nestmap.datasets.ledger import PER
from nestmap.datasets.ranges import split_weights

_VALUES_AT_ONCE = 5_000_000


@dataclass(frozen=True, eq=False)
class ByAge:
    """Counts by age as a model takes them, and its draws as rates per 100,000.

    An age group in which the whole region has nobody with a count is left out, and adds nothing to a rate.
    """

    counts: AgeCounts
    weights: np.ndarray

    @cached_property
    def regional(self) -> np.ndarray:
        """The region's cases per person-year at each age, which the risks are relative to."""
        counts = self.counts
        ages = np.tile(np.arange(len(counts.ages)), len(counts.cases))
        return bounded_rates(ages, counts.population.ravel(), counts.cases.ravel(), counts.most.ravel())

    @cached_property
    def ages(self) -> np.ndarray:
        """The positions of the age groups that are modelled."""
        return np.flatnonzero(self.regional > 0)

    @property
    def baseline(self) -> np.ndarray:
        """The rate of each of those at a relative risk of 1."""
        return PER * self.regional[self.ages]

    def layered(self, values: np.ndarray, level: int | None = 0) -> np.ndarray:
        """Values like the counts' as periods by modelled ages by the areas of a level, or by the one region."""
        return self.counts.summed(values, level)[..., self.ages].swapaxes(1, 2)

    @cached_property
    def cells(self) -> AreaCounts:
        counts, splits = self.counts, None
        if counts.parts:
            order = self.layered(np.arange(counts.cases.size)).ravel()
            places = np.full(counts.cases.size, len(order))
            places[order] = np.arange(len(order))
            splits = split_weights(counts.parts._replace(units=places[counts.parts.units]), len(order) + 1)
        return AreaCounts(
            counts.hierarchy,
            self.layered(counts.cases).ravel().astype(float),
            self.layered(counts.population * self.regional).ravel(),
            None if counts.upper is None else self.layered(counts.upper).ravel(),
            origin=counts.origin,
            periods=counts.periods,
            splits=splits,
            ages=tuple(str(counts.ages[age]) for age in self.ages) if len(self.ages) > 1 else (),
        )

    def shaped(self, log_risk: np.ndarray) -> np.ndarray:
        """A level's draws by chain as draws by periods by ages by areas."""
        return log_risk.reshape(log_risk.shape[0] * log_risk.shape[1], self.counts.steps, len(self.ages), -1)

    def _sum_of_risks(self, pattern: str, log_risk: np.ndarray, factors: np.ndarray) -> np.ndarray:
        pieces = np.array_split(self.shaped(log_risk), 1 + log_risk.size // _VALUES_AT_ONCE)
        return np.concatenate([np.einsum(pattern, np.exp(piece, dtype=float), factors) for piece in pieces])

    def regional_log_risk(self, coarsest: np.ndarray) -> np.ndarray:
        """The coarsest level's draws as those of a level with one area."""
        people = self.layered(self.counts.population, len(self.counts.hierarchy.levels) - 1)
        people = np.where(people.sum(axis=2, keepdims=True) > 0, people, 1)
        risks = self._sum_of_risks("dpan,pan->dpa", coarsest, people / people.sum(axis=2, keepdims=True))
        return np.log(risks).reshape(*coarsest.shape[:2], -1)

    def adjusted(self, log_risk: np.ndarray) -> np.ndarray:
        """Draws by periods by areas of the age-adjusted rate."""
        return self._sum_of_risks("dpan,a->dpn", log_risk, self.weights[self.ages] * self.baseline)
