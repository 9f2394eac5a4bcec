"""How well draws recover a known truth."""

import numpy as np

from nestmap.intervals import quantiles


def recovery(draws: np.ndarray, truth: np.ndarray | float) -> dict[str, float]:
    """Errors averaged over areas, from draws by areas or draws of one number.

    `mse` is the squared error of the posterior mean; `posterior_mse` is the posterior expectation of the squared error.

    >>> recovery(np.array([1.0, 3.0]), 1.0)["posterior_mse"]
    2.0
    """
    error = draws.mean(axis=0, dtype=float) - truth
    lower, upper = quantiles(draws)
    return {
        "bias": float(np.mean(error)),
        "mse": float(np.mean(error**2)),
        "posterior_mse": float(np.mean(error**2 + draws.var(axis=0, dtype=float))),
        "coverage": float(np.mean((lower <= truth) & (truth <= upper))),
        "width": float(np.mean(upper - lower)),
    }
