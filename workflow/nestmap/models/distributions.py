"""The distribution of a count given its linear predictor. The engines and the criteria all use these.

Each is stated for a `shift` of the predictor from a point at which the mean, or the probability, is the `baseline`.
With the expected count as the baseline, the shift is the log relative risk. A baseline near the data keeps the log
probability small, and so precise.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, bdtrc, betainc, gammainc, gammaincc, gammaln, xlogy

from nestmap.models.arrays import Array, libraries

Derivatives = tuple[Array, Array, Array]

# A vague prior can imply a mean beyond what NumPy's generator accepts.
_LARGEST_MEAN = 1e15


@dataclass(frozen=True)
class Distribution(ABC):
    """`kernel` works on JAX's arrays too."""

    baseline: Array

    @abstractmethod
    def kernel(self, counts: Array, shift: Array) -> Array:
        """The part of the log probability that depends on the model's unknowns."""

    def constant(self, counts: Array) -> Array:
        """The rest of the log probability."""
        return xlogy(counts, self.baseline) - gammaln(counts + 1)

    def log_probability(self, counts: Array, shift: Array) -> Array:
        return self.kernel(counts, shift) + self.constant(counts)

    @abstractmethod
    def derivatives(self, counts: Array, shift: Array) -> Derivatives:
        """The first three of the log probability, in the predictor."""

    def mean(self, shift: Array) -> Array:
        return self.baseline * libraries(shift)[0].exp(shift)

    @abstractmethod
    def variance(self, mean: Array) -> Array: ...

    @abstractmethod
    def tail(self, counts: Array, shift: Array, upper: Array) -> Array:
        """The probability of at least so many where `upper` is true, and of fewer where it is not."""

    @abstractmethod
    def draw(self, shift: Array, random: np.random.Generator) -> np.ndarray: ...


@dataclass(frozen=True)
class Poisson(Distribution):
    """The mean is `baseline exp(shift)`."""

    def kernel(self, counts: Array, shift: Array) -> Array:
        return counts * shift - self.mean(shift)

    def derivatives(self, counts: Array, shift: Array) -> Derivatives:
        mean = self.mean(shift)
        return counts - mean, -mean, -mean

    def variance(self, mean: Array) -> Array:
        return mean

    def tail(self, counts: Array, shift: Array, upper: Array) -> Array:
        mean = self.mean(shift)
        return np.where(upper, gammainc(counts, mean), gammaincc(counts, mean))

    def draw(self, shift: Array, random: np.random.Generator) -> np.ndarray:
        return np.asarray(random.poisson(np.minimum(self.mean(shift), _LARGEST_MEAN)))


@dataclass(frozen=True)
class NegativeBinomial(Distribution):
    """The mean is `baseline exp(shift)`, and the variance `mean + mean² / size`."""

    size: Array

    def kernel(self, counts: Array, shift: Array) -> Array:
        (xp, special), size = libraries(shift, self.size), self.size
        spread = special.gammaln(counts + size) - special.gammaln(size) - counts * xp.log(size)
        return counts * shift + spread - (counts + size) * xp.log1p(self.mean(shift) / size)

    def _share(self, shift: Array) -> Array:
        mean = self.mean(shift)
        return mean / (mean + self.size)

    def derivatives(self, counts: Array, shift: Array) -> Derivatives:
        return _logistic_derivatives(counts, counts + self.size, self._share(shift))

    def variance(self, mean: Array) -> Array:
        return mean + mean**2 / self.size

    def tail(self, counts: Array, shift: Array, upper: Array) -> Array:
        share, counts = self._share(shift), np.maximum(counts, 1e-300)
        shapes = np.where(upper, counts, self.size), np.where(upper, self.size, counts)
        return betainc(*shapes, np.where(upper, share, 1 - share))

    def draw(self, shift: Array, random: np.random.Generator) -> np.ndarray:
        mean = self.mean(shift)
        varied = random.gamma(np.broadcast_to(self.size, mean.shape), mean / self.size)
        return random.poisson(np.minimum(varied, _LARGEST_MEAN))


@dataclass(frozen=True)
class Binomial(Distribution):
    """The log odds of each of the `trials` are `logit(baseline) + shift`."""

    trials: Array

    def kernel(self, counts: Array, shift: Array) -> Array:
        xp = libraries(shift)[0]
        return counts * shift - self.trials * xp.log1p(self.baseline * xp.expm1(shift))

    def constant(self, counts: Array) -> Array:
        others = np.maximum(self.trials - counts, 0)
        ways = gammaln(self.trials + 1) - gammaln(counts + 1) - gammaln(others + 1)
        ways = np.where(counts > self.trials, -np.inf, ways)
        return ways + counts * np.log(self.baseline) + others * np.log1p(-self.baseline)

    def _share(self, shift: Array) -> Array:
        return self.baseline * np.exp(shift) / (1 + self.baseline * np.expm1(shift))

    def derivatives(self, counts: Array, shift: Array) -> Derivatives:
        return _logistic_derivatives(counts, self.trials, self._share(shift))

    def mean(self, shift: Array) -> Array:
        return self.trials * self._share(shift)

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean / np.maximum(self.trials, 1))

    def tail(self, counts: Array, shift: Array, upper: Array) -> Array:
        trials, share = self.trials.astype(int), self._share(shift)
        fewer = np.minimum(counts - 1, trials).astype(int)
        return np.where(fewer < 0, upper, np.where(upper, bdtrc(fewer, trials, share), bdtr(fewer, trials, share)))

    def draw(self, shift: Array, random: np.random.Generator) -> np.ndarray:
        return random.binomial(np.rint(self.trials).astype(np.int64), self._share(shift))


def _logistic_derivatives(counts: Array, total: Array, share: Array) -> Derivatives:
    """Those of `counts x - total log(1 + exp(x))`, where `share` is the logistic function of x."""
    curvature = total * share * (1 - share)
    return counts - total * share, -curvature, -curvature * (1 - 2 * share)
