"""Pareto-smoothed leave-one-out densities (Vehtari et al. 2024), for all areas at once.

ArviZ loops over areas, which takes several times as long as a fit. The tests hold this to its results.
"""

import numpy as np

from nestmap.inference.pareto import smoothed_tails


def log_mean_exp(values: np.ndarray, axis: int = 0) -> np.ndarray:
    peak = values.max(axis=axis, keepdims=True)
    return np.log(np.exp(values - peak).mean(axis=axis)) + peak.squeeze(axis)


def psis_loo(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each area's leave-one-out log density and Pareto k, from draws by areas. A flat tail has no k."""
    ordered = np.sort(np.ascontiguousarray(-log_likelihood.T), axis=1)
    ratios = np.exp(ordered - ordered[:, -1:])
    smoothed, shape = smoothed_tails(ratios)
    body, tail = np.split(ratios, [-smoothed.shape[1]], axis=1)
    reweighted = np.divide(smoothed, tail, out=np.ones_like(tail), where=tail > 0).sum(axis=1)
    return np.log((body.shape[1] + reweighted) / (body.sum(axis=1) + smoothed.sum(axis=1))) - ordered[:, -1], shape
