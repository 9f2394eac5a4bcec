"""The distribution of a level's counts in each posterior draw."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from scipy.special import expit, logit

from nestmap.datasets.ranges import Splits
from nestmap.inference.posterior import Posterior, pooled
from nestmap.models.distributions import Binomial, Distribution, NegativeBinomial, Poisson
from nestmap.models.likelihood import negative_binomial_size, zero_inflated
from nestmap.threads import in_parallel

_Part = TypeVar("_Part")

_WIDEST_SUM = 12
"""Ranges up to this wide are summed count by count."""

_CELLS = 320_000
"""Draws times areas worked on at once, which bounds memory and stays within the processor's cache."""


def chunks(count: int, width: int) -> Iterator[slice]:
    """Slices over `count` items that each take `width` numbers."""
    step = max(1, _CELLS // width)
    return (slice(first, first + step) for first in range(0, count, step))


def by_chunks(
    work: Callable[[slice, np.random.Generator], _Part], count: int, width: int, random: np.random.Generator
) -> list[_Part]:
    """Work through `chunks` on the usable cores. Each has its own random stream, so their number changes nothing."""
    slices = list(chunks(count, width))
    return in_parallel(lambda task: work(*task), zip(slices, random.spawn(len(slices)), strict=True), len(slices) > 1)


@dataclass(frozen=True)
class CountLaw:
    """Poisson with mean `exposure * exp(log_risk)`, or negative binomial with `size`, and perhaps zero-inflated.

    Arrays are draws by areas; `size` and `zero_logit` may have one column for all areas. With `trials`, one number for
    each area, the counts are binomial with that mean. `splits` weight the values in some areas' ranges.
    """

    log_risk: np.ndarray
    exposure: np.ndarray
    size: np.ndarray | None = None
    zero_logit: np.ndarray | None = None
    trials: np.ndarray | None = None
    splits: Splits | None = None

    def subset(self, areas: np.ndarray | slice = slice(None), draws: slice = slice(None)) -> "CountLaw":
        def part(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[draws] if values.shape[1] == 1 else values[draws][:, areas]

        log_risk, trials = self.log_risk[draws][:, areas], None if self.trials is None else self.trials[areas]
        splits = self.splits and self.splits.among(np.arange(len(self.exposure))[areas])
        return CountLaw(log_risk, self.exposure[areas], part(self.size), part(self.zero_logit), trials, splits)

    def thinned(self, most: int) -> "CountLaw":
        return self.subset(draws=slice(None, None, -(-len(self.log_risk) // most)))

    def at_posterior_mean(self) -> "CountLaw":
        """The plug-in for DIC: the mean log risk, dispersion and zero probability."""
        size = None if self.size is None else (self.size**-0.5).mean(axis=0, keepdims=True) ** -2
        zero = None if self.zero_logit is None else logit(expit(self.zero_logit).mean(axis=0, keepdims=True))
        return replace(
            self, log_risk=self.log_risk.mean(axis=0, keepdims=True, dtype=float), size=size, zero_logit=zero
        )

    @property
    def _at_risk(self) -> tuple[Distribution, Any]:
        """The distribution of a count that is no structural zero, and its shift."""
        if self.trials is not None:
            return Binomial(self._shares, self.trials), 0.0
        shift = np.minimum(self.log_risk, 300, dtype=float)
        return Poisson(self.exposure) if self.size is None else NegativeBinomial(self.exposure, self.size), shift

    @property
    def mean_at_risk(self) -> np.ndarray:
        return self.exposure * np.exp(np.minimum(self.log_risk, 300), dtype=float)

    @property
    def _shares(self) -> np.ndarray:
        """Binomial probabilities, short of 0 and 1 by the rounding of a log risk."""
        assert self.trials is not None
        return np.clip(self.mean_at_risk / np.maximum(self.trials, 1), 1e-300, 1 - 1e-7)

    @property
    def predictor(self) -> np.ndarray:
        """What the effects add to: the log risk, or a binomial's log odds."""
        return self.log_risk if self.trials is None else logit(self._shares)

    def shifted(self, shift: np.ndarray) -> "CountLaw":
        """The law with something added to its predictor."""
        saturation = 0 if self.trials is None else np.log1p(self._shares * np.expm1(shift))
        return replace(self, log_risk=self.log_risk + shift - saturation)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each count's mean and variance."""
        mean = self.mean_at_risk
        variance = self._at_risk[0].variance(mean)
        if self.zero_logit is None:
            return mean, variance
        at_risk = expit(-self.zero_logit)
        return at_risk * mean, at_risk * (variance + (1 - at_risk) * mean**2)

    def _log_mass(self, counts: np.ndarray) -> np.ndarray:
        distribution, shift = self._at_risk
        return distribution.log_probability(counts, shift)

    def _log_range(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """A difference of distribution functions, taken in the tail that keeps its precision."""
        (distribution, shift), high = self._at_risk, lower > self.mean_at_risk
        below, above = (distribution.tail(end, shift, high) for end in (lower, upper + 1))
        with np.errstate(divide="ignore"):
            difference = np.log(np.abs(above - below))
        # Where even that underflows, the nearest count holds nearly all the probability.
        return np.fmax(difference, np.maximum(self._log_mass(lower), self._log_mass(upper)))

    def _log_weighted_sum(self, lower: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
        """The log of `sum over j of weights[j] P(lower + j) / P(lower)`, by Horner's rule."""
        mean, peak = self.mean_at_risk, log_weights.max(axis=1)
        weights, odds = np.exp(log_weights - peak[:, None]), mean if self.size is None else mean / (mean + self.size)
        total, log_scale, shrink = np.zeros_like(mean), np.zeros_like(mean), np.ones_like(mean)
        for extra in reversed(range(np.flatnonzero(weights.any(axis=0))[-1] + 1)):
            growth = 1 if self.size is None else lower + extra + self.size
            total = total * odds * (growth / (lower + extra + 1)) + weights[:, extra] * shrink
            if extra % 16 == 15:
                log_scale += np.log(np.maximum(total, 1))
                total, shrink = np.minimum(total, 1), np.exp(-log_scale)
        return np.log(total + 1e-300) + log_scale + peak

    def log_probability_at_risk(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        result = self._log_mass(lower)
        if self.splits:
            split = self.splits.units
            result[:, split] += self.subset(split)._log_weighted_sum(lower[split], self.splits.log_weights)
            upper = np.where(np.isin(np.arange(len(lower)), split), lower, upper)
        wide = upper - lower > _WIDEST_SUM
        for extra in range(1, int((upper - lower)[~wide].max(initial=0)) + 1):
            areas = np.flatnonzero((lower + extra <= upper) & ~wide)
            result[:, areas] = np.logaddexp(result[:, areas], self.subset(areas)._log_mass(lower[areas] + extra))
        if wide.any():
            result[:, wide] = self.subset(wide)._log_range(lower[wide], upper[wide])
        return result

    def log_probability(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The log probability that each count lies between its limits, inclusive."""
        return zero_inflated(self.log_probability_at_risk(lower, upper), lower == 0, self.zero_logit)

    def structural_probability(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The probability, in each draw and given its count, that an area is a structural zero."""
        assert self.zero_logit is not None
        return np.where(lower == 0, expit(self.zero_logit - self.log_probability_at_risk(lower, upper)), 0)

    def given_own_zero_probabilities(
        self, lower: np.ndarray, upper: np.ndarray, random: np.random.Generator
    ) -> "CountLaw":
        """Draw each area's Beta(1, 1) zero probability, which the sampler integrates out.

        It is Beta(2, 1) for a structural zero and Beta(1, 2) otherwise.
        """
        structural = random.random(self.log_risk.shape) < self.structural_probability(lower, upper)
        root = np.sqrt(random.uniform(1e-12, 1 - 1e-12, self.log_risk.shape))
        return replace(self, zero_logit=np.where(structural, 1, -1) * np.log(root / (1 - root)))

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """One predictive count for each draw and area."""
        distribution, shift = self._at_risk
        counts = distribution.draw(shift, random)
        return counts if self.zero_logit is None else counts * (random.random(counts.shape) >= expit(self.zero_logit))


def _summed_law(posterior: Posterior, level: int, finest: CountLaw) -> CountLaw:
    """A sum of Poisson counts is Poisson. Other sums get the negative binomial with their mean and variance.

    A sum of binomial counts is taken for binomial, which overstates its variance a little.
    """
    aggregate = posterior.counts.cells.aggregate
    exposure = aggregate(finest.exposure, level)
    trials = None if finest.trials is None else aggregate(finest.trials, level)
    poisson = finest.size is None and finest.zero_logit is None
    if poisson and np.array_equal(finest.exposure, posterior.counts.expected):
        return CountLaw(pooled(posterior.log_risk[level]), exposure, trials=trials)
    parts = [
        [aggregate(moment, level) for moment in finest.subset(draws=draws).moments()]
        for draws in chunks(*finest.log_risk.shape)
    ]
    mean, variance = np.maximum(np.concatenate(parts, axis=1), 1e-150)
    log_risk = np.log(mean / np.where(exposure > 0, exposure, 1))
    return CountLaw(
        log_risk, exposure, None if poisson else 1 / np.maximum((variance - mean) / mean**2, 1e-8), trials=trials
    )


def count_law(posterior: Posterior, level: int) -> CountLaw:
    """The law of the counts that were seen at a level."""
    if not posterior.is_fitted(level):
        return _summed_law(posterior, level, count_law(posterior, 0))
    dispersion, zero_logit = posterior.dispersion.get(level), posterior.zero_logit.get(level)
    counts, people = posterior.counts.at(level), posterior.counts.population
    binomial = posterior.spec.likelihood == "binomial" and people is not None
    return CountLaw(
        pooled(posterior.log_risk[level]),
        counts.exposure,
        None if dispersion is None else negative_binomial_size(pooled(dispersion).astype(float)),
        None if zero_logit is None else pooled(zero_logit),
        people * counts.informative if binomial else None,
        None if binomial else counts.splits,
    )


def has_own_zero_probabilities(posterior: Posterior, level: int) -> bool:
    return level in posterior.zero_logit and posterior.spec.zero_probability == "area"


def is_huge(law: CountLaw) -> bool:
    """Whether all the draws would take longer to work through than they took to sample."""
    return law.log_risk.shape[1] > 5000
