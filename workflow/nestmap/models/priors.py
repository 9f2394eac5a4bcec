"""A model's parameters and their prior distributions. Log densities are up to a constant."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, gammainccinv, gammaincinv, log_ndtr, ndtr, ndtri, softmax

from nestmap.datasets.axes import Axes
from nestmap.geography.spectrum import DENSE_LIMIT, icar_spectrum, path_spectrum
from nestmap.models.arrays import Array, libraries, log_expit
from nestmap.models.mixing_prior import LOGITS, mixing_log_density

TIME = "time"
"""Takes the place of a level for the parameters of the whole region over time."""

Values = Mapping[str, Array]
"""The values of parameters, by their keys."""


class Prior(ABC):
    """Its `str` is how a report states it."""

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def table(self, axes: Axes, dense_limit: int = DENSE_LIMIT) -> np.ndarray | None:
        """What `log_density` needs to know of the map or the periods. Most priors need nothing."""
        return None

    @abstractmethod
    def log_density(self, value: Array, table: Array = None) -> Array: ...

    def from_normal(self, table: Array = None) -> Callable[[Array], Array]:
        """For scales and shares: the increasing function that turns a standard normal value into one of this prior."""
        raise NotImplementedError


@dataclass(frozen=True)
class Parameter:
    """An unknown number or, with a `size`, a vector of them, whose `entries` may have names.

    It belongs to the `level` at that position, or to `TIME`. `description` is its row in a report's table of priors.
    """

    name: str
    level: int | str
    prior: Prior
    description: str
    size: int | None = None
    entries: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return f"{self.name}/{self.level}"

    def label(self, levels: Sequence[str]) -> str:
        """Its name in the results, given the names of the levels: `sd_county`, for example."""
        return f"{self.name}_{levels[self.level] if isinstance(self.level, int) else self.level}"

    def labels(self, levels: Sequence[str]) -> list[str]:
        """The same for each of a vector's `entries`."""
        return [replace(self, name=f"{self.name}_{entry}").label(levels) for entry in self.entries] or [
            self.label(levels)
        ]


def value_of(quantity: Parameter | float, values: Values) -> Array:
    return values[quantity.key] if isinstance(quantity, Parameter) else quantity


@dataclass(frozen=True)
class Flat(Prior):
    def log_density(self, value: Array, table: Array = None) -> Array:
        return 0 * value

    def __str__(self) -> str:
        return "flat"


@dataclass(frozen=True)
class Normal(Prior):
    sd: float

    def log_density(self, value: Array, table: Array = None) -> Array:
        return -0.5 * (value / self.sd) ** 2

    def __str__(self) -> str:
        return f"Normal(0, sd {self.sd:g})"


@dataclass(frozen=True)
class HierarchicalNormal(Prior):
    """Normal about 0, with a standard deviation that is uniform up to `most` and is integrated out."""

    most: float

    def log_density(self, value: Array, table: Array = None) -> Array:
        # The midpoint rule in the log of the sd, where the sd's density cancels the normal's constant.
        sds = self.most * np.exp(-0.25 * (np.arange(46) + 0.5))
        return libraries(value)[1].logsumexp(-0.5 * (value[..., None] / sds) ** 2, axis=-1)

    def __str__(self) -> str:
        return f"Normal(0, sd s) with s Uniform(0, {self.most:g})"


class ScalePrior(Prior):
    """The prior of a standard deviation."""

    @property
    def support(self) -> tuple[float, float]:
        return 0, math.inf


@dataclass(frozen=True)
class Exponential(ScalePrior):
    """The penalised-complexity prior (Simpson et al. 2017), with P(value > `limit`) = `tail`."""

    limit: float
    tail: float
    symbol: str = "sd"

    def log_density(self, value: Array, table: Array = None) -> Array:
        return math.log(self.tail) / self.limit * value

    def from_normal(self, table: Array = None) -> Callable[[Array], Array]:
        return lambda normal: log_ndtr(-normal) * self.limit / math.log(self.tail)

    def __str__(self) -> str:
        family = "penalised complexity" if self.symbol == "sd" else "exponential"
        return f"{family}, P({self.symbol} > {self.limit:g}) = {self.tail:.3g}"


@dataclass(frozen=True)
class Uniform(ScalePrior):
    most: float

    @property
    def support(self) -> tuple[float, float]:
        return 0, self.most

    def log_density(self, value: Array, table: Array = None) -> Array:
        return 0 * value

    def from_normal(self, table: Array = None) -> Callable[[Array], Array]:
        return lambda normal: self.most * ndtr(normal)

    def __str__(self) -> str:
        return f"Uniform(0, {self.most:g})"


@dataclass(frozen=True)
class GammaPrecision(ScalePrior):
    """The precision, 1 / sd², is gamma."""

    shape: float
    rate: float

    def log_density(self, value: Array, table: Array = None) -> Array:
        return -(2 * self.shape + 1) * libraries(value)[0].log(value) - self.rate / value**2

    def from_normal(self, table: Array = None) -> Callable[[Array], Array]:
        def precision(normal: Array) -> Array:
            tail = ndtr(-np.abs(normal)) + 1e-300
            return np.where(normal < 0, gammainccinv(self.shape, tail), gammaincinv(self.shape, tail)) / self.rate

        return lambda normal: precision(normal) ** -0.5

    def __str__(self) -> str:
        return f"Gamma(shape {self.shape:g}, rate {self.rate:g})"


class SharePrior(Prior):
    """The prior of a share or a probability. It is stated for the logit, which keeps its precision near 0 and 1."""

    @property
    def support(self) -> tuple[float, float]:
        return 0, 1

    @abstractmethod
    def log_density_of_logit(self, logit: Array, table: Array = None) -> Array: ...

    def log_density(self, value: Array, table: Array = None) -> Array:
        xp, special = libraries(value)
        return self.log_density_of_logit(special.logit(value), table) - xp.log(value) - xp.log1p(-value)


@dataclass(frozen=True)
class UniformShare(SharePrior):
    def log_density_of_logit(self, logit: Array, table: Array = None) -> Array:
        return log_expit(logit) + log_expit(-logit)

    def from_normal(self, table: Array = None) -> Callable[[Array], Array]:
        return ndtr

    def __str__(self) -> str:
        return "Uniform(0, 1)"


@dataclass(frozen=True)
class LkjPartial(SharePrior):
    """Beta(`shape`, `shape`), for `(1 + r) / 2` where r is one of the partial correlations behind an LKJ(1) matrix."""

    shape: float

    def log_density_of_logit(self, logit: Array, table: Array = None) -> Array:
        return self.shape * (log_expit(logit) + log_expit(-logit))

    def __str__(self) -> str:
        return "LKJ(1), which is uniform over all correlation matrices"


@dataclass(frozen=True)
class PenalisedMixing(SharePrior):
    """BYM2's prior on the smooth share of a variance, with P(share < `limit`) = `below`.

    It depends on the neighbours of the `level` or, for `TIME`, on the number of periods: see `mixing_prior`.
    """

    limit: float
    below: float
    level: int | str

    def table(self, axes: Axes, dense_limit: int = DENSE_LIMIT) -> np.ndarray:
        if isinstance(self.level, int):
            spectrum = icar_spectrum(axes.hierarchy.levels[self.level].graph, True, dense_limit)
        else:
            spectrum = path_spectrum(axes.length("period"))
        return mixing_log_density(spectrum.all_values(), self.limit, self.below)

    def log_density_of_logit(self, logit: Array, table: Array = None) -> Array:
        """Linear between the table's points, and with the logistic distribution's tails beyond them."""
        xp = libraries(logit, table)[0]
        inside = xp.clip(logit, LOGITS[0], LOGITS[-1])
        place = (inside - LOGITS[0]) / (LOGITS[1] - LOGITS[0])
        point = xp.clip(place.astype(int), 0, len(LOGITS) - 2)
        below, above = xp.take(table, point), xp.take(table, point + 1)
        return below + (place - point) * (above - below) - xp.abs(logit - inside)

    def from_normal(self, table: Array = None) -> Callable[[Array], Array]:
        edges = np.linspace(-30, 30, 6001)
        masses = softmax(self.log_density_of_logit((edges[1:] + edges[:-1]) / 2, table))
        below, above = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[-2::-1]
        normals = np.where(below < 0.5, ndtri(below + 1e-300), -ndtri(above + 1e-300))
        return lambda normal: expit(np.interp(normal, normals, edges[1:-1]))

    def __str__(self) -> str:
        return f"penalised complexity, P(mixing < {self.limit:g}) = {self.below:.3g}"
