"""How risks change over time: the region's course, and each area's trend against it."""

from collections.abc import Iterator

import numpy as np

from nestmap.assessment.law import chunks
from nestmap.datasets.counts import Counts
from nestmap.inference.posterior import Posterior, pooled
from nestmap.intervals import quantiles


def regional_log_risk(counts: Counts, log_risk: np.ndarray) -> np.ndarray:
    """Draws by periods of the whole region's log risk, from draws by the cells of the coarsest level."""
    weights = counts.at(len(counts.hierarchy.levels) - 1).expected.reshape(counts.period_count, -1)
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1)
    weights = weights / weights.sum(axis=1, keepdims=True)
    parts = (np.exp(log_risk[draws], dtype=float).reshape(-1, *weights.shape) for draws in chunks(*log_risk.shape))
    return np.log(np.concatenate([(part * weights).sum(axis=2) for part in parts]))


def slopes(log_risk: np.ndarray, steps: int, used: np.ndarray | None = None) -> np.ndarray:
    """Draws by areas of the least-squares slope of the log risk, from draws by cells. `used` may mask some periods.

    >>> slopes(np.array([[0.0, 5, 1, 5, 2, 5]]), steps=3).tolist()
    [[1.0, 0.0]]
    """
    used = np.ones(steps, dtype=bool) if used is None else used
    centred = (np.arange(steps) - np.flatnonzero(used).mean()) * used
    parts = (
        log_risk[draws].astype(float).reshape(-1, steps, log_risk.shape[1] // steps)
        for draws in chunks(*log_risk.shape)
    )
    return np.concatenate([centred @ part / (centred @ centred) for part in parts])


def summarise_trends(own: np.ndarray, regional: np.ndarray) -> dict[str, np.ndarray]:
    """The change in per cent a period, from draws of the areas' slopes and of the region's."""
    change = 100 * np.expm1(np.minimum(own, 50))
    lower, upper = quantiles(change)
    summary = {"change": change.mean(axis=0), "change_lower": lower, "change_upper": upper}
    return summary | {
        "probability_rise": (own > 0).mean(axis=0),
        "probability_outpacing": (own > regional).mean(axis=0),
    }


def against_the_region(log_risk: np.ndarray, regional: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities that each cell's risk over the region's in its period is high, and that it is low."""
    high = low = np.zeros(log_risk.shape[1])
    for draws in chunks(*log_risk.shape):
        ratios = log_risk[draws].reshape(len(regional[draws]), regional.shape[1], -1) - regional[draws, :, None]
        high = high + (ratios > np.log(threshold)).sum(axis=0).ravel()
        low = low + (ratios < -abs(np.log(threshold))).sum(axis=0).ravel()
    return high / len(log_risk), low / len(log_risk)


def published_over_time(posterior: Posterior, forecast: bool = False) -> Iterator[np.ndarray]:
    """Draws by chain of what a fit over time reports beyond its risks: the region's risks, the trends, the outlook."""
    counts, chains = posterior.counts, posterior.log_risk[0].shape[:2]
    regional = regional_log_risk(counts, pooled(posterior.log_risk[-1]))
    yield regional.reshape(*chains, -1)
    for log_risk in (regional, *map(pooled, posterior.log_risk)):
        yield slopes(log_risk, counts.period_count, counts.in_trend).reshape(*chains, -1)
    if forecast and posterior.outlook is not None:
        yield posterior.outlook
