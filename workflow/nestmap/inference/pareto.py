"""Pareto smoothing of importance weights (Vehtari et al. 2024), for many sets of them at once."""

import numpy as np


def _fit_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zhang and Stephens' (2009) shape and scale for rows in ascending order, with the shape drawn towards 0.5."""
    count = excess.shape[1]
    points = 30 + int(count**0.5)
    quartile = excess[:, int(count / 4 + 0.5) - 1, None]
    grid = (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile) + 1 / excess[:, -1:]
    single = excess.astype(np.float32)
    shapes = np.log1p(-grid.astype(np.float32)[:, :, None] * single[:, None, :]).mean(axis=2)
    profile = count * (np.log(-grid / shapes) - shapes - 1)
    weights = np.exp(profile - profile.max(axis=1, keepdims=True))
    best = (grid * weights).sum(axis=1) / weights.sum(axis=1)
    shape = np.log1p(-best[:, None] * excess).mean(axis=1)
    return (count * shape + 5) / (count + 10), -shape / best


def smoothed_tails(ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What replaces the largest of each row's ratios, which ascend to 1, and their Pareto k. A flat tail has no k."""
    length = int(np.ceil(min(ratios.shape[1] / 5, 3 * ratios.shape[1] ** 0.5)))
    edge, tail = ratios[:, -length - 1, None], ratios[:, -length:]
    with np.errstate(all="ignore"):
        shape, scale = _fit_pareto(tail - edge)
        survival = np.log1p(-(np.arange(length) + 0.5) / length)
        smoothed = np.minimum(edge + (scale / shape)[:, None] * np.expm1(-shape[:, None] * survival), 1)
    usable = np.isfinite(smoothed).all(axis=1) & (tail[:, 0] > 0)
    # No fit means a tail either flat or too steep to represent.
    unfitted = np.where(tail[:, 0] < 1e-3, np.inf, np.nan)
    return np.where(usable[:, None], smoothed, tail), np.where(usable, shape, unfitted)


def smoothed_weights(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that sum to 1, and their Pareto k."""
    order, weights = np.argsort(log_weights), np.exp(log_weights - log_weights.max())
    [tail], [shape] = smoothed_tails(weights[None, order])
    weights[order[-len(tail) :]] = tail
    return weights / weights.sum(), float(shape)
