"""Integration over the hyperparameters, with draws of the latent field at each point."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from nestmap.inference.laplace.checks import effective_size
from nestmap.inference.laplace.conditional import Approximation, Conditional, Start
from nestmap.inference.laplace.hyperparameters import Hyperparameters, Peak, find_peak
from nestmap.inference.laplace.proposal import (
    Interpolation,
    Proposal,
    drawn_near,
    matched,
    propose,
    student,
)
from nestmap.inference.laplace.scope import NoModeError
from nestmap.inference.pareto import smoothed_weights

_VARIANCE_DRAWS, _TERM_DRAWS = 16, 12
_MOST_TRIALS, _GOOD_EFFICIENCY = 5, 0.8


class Weighted(NamedTuple):
    """Points with Pareto-smoothed weights that sum to 1, and the shape of those weights' tail."""

    points: np.ndarray
    weights: np.ndarray
    pareto_k: float


@dataclass
class Integration:
    """`each` is `map` on the usable cores. No result depends on their number."""

    approximation: Approximation
    hyperparameters: Hyperparameters
    start: Start
    random: np.random.Generator
    each: Callable[..., list[float]]
    known: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    slopes: np.ndarray | float = 0.0
    """Those of the log marginal likelihood's second-order term, in the variances."""
    _terms: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=list)
    """The points at which that term was estimated, their log marginal likelihoods, and the estimates."""

    def _at(self, point: np.ndarray) -> Conditional:
        return self.approximation.given(self.hyperparameters.values(point), self.start)

    def _log_marginals(self, points: np.ndarray, use: Callable[[int, Conditional], None] | None = None) -> np.ndarray:
        def evaluate(position: int) -> float:
            with suppress(NoModeError), np.errstate(all="ignore"):
                conditional = self._at(points[position])
                if use:
                    use(position, conditional)
                return conditional.log_marginal
            return -np.inf

        return np.array(self.each(evaluate, range(len(points))))

    def _move_to(self, point: np.ndarray) -> float:
        self.start = (conditional := self._at(point)).start(_VARIANCE_DRAWS, self.random)
        return conditional.log_marginal + float(self.hyperparameters.log_prior(point))

    def find_peak(self) -> Peak:
        def nearby(points: np.ndarray) -> np.ndarray:
            if not np.isfinite(found := self._log_marginals(points)).all():
                raise NoModeError
            return np.asarray(found + self.hyperparameters.log_prior(points))

        return find_peak(self.hyperparameters.start(), self._move_to, nearby)

    def _evaluate(self, points: np.ndarray, use: Callable[[int, Conditional], None] | None = None) -> np.ndarray:
        self.known.append((points, found := self._log_marginals(points, use)))
        return found

    def _corrected(self, points: np.ndarray, log_marginals: np.ndarray) -> np.ndarray:
        return np.asarray(log_marginals + (self.hyperparameters.variances(points) * self.slopes).sum(axis=-1))

    def _log_posterior(self, points: np.ndarray, log_marginals: np.ndarray) -> np.ndarray:
        return np.asarray(self._corrected(points, log_marginals) + self.hyperparameters.log_prior(points))

    def _evaluate_with_terms(self, points: np.ndarray, seed: int) -> np.ndarray:
        """The log marginal likelihoods. The plane of the second-order term is fitted again, to these points too."""
        terms = np.full(len(points), np.nan)

        def note(position: int, conditional: Conditional) -> None:
            # The same random numbers at each point leave the differences nearly free of Monte Carlo error.
            terms[position] = self.approximation.second_order(conditional, _TERM_DRAWS, np.random.default_rng(seed))

        found = self._evaluate(points, note)
        usable = np.isfinite(terms)
        self._terms.append((points[usable], found[usable], terms[usable]))
        self._fit_slopes(*(np.concatenate(parts) for parts in zip(*self._terms, strict=True)))
        return found

    def _fit_slopes(self, points: np.ndarray, log_marginals: np.ndarray, terms: np.ndarray) -> None:
        """Without that term, sparse counts give scales that are too small. It varies slowly, so a plane will do."""
        if not len(points):
            raise NoModeError
        heights = log_marginals + terms + self.hyperparameters.log_prior(points)
        # Weights keep the few points far out from tilting the plane.
        roots = np.exp(np.minimum(heights - np.median(heights), 0) / 4)
        plane = np.column_stack([np.ones(len(points)), self.hyperparameters.variances(points)])
        self.slopes = np.linalg.lstsq(roots[:, None] * plane, roots * terms)[0][1:]

    def _interpolate(self, peak: Peak) -> tuple[Interpolation, Peak]:
        points, found = (np.concatenate(parts) for parts in zip(*self.known, strict=True))
        interpolation = Interpolation(self.hyperparameters, points, self._corrected(points, found))
        return interpolation, matched(interpolation, peak, self.random)

    def _propose(self, peak: Peak, count: int) -> tuple[Peak, Proposal]:
        interpolation, peak = self._interpolate(peak)
        return peak, propose(interpolation, peak, count, self.random)

    def explore(self, peak: Peak) -> Peak:
        """Add points until a trial of the proposal has nearly equal weights.

        The second-order term may move the posterior away from where it was estimated, so each trial estimates it anew.
        """
        size, seed = len(peak.point), int(self.random.integers(2**32))
        self._evaluate(student(peak, (size + 2) * (size + 3), self.random).points)
        ridge = self.hyperparameters.along_ridge(peak.point)
        peak, first = self._propose(peak, 6 * size)
        self._evaluate_with_terms(np.concatenate([first.points, ridge]), seed)
        for _ in range(_MOST_TRIALS):
            peak, trial = self._propose(peak, count := 8 * size)
            heights = self._log_posterior(trial.points, self._evaluate_with_terms(trial.points, seed))
            if effective_size(softmax(heights - trial.log_density)) > _GOOD_EFFICIENCY * count:
                break
        return peak

    def sample(self, peak: Peak, count: int, use: Callable[[int, Conditional], None]) -> Weighted:
        """`use` is given the position and the conditional posterior of each point."""
        points, log_density = self._propose(peak, count)[1]
        heights = self._log_posterior(points, self._evaluate(points, use))
        return Weighted(points, *smoothed_weights(heights - log_density))

    def spread_out(self, peak: Peak, points: np.ndarray) -> np.ndarray:
        """Replace repeats of a few points by as many different ones, which cost no factorisation."""
        return drawn_near(*self._interpolate(peak), points, self.random)
