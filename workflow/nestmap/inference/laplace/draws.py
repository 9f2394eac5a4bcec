"""The draws that the engine keeps: a few at each point of the hyperparameters, resampled by the points' weights."""

import numpy as np

from nestmap.aliases import moved_from
from nestmap.inference.diagnostics import Diagnostics
from nestmap.inference.laplace.conditional import Approximation, Conditional
from nestmap.inference.laplace.proposal import systematic
from nestmap.inference.laplace.scope import PAIRS, POINTS, effects_kept
from nestmap.inference.posterior import Draws, pooled
from nestmap.models.priors import Values
from nestmap.models.terms.base import RandomTerm

GROUPS = 4
"""The draws are stored in as many groups as MCMC has chains."""

_COLUMNS_AT_ONCE = 2000


class WeightedDraws:
    """`draws` have the points on their first axis, and each point's draws on the second.

    `skewness` and `total_error` have what the engine judges itself by at each point. With fewer `points` than usual,
    each one fills `repeats` rows.
    """

    def __init__(self, approximation: Approximation, random: np.random.Generator, points: int = POINTS) -> None:
        self.approximation, self.streams, self.repeats = approximation, random.spawn(POINTS), POINTS // points
        latent, cells = approximation.latent, approximation.latent.design.shape[0]
        self.effects_kept = effects_kept(cells)
        shapes = {"log_risk/0": (2 * PAIRS, cells)}
        for term, (key, place) in zip(latent.terms, latent.places.items(), strict=True):
            shapes[key] = self.effects_kept if isinstance(term, RandomTerm) else 2 * PAIRS, place.stop - place.start
        shapes |= {latent.noise.key: (self.effects_kept, cells)} if latent.noise else {}
        self.draws: Draws = {key: np.zeros((POINTS, *shape), np.float32) for key, shape in shapes.items()}
        self.skewness, self.total_error = np.zeros((2, POINTS))

    def add(self, point: int, conditional: Conditional) -> None:
        at_mode = self.approximation.derivatives(conditional.mode.predictor[0], conditional.values)[0].sum()
        for row in range(point * self.repeats, (point + 1) * self.repeats):
            self._fill(row, conditional, at_mode)

    def by_row(self, weights: np.ndarray) -> np.ndarray:
        """The points' weights, shared among their rows."""
        return np.repeat(weights, self.repeats) / self.repeats

    def _fill(self, row: int, conditional: Conditional, gradient_at_mode: float) -> None:
        approximation, latent = self.approximation, self.approximation.latent
        drawn, variances = conditional.draws(PAIRS, self.streams[row])
        self.draws["log_risk/0"][row] = approximation.likelihood.log_risk(approximation.data, drawn.predictor)
        for key, place in latent.places.items():
            self.draws[key][row] = drawn.terms[-self.draws[key].shape[1] :, place]
        if latent.noise:
            kept = slice(-self.effects_kept, None)
            self.draws[latent.noise.key][row] = drawn.predictor[kept] - drawn.structured[kept]
        curvature = conditional.normal.curvature
        self.skewness[row] = np.average(np.abs(conditional.third) * variances**1.5, weights=curvature > 0)
        # Under a vague intercept, the log likelihood's gradient sums to zero on average over the posterior.
        gradients = [approximation.derivatives(each, conditional.values)[0].sum() for each in drawn.predictor[:2]]
        self.total_error[row] = (gradient_at_mode - np.mean(gradients)) / curvature.sum()

    def resampled(self, values: Values, weights: np.ndarray, random: np.random.Generator) -> Draws:
        """Equally weighted draws by group. A pair of a light point is overwritten with one of a heavy point."""
        by_row = {key: np.repeat(each, self.repeats, axis=0) for key, each in values.items()}
        draws = self.draws | {key: np.repeat(each[:, None], 2 * PAIRS, axis=1) for key, each in by_row.items()}
        for pair, offset in enumerate((np.arange(PAIRS) + random.random()) / PAIRS):
            times = np.bincount(systematic(self.by_row(weights), POINTS, offset), minlength=POINTS)
            dropped, repeated = np.flatnonzero(times == 0), np.repeat(np.arange(POINTS), np.maximum(times - 1, 0))
            for kept in draws.values():
                # Effects that are kept once belong to the last draw.
                columns = slice(2 * pair, 2 * pair + 2) if kept.shape[1] > 1 else slice(int(pair == PAIRS - 1))
                kept[dropped, columns] = kept[repeated, columns]
        draws["intercept/0"] = draws["intercept/0"][..., 0]
        # With one draw at each point, the groups would be uneven.
        return {
            key: kept.reshape(GROUPS if kept.shape[1] > 1 else 1, -1, *kept.shape[2:]) for key, kept in draws.items()
        }


def effective_sizes(draws: np.ndarray, of_weights: float, repeats: int = 1) -> Diagnostics:
    """Each quantity's, from the weights'. There is no R-hat, since there are no chains.

    What varies between the points has the weights' size, and what varies within them that times the pairs at a point.
    """
    flat, between = pooled(draws), []
    for first in range(0, flat.shape[1], _COLUMNS_AT_ONCE):
        one, other = (flat[side :: 2 * PAIRS, first : first + _COLUMNS_AT_ONCE].astype(float) for side in (0, 1))
        centres, departures = (one + other).var(axis=0), ((one - other) ** 2).mean(axis=0)
        between.append(centres / (centres + departures + 1e-300))
    share = np.concatenate(between)
    sizes = of_weights / (share + (1 - share) / (PAIRS * repeats))
    return Diagnostics(np.full(len(sizes), np.nan), sizes, sizes)


__getattr__ = moved_from(__name__)
