"""How well draws recover a known truth."""

import numpy as np

from nestmap.intervals import quantiles

INTERVALS = "intervals"
"""The criterion under which a replicate keeps its `sampled_intervals`."""

INTERVALS_KEPT = 16


def recovery(draws: np.ndarray, truth: np.ndarray | float) -> dict[str, float]:
    """Errors averaged over areas, from draws by areas or draws of one number.

    `mse` is the squared error of the posterior mean; `posterior_mse` is the posterior expectation of the squared error.

    >>> recovery(np.array([1.0, 3.0]), 1.0)["posterior_mse"]
    2.0
    """
    errors = interval_recovery(draws.mean(axis=0, dtype=float), quantiles(draws), truth)
    posterior_mse = errors["mse"] + float(np.mean(draws.var(axis=0, dtype=float)))
    return {"bias": errors.pop("bias"), "mse": errors.pop("mse"), "posterior_mse": posterior_mse, **errors}


def interval_recovery(estimate: np.ndarray, limits: np.ndarray | None, truth: np.ndarray | float) -> dict[str, float]:
    """The errors that estimates allow without their draws. `limits` has a row of lower limits and one of upper."""
    errors = {"bias": float(np.mean(estimate - truth)), "mse": float(np.mean((estimate - truth) ** 2))}
    if limits is None:
        return errors
    lower, upper = limits
    covered = (lower <= truth) & (truth <= upper)
    return errors | {"coverage": float(np.mean(covered)), "width": float(np.mean(upper - lower))}


def sampled_intervals(estimate: np.ndarray, limits: np.ndarray, truth: np.ndarray, number: int) -> np.ndarray:
    """The estimate and both limits, each less the truth, for a few evenly spaced areas: what a zip plot draws.

    Successive replicates, whose `number` this is, take successive areas, so that all areas have their turn.
    """
    size = len(estimate)
    count = min(size, INTERVALS_KEPT)
    areas = (np.arange(count) * size // count + number) % size
    return np.asarray((np.vstack([estimate, limits]) - truth)[:, areas].T)


def intervals_of_draws(draws: np.ndarray, truth: np.ndarray, number: int) -> np.ndarray:
    """The `sampled_intervals` of draws by areas."""
    return sampled_intervals(draws.mean(axis=0, dtype=float), quantiles(draws), truth, number)
