"""A model's scales, shares and dispersion, in coordinates where their prior is standard normal."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from nestmap.datasets.axes import Axes
from nestmap.models.model import Model
from nestmap.models.priors import Parameter, ScalePrior, SharePrior, Values
from nestmap.models.terms.base import RandomTerm

_USUAL_SCALE = 0.2
_MOST_ITERATIONS = 25
# As coordinates: from nearly no dispersion to nearly no noise.
_ANGLES = (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0)
# In the coordinates' units: the first and the widest spacing of differences, and the longest step.
_FIRST_SPACING, _WIDEST_SPACING, _LONGEST_STEP = 0.03, 0.3, 0.8


class Hyperparameters:
    """A point has a coordinate for each parameter on its last axis."""

    def __init__(self, model: Model, axes: Axes) -> None:
        self.model = model
        self.parameters = [each for each in model.parameters if isinstance(each.prior, ScalePrior | SharePrior)]
        self._maps = {each.key: each.prior.from_normal(each.prior.table(axes)) for each in self.parameters}

    def values(self, points: np.ndarray) -> Values:
        return {key: transform(points[..., at]) for at, (key, transform) in enumerate(self._maps.items())}

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(-0.5 * (points**2).sum(axis=-1))

    def features(self, points: np.ndarray) -> np.ndarray:
        """Positive quantities of which the marginal likelihood is a simple function."""
        return self.scales(points)

    def variances(self, points: np.ndarray) -> np.ndarray:
        """Quantities in which a slowly varying part of the marginal likelihood is nearly linear."""
        return self.features(points) ** 2

    def scales(self, points: np.ndarray) -> np.ndarray:
        """Each random term's scale, and any dispersion. The marginal likelihood depends on nothing else."""
        values = self.values(points)
        dispersions = (values[each.dispersion.key] for each in self.model.likelihoods if each.dispersion)
        scales = (term.scale(values) for term in self.model.terms_of(RandomTerm) if term.parameters)
        return np.stack([*scales, *dispersions], axis=-1)

    def along_ridge(self, point: np.ndarray) -> np.ndarray:
        """Points in any direction that counts hardly fix, where the curvature at this one would mislead."""
        return np.empty((0, len(point)))

    def start(self) -> np.ndarray:
        """Shares at their medians, and scales at a usual size."""
        grid = np.linspace(-5, 3, 161)
        nearest = (grid[np.abs(self._maps[each.key](grid) - _USUAL_SCALE).argmin()] for each in self.parameters)
        return np.fromiter(nearest, float) * [isinstance(each.prior, ScalePrior) for each in self.parameters]


class SharedNoise(Hyperparameters):
    """For a negative binomial's dispersion d and the scale v of the finest independent effect, the `noise`.

    Counts fix `v² + d²` and hardly its split, which leaves the two on a long thin arc. So the noise's own coordinates
    give the root of that sum, and the dispersion's gives the angle. The prior is then no longer standard normal.
    """

    def __init__(self, model: Model, axes: Axes, noise: RandomTerm, dispersion: Parameter) -> None:
        super().__init__(model, axes)
        self.noise, self.dispersion = noise, dispersion
        self._tables = {each: each.prior.table(axes) for each in (*noise.parameters, dispersion)}

    def _angle(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(np.pi / 2 * ndtr(points[..., self.parameters.index(self.dispersion)]))

    def values(self, points: np.ndarray) -> Values:
        values, angle, (sd, *share) = dict(super().values(points)), self._angle(points), self.noise.parameters
        values[self.dispersion.key] = self.noise.scale(values) * np.sin(angle)
        spatial = values[share[0].key] if share else 0.0
        left = spatial + (1 - spatial) * np.cos(angle) ** 2
        return values | {sd.key: values[sd.key] * np.sqrt(left)} | {each.key: spatial / left for each in share}

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        before, (sd, *share) = super().values(points), self.noise.parameters

        def log_density(values: Values, parameters: Iterable[Parameter]) -> np.ndarray:
            """With that of the sd and the share turned into a density of the two scales."""
            inside = {**values, **{each.key: np.clip(values[each.key], 1e-12, 1 - 1e-12) for each in share}}
            volume = sum(
                np.log(inside[each.key] * (1 - inside[each.key])) / 2 - np.log(values[sd.key]) for each in share
            )
            return np.asarray(
                volume + sum(each.prior.log_density(inside[each.key], self._tables[each]) for each in parameters)
            )

        changed = log_density(self.values(points), self._tables) - log_density(before, self.noise.parameters)
        return np.asarray(super().log_prior(points) + changed + np.log(self.noise.scale(before) + 1e-300))

    def features(self, points: np.ndarray) -> np.ndarray:
        before = super().values(points)
        scales = (term.scale(before) for term in self.model.terms_of(RandomTerm) if term.parameters)
        return np.stack([*scales, np.sin(self._angle(points))], axis=-1)

    def variances(self, points: np.ndarray) -> np.ndarray:
        variances = super().variances(points)
        return np.concatenate([variances, variances[..., -1:] ** np.array([2, 3])], axis=-1)

    def along_ridge(self, point: np.ndarray) -> np.ndarray:
        points = np.tile(point, (len(_ANGLES), 1))
        points[:, self.parameters.index(self.dispersion)] = _ANGLES
        return points

    def start(self) -> np.ndarray:
        return np.asarray(super().start() * [each != self.dispersion for each in self.parameters])


def hyperparameters_of(model: Model, axes: Axes, noise: RandomTerm | None) -> Hyperparameters:
    [likelihood] = model.likelihoods
    if noise and likelihood.dispersion:
        return SharedNoise(model, axes, noise, likelihood.dispersion)
    return Hyperparameters(model, axes)


@dataclass(frozen=True)
class Peak:
    """A mode, and a root R of the covariance R Rᵀ that the curvature there implies."""

    point: np.ndarray
    root: np.ndarray


def _differences(size: int) -> np.ndarray:
    """The offsets at which a function's values give its gradient and Hessian."""
    axes = np.eye(size)
    return np.array([*axes, *-axes, *(first + second for first, second in combinations(axes, 2))])


def _gradient_and_curvature(rises: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    ahead, behind, across = rises[:size], rises[size : 2 * size], rises[2 * size :]
    curvature, (first, second) = np.diag(-ahead - behind), np.triu_indices(size, 1)
    curvature[first, second] = curvature[second, first] = ahead[first] + ahead[second] - across
    return (ahead - behind) / 2, curvature


def find_peak(
    start: np.ndarray, move_to: Callable[[np.ndarray], float], nearby: Callable[[np.ndarray], np.ndarray]
) -> Peak:
    """Newton's method by differences, which are spaced by about a posterior standard deviation.

    Both functions give the log posterior: `move_to` at a new point, and `nearby` at rows of points around the last one.
    The peak only guides a proposal, so it need not be exact.
    """
    size, point, height = len(start), start, move_to(start)
    spacing = _FIRST_SPACING * np.eye(size)
    for _ in range(_MOST_ITERATIONS):
        gradient, curvature = _gradient_and_curvature(nearby(point + _differences(size) @ spacing.T) - height, size)
        inverse = np.linalg.inv(spacing)
        precisions, directions = np.linalg.eigh(inverse.T @ curvature @ inverse)
        # The posterior is taken to be no wider than the prior.
        sds = np.maximum(np.abs(precisions), 1) ** -0.5
        standard = sds * (directions.T @ inverse.T @ gradient)
        step = directions @ np.clip(sds * standard, -_LONGEST_STEP, _LONGEST_STEP)
        for _ in range(6):
            if (reached := move_to(point + step)) > height - 0.5:
                break
            step /= 3
        point, height, spacing = point + step, reached, directions * np.minimum(sds, _WIDEST_SPACING)
        if standard @ standard < 4:
            break
    return Peak(point, directions * sds)
