"""A few Poisson counts may be far out of line: with a small probability, a cell has a further standard normal effect.

An engine sees the likelihood with that effect summed out, on a grid of log risks for each cell. The effect is drawn
afterwards.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nestmap.aliases import moved_from
from nestmap.datasets.counts import LevelCounts
from nestmap.models.arrays import Array, libraries

PROBABILITY = 0.01
DESCRIPTION = f"With a probability of {PROBABILITY:g}, a count's log risk had a further standard normal effect."

# The points of the grids for summing and for drawing, and their reach in standard deviations.
COARSE, FINE, _REACH = 17, 81, 5.5

CellDensities = Callable[[Array], Array]
"""Gives each cell's log likelihood at its log risk."""


class RiskGrid(NamedTuple):
    """Log risks, with a row for each point and a column for each cell, and the log likelihood times their spacing."""

    log_risks: Array
    log_weights: Array


def grid(counts: LevelCounts, densities: CellDensities, points: int) -> RiskGrid:
    """It covers a cell's log risk given its count and that it is an outlier. A range widens it."""
    overall = np.log(((counts.lower + counts.upper).sum() / 2 + 0.5) / counts.exposure.sum())
    ends = []
    for cases, side in ((counts.lower, -1), (counts.upper, 1)):
        mode = np.log((cases + 1) / (counts.exposure + np.exp(-overall)))
        for _ in range(10):
            mean = counts.exposure * np.exp(mode)
            mode += (cases - mean - (mode - overall)) / (mean + 1)
        # Towards low risks the likelihood flattens, so the count bounds its curvature and the mean does not.
        ends.append(mode + side * _REACH / np.sqrt(1 + (np.minimum(mean, cases) if side < 0 else mean)))
    log_risks, spacing = np.linspace(ends[0], ends[1], points, retstep=True)
    return RiskGrid(log_risks, np.array([densities(row) for row in log_risks]) + np.log(spacing / np.sqrt(2 * np.pi)))


def log_parts(usual: Array, on: RiskGrid, predictor: Array) -> tuple[Array, Array]:
    """The logs of the two parts of each cell's likelihood: without the effect, which is `usual`, and with it."""
    terms = on.log_weights - (on.log_risks - predictor) ** 2 / 2
    return np.log1p(-PROBABILITY) + usual, np.log(PROBABILITY) + libraries(predictor)[1].logsumexp(terms, axis=0)


def draw_effects(
    counts: LevelCounts, densities: CellDensities, predictors: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Each cell's further effect, which is mostly 0, given each row of the other terms' sums."""
    coarse, fine = (grid(counts, densities, points) for points in (COARSE, FINE))
    effects, spacing = np.zeros_like(predictors), fine.log_risks[1] - fine.log_risks[0]
    for effect, row in zip(effects, predictors, strict=True):
        predictor = row.astype(float)
        usual, outlying = log_parts(densities(predictor), coarse, predictor)
        cells = np.flatnonzero(random.random(len(row)) < expit(outlying - usual))
        shifts = fine.log_risks[:, cells] - predictor[cells]
        chosen = (fine.log_weights[:, cells] - shifts**2 / 2 + random.gumbel(size=shifts.shape)).argmax(axis=0)
        effect[cells] = shifts[chosen, np.arange(len(cells))] + spacing[cells] * random.uniform(-0.5, 0.5, len(cells))
    return effects


__getattr__ = moved_from(__name__)
