"""The annual per cent change of directly adjusted rates, as SEER*Stat works it out."""

import numpy as np
from scipy.special import stdtrit

from nestmap.intervals import TAILS


def percent_change(times: np.ndarray, rates: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The change in a unit of time and its 95% limits, from rates by periods and areas.

    A line is fitted to the log rates by weighted least squares, and its limits are Student's. There is none where a
    rate is zero or unknown, and there are no limits with only two periods.

    >>> percent_change(np.arange(3), np.array([[100.0], [110], [121]]), np.ones((3, 1))).round(6).ravel().tolist()
    [10.0, 10.0, 10.0]
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        weights, logs = rates**2 / variances, np.log(rates)
        x, y = (each - (weights * each).sum(axis=0) / weights.sum(axis=0) for each in (times[:, None], logs))
        spread, freedom = (weights * x**2).sum(axis=0), len(times) - 2
        slope = (weights * x * y).sum(axis=0) / spread
        margin = stdtrit(freedom, TAILS[1]) * np.sqrt((weights * (y - slope * x) ** 2).sum(axis=0) / freedom / spread)
    return np.asarray(100 * np.expm1([slope, slope - margin, slope + margin]))
