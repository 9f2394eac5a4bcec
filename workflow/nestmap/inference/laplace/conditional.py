"""The posterior of the latent field given the hyperparameters, by Laplace's method (Rue, Martino and Chopin 2009)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nestmap.inference.laplace.latent import FieldValues, LatentField, NormalPosterior
from nestmap.inference.laplace.scope import NoModeError
from nestmap.models.likelihood import Likelihood
from nestmap.models.observations import Observations
from nestmap.models.priors import Values

_MOST_ITERATIONS = 60
# The mode is found once a step gains less than this in log density. No step moves a predictor by more than the limit.
_SMALLEST_GAIN, _LONGEST_MOVE = 5e-3, 1.0
# A factorisation serves while the curvature has changed by so little that its determinant can be corrected.
_MOST_STALE = 0.05
_NUDGE = 1e-3


class Start(NamedTuple):
    """The predictor's mode and its variances at nearby hyperparameters. Without variances, nothing stale is used."""

    predictor: np.ndarray
    variances: np.ndarray | None = None


@dataclass(frozen=True)
class Conditional:
    """`third` is the log likelihood's third derivative at the `mode`. `normal` is valid until its thread's next one."""

    values: Values
    normal: NormalPosterior
    mode: FieldValues
    third: np.ndarray
    log_marginal: float

    def start(self, draws: int, random: np.random.Generator) -> Start:
        return Start(self.mode.predictor[0], self.normal.variances(self.normal.departures(draws, random)))

    def draws(self, pairs: int, random: np.random.Generator) -> tuple[FieldValues, np.ndarray]:
        """Pairs of mirrored draws, one after the other, and the variances that were estimated from them.

        Each departure d from the mode is corrected for skewness by `V (third (d² + 2 variance) / 6)`, where V is the
        predictor's covariance. That gives the draws their mean and third moments to the first order in `third`.
        """
        departures = self.normal.departures(pairs, random)
        variances = self.normal.variances(departures)
        skew = self.normal.mean(self.third * (departures.predictor**2 + 2 * variances) / 6)
        parts = (
            np.stack([centre + shift + each, centre + shift - each], axis=1).reshape(2 * pairs, -1)
            for centre, shift, each in zip(self.mode, skew, departures, strict=True)
        )
        return FieldValues(*parts), variances


@dataclass(frozen=True)
class Approximation:
    """Laplace's method for one model and data set."""

    latent: LatentField
    likelihood: Likelihood
    data: Observations

    def derivatives(self, predictor: np.ndarray, values: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log likelihood's gradient, its curvature and its third derivative."""
        first, second, third = self.likelihood.derivatives(self.data, predictor, values)
        return first, np.maximum(-second, 0), third

    def second_order(self, conditional: Conditional, draws: int, random: np.random.Generator) -> float:
        """An unbiased estimate of the next term of the log marginal likelihood (Shun and McCullagh 1995).

        With q = third × d² for a normal departure d, and q' for another, it is the mean of
        `(Σ fourth × d⁴ + qᵀ V q + 2 qᵀ V q') / 24`.
        """
        about, normal = conditional.mode.predictor[0], conditional.normal
        fourth = (self.derivatives(about + _NUDGE, conditional.values)[2] - conditional.third) / _NUDGE
        squares = normal.departures(draws, random).predictor ** 2
        products = (skews := conditional.third * squares) @ normal.mean(skews).predictor.T
        across = products[~np.eye(draws, dtype=bool)].mean()
        return float(np.mean(squares**2 @ fourth + products.diagonal()) + 2 * across) / 24

    def given(self, values: Values, start: Start) -> Conditional:
        """Newton's method, which keeps a factorisation while it is accurate enough."""
        about = start.predictor
        gradient, curvature, third = self.derivatives(about, values)
        normal = self.latent.given(values, curvature)
        for _ in range(_MOST_ITERATIONS):
            score = gradient + normal.curvature * about
            mode = normal.mean(score[None])
            move = mode.predictor[0] - about
            about = about + np.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE)
            gradient, curvature, third = self.derivatives(about, values)
            change, longest = curvature - normal.curvature, np.abs(move).max()
            # A variance is at most 1 / curvature.
            variances = 1 / (normal.curvature + 1e-3) if start.variances is None else start.variances
            allowed = 1e-6 if start.variances is None else _MOST_STALE
            if np.sum((variances * change) ** 2) > allowed or longest > _LONGEST_MOVE / 2:
                normal = self.latent.given(values, curvature)
            elif normal.curvature @ move**2 < _SMALLEST_GAIN:
                # At the mean, `score - curvature x` is the prior's precision times x.
                prior = -0.5 * about @ (score - normal.curvature * about)
                determinant = normal.log_determinant() + (0 if start.variances is None else variances @ change)
                density = self.likelihood.log_density(self.data, about, values) + prior - determinant / 2
                if np.isfinite(density):
                    return Conditional(values, normal, mode, third, float(density))
        raise NoModeError
