"""How a random term's values are related along one axis. Each structure is a normal distribution of unit scale."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from nestmap.datasets.axes import Axes, AxisName
from nestmap.datasets.counts import Counts
from nestmap.geography.graph import Graph
from nestmap.geography.spectrum import DENSE_LIMIT, Spectrum, draw_fields, icar_spectrum, path_spectrum
from nestmap.models.arrays import Array
from nestmap.models.priors import Parameter, Values, value_of


@dataclass(frozen=True)
class Structure(ABC):
    """`level` is the position of the level whose areas a structure on the axis `area` is about."""

    axis: AxisName
    level: int = 0
    parameters: ClassVar[tuple[Parameter, ...]] = ()

    @abstractmethod
    def arrays(self, counts: Counts) -> Array:
        """What the methods below need to know of a data set."""

    def root(self, arrays: Array, values: Values) -> Array:
        """A matrix R for which R Rᵀ is the covariance. A vector stands for a diagonal matrix."""
        return arrays

    def sparse_form(self, axes: Axes) -> tuple[Array, Array]:
        """Sparse matrices B and C, for which Bᵀ B is the precision and C times the values is 0."""
        raise NotImplementedError

    def draw(self, axes: Axes, count: int, random: np.random.Generator) -> np.ndarray:
        """Draws from the prior, one to a row. A forecast needs them of a structure on the areas."""
        raise NotImplementedError

    def outlook_weights(self, arrays: Array, values: Values) -> Array:
        """On the periods: the weights that turn the fitted values into the mean of all later ones."""
        raise NotImplementedError

    def future_covariance(self, axes: Axes, horizon: int, values: Values) -> np.ndarray:
        """On the periods: the covariance of the next values about that mean, for each draw of the parameters."""
        raise NotImplementedError


@dataclass(frozen=True)
class Independent(Structure):
    """Independent standard normal values."""

    def arrays(self, counts: Counts) -> np.ndarray:
        return np.ones(counts.axes.length(self.axis, self.level))

    def sparse_form(self, axes: Axes) -> tuple[Array, Array]:
        return sparse.eye_array(size := axes.length(self.axis, self.level)), sparse.csr_array((0, size))

    def draw(self, axes: Axes, count: int, random: np.random.Generator) -> np.ndarray:
        return random.normal(size=(count, axes.length(self.axis, self.level)))

    def outlook_weights(self, arrays: Array, values: Values) -> Array:
        return 0 * arrays

    def future_covariance(self, axes: Axes, horizon: int, values: Values) -> np.ndarray:
        return np.eye(horizon)


@dataclass(frozen=True)
class Icar(Structure):
    """The intrinsic autoregression on a level's neighbours, `p(u) ∝ exp(-Σ (u[i] - u[j])² / 2)` (Besag et al. 1991).

    It sums to zero in each connected part of the map. If `scaled`, each part has a geometric mean variance of 1.
    """

    scaled: bool = True

    def spectrum(self, axes: Axes) -> Spectrum:
        return icar_spectrum(axes.hierarchy.levels[self.level].graph, self.scaled, DENSE_LIMIT)

    def weights(self, axes: Axes) -> tuple[Graph, np.ndarray, np.ndarray]:
        """The neighbours, each area's factor on the precision, and the islands that are standard normal and not 0."""
        graph = axes.hierarchy.levels[self.level].graph
        assert graph is not None
        if self.scaled:
            return graph, self.spectrum(axes).weights, self.spectrum(axes).free
        return graph, np.ones(graph.size), np.zeros(graph.size, dtype=bool)

    def sparse_form(self, axes: Axes) -> tuple[Array, Array]:
        graph, weights, free = self.weights(axes)
        areas = sparse.diags_array(np.sqrt(weights), format="csr")
        links = sparse.vstack([areas[graph.edges[:, 0]] - areas[graph.edges[:, 1]], areas[np.flatnonzero(free)]])
        parts, sizes = graph.components, np.bincount(graph.components)
        sums = sparse.csr_array((sizes[parts] ** -0.5, (parts, np.arange(graph.size))))
        return links, sums[np.unique(parts[~free])]

    def arrays(self, counts: Counts) -> np.ndarray:
        """The root is dense, so its size grows with the square of the number of areas."""
        areas = counts.hierarchy.levels[self.level]
        spectrum = icar_spectrum(areas.graph, self.scaled, areas.size)
        return spectrum.vectors / np.sqrt(spectrum.values)

    def draw(self, axes: Axes, count: int, random: np.random.Generator) -> np.ndarray:
        return draw_fields(self.spectrum(axes), count, random)


@dataclass(frozen=True)
class Walk(Structure):
    """A scaled first-order random walk with the `share` of the variance, plus noise with the rest, less their mean.

    The covariance is `(1 - share) I + share Q⁻` on the eigenvectors of the walk's precision Q, except the constant.
    """

    share: Parameter | float = 1.0

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return (self.share,) if isinstance(self.share, Parameter) else ()

    def arrays(self, counts: Counts) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvectors and eigenvalues of Q."""
        spectrum = path_spectrum(counts.axes.length(self.axis))
        return spectrum.vectors, spectrum.values

    def variances(self, eigenvalues: Array, values: Values) -> Array:
        """The variance along each eigenvector."""
        share = value_of(self.share, values)
        return 1 - share + share / eigenvalues

    def root(self, arrays: Array, values: Values) -> Array:
        vectors, eigenvalues = arrays
        return vectors * self.variances(eigenvalues, values) ** 0.5

    def outlook_weights(self, arrays: Array, values: Values) -> Array:
        """Later values centre on where the walk stood in the last period. This is its mean, given walk plus noise."""
        vectors, eigenvalues = arrays
        walked = value_of(self.share, values) / eigenvalues / self.variances(eigenvalues, values)
        return (walked * vectors[-1]) @ vectors.T

    def future_covariance(self, axes: Axes, horizon: int, values: Values) -> np.ndarray:
        return future_covariance(axes.length("period"), horizon, np.atleast_1d(value_of(self.share, values)))


def future_covariance(steps: int, horizon: int, along: np.ndarray) -> np.ndarray:
    """That of a `Walk` over so many periods, for each share `along` that the walk has.

    It adds the uncertainty of the walk's last position and of the noise's mean, the further moves, and fresh noise.
    """
    path, walk = path_spectrum(steps), along[:, None]
    unsure = (walk * (1 - walk) / ((1 - walk) * path.values + walk)) @ path.vectors[-1] ** 2 + (1 - along) / steps
    ahead = np.arange(1, horizon + 1)
    walked = np.minimum.outer(ahead, ahead) / path.weights[0]
    return unsure[:, None, None] + walk[..., None] * walked + (1 - walk[..., None]) * np.eye(horizon)


@dataclass(frozen=True)
class Contrasts(Structure):
    """Independent standard normal values, but for a 0 at the reference, which is the position with the most cases."""

    def arrays(self, counts: Counts) -> np.ndarray:
        cases = np.bincount(counts.axes.positions(self.axis, counts.hierarchy.finest.size), counts.at(0).lower)
        return np.delete(np.eye(len(cases)), cases.argmax(), axis=1)
