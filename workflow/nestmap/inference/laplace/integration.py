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

    def _weigh(self, proposal: Proposal, use: Callable[[int, Conditional], None] | None = None) -> np.ndarray:
        self.known.append((proposal.points, found := self._log_marginals(proposal.points, use)))
        return np.asarray(
            self._corrected(proposal.points, found)
            + self.hyperparameters.log_prior(proposal.points)
            - proposal.log_density
        )

    def _corrected(self, points: np.ndarray, log_marginals: np.ndarray) -> np.ndarray:
        return np.asarray(log_marginals + (self.hyperparameters.variances(points) * self.slopes).sum(axis=-1))

    def _estimate_slopes(self, proposal: Proposal) -> None:
        """Without that term, sparse counts give scales that are too small. It varies slowly, so a plane will do."""
        terms, seed = np.full(len(proposal.points), np.nan), self.random.integers(2**32)

        def note(position: int, conditional: Conditional) -> None:
            # The same random numbers at each point leave the differences nearly free of Monte Carlo error.
            terms[position] = self.approximation.second_order(conditional, _TERM_DRAWS, np.random.default_rng(seed))

        # Weights keep the few points far out from tilting the plane.
        roots = np.sqrt(softmax(self._weigh(proposal, note) / 2)[found := np.isfinite(terms)])
        variances = self.hyperparameters.variances(proposal.points)[found]
        plane = np.column_stack([np.ones(len(variances)), variances])
        self.slopes = np.linalg.lstsq(roots[:, None] * plane, roots * terms[found])[0][1:]

    def _interpolate(self, peak: Peak) -> tuple[Interpolation, Peak]:
        points, found = (np.concatenate(parts) for parts in zip(*self.known, strict=True))
        interpolation = Interpolation(self.hyperparameters, points, self._corrected(points, found))
        return interpolation, matched(interpolation, peak, self.random)

    def _propose(self, peak: Peak, count: int) -> tuple[Peak, Proposal]:
        interpolation, peak = self._interpolate(peak)
        return peak, propose(interpolation, peak, count, self.random)

    def explore(self, peak: Peak) -> Peak:
        """Add points until a trial of the proposal has nearly equal weights."""
        size = len(peak.point)
        self._weigh(student(peak, (size + 2) * (size + 3), self.random))
        peak, trial = self._propose(peak, 6 * size)
        self._estimate_slopes(trial)
        for _ in range(_MOST_TRIALS):
            peak, trial = self._propose(peak, count := 8 * size)
            if effective_size(softmax(self._weigh(trial))) > _GOOD_EFFICIENCY * count:
                break
        return peak

    def sample(self, peak: Peak, count: int, use: Callable[[int, Conditional], None]) -> Weighted:
        """`use` is given the position and the conditional posterior of each point."""
        proposal = self._propose(peak, count)[1]
        return Weighted(proposal.points, *smoothed_weights(self._weigh(proposal, use)))

    def spread_out(self, peak: Peak, points: np.ndarray) -> np.ndarray:
        """Replace repeats of a few points by as many different ones, which cost no factorisation."""
        return drawn_near(*self._interpolate(peak), points, self.random)
