"""Age-adjusted rates from the draws of a model with a risk for every area, period and age group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nestmap.aliases import moved_from, with_old_attributes
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ledger import PER

_VALUES_AT_ONCE = 5_000_000


@with_old_attributes
@dataclass(frozen=True, eq=False)
class AgeAdjustment:
    """Turns the draws of a model of `counts.by_age` into rates per 100,000, with a standard population's `weights`.

    An age group in which the whole region has nobody with a count adds nothing to a rate.
    """

    counts: AgeCounts
    weights: np.ndarray

    @property
    def baseline(self) -> np.ndarray:
        """The rate of each modelled age group at a relative risk of 1."""
        return PER * self.counts.bounded_rates[self.counts.counted_ages]

    def shaped(self, log_risk: np.ndarray) -> np.ndarray:
        """A level's draws by chain as draws by periods by ages by areas."""
        return np.asarray(self.counts.by_age.axes.shaped(log_risk.reshape(-1, log_risk.shape[-1]))[:, 0])

    def _sum_of_risks(self, pattern: str, log_risk: np.ndarray, factors: np.ndarray) -> np.ndarray:
        pieces = np.array_split(self.shaped(log_risk), 1 + log_risk.size // _VALUES_AT_ONCE)
        return np.concatenate([np.einsum(pattern, np.exp(piece, dtype=float), factors) for piece in pieces])

    def regional_log_risk(self, coarsest: np.ndarray) -> np.ndarray:
        """The coarsest level's draws as those of a level with one area."""
        people = self.counts.on_axes(self.counts.population, len(self.counts.hierarchy.levels) - 1)
        people = np.where(people.sum(axis=2, keepdims=True) > 0, people, 1)
        risks = self._sum_of_risks("dpan,pan->dpa", coarsest, people / people.sum(axis=2, keepdims=True))
        return np.log(risks).reshape(*coarsest.shape[:2], -1)

    def adjusted(self, log_risk: np.ndarray) -> np.ndarray:
        """Draws by periods by areas of the age-adjusted rate."""
        return self._sum_of_risks("dpan,a->dpn", log_risk, self.weights[self.counts.counted_ages] * self.baseline)

    def published(self, log_risks: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
        """Draws by chain of the region's adjusted rates, and of each level's with their ratios to the region's."""
        region, chains = self.adjusted(self.regional_log_risk(log_risks[-1])), log_risks[0].shape[:2]
        yield region.reshape(*chains, -1)
        for rates in map(self.adjusted, log_risks):
            yield rates.reshape(*chains, -1)
            # An area that holds everybody has the ratio 1 in every draw.
            ratios = (rates / region).reshape(*chains, -1)
            if (varying := np.ptp(ratios, axis=(0, 1)) > 1e-5).any():
                yield ratios[..., varying]


__getattr__ = moved_from(__name__)
