"""Decisions from Monte Carlo estimates, and when another seed could reverse them."""

from typing import Any

import numpy as np

_ERRORS = 2.5


def is_borderline(estimate: Any, line: float, error: Any) -> Any:
    """Whether an estimate is so near the line, in Monte Carlo standard errors, that its side is in doubt."""
    return np.abs(estimate - line) < _ERRORS * error


def share_error(share: Any, draws: Any) -> Any:
    """The standard error of a share of so many effective draws."""
    return np.sqrt(share * (1 - share) / draws)


def is_precise(estimate: Any, lower: Any, upper: Any) -> Any:
    """Whether an estimate is at least as large as its interval is wide."""
    return estimate >= upper - lower


def adjusted_p_values(p_values: np.ndarray) -> np.ndarray:
    """The least false discovery rate at which Benjamini and Hochberg's (1995) rule rejects each test. NaN is no test.

    >>> adjusted_p_values(np.array([0.02, 0.6, 0.03, np.nan])).round(3).tolist()
    [0.045, 0.6, 0.045, nan]
    """
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))][::-1]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum.accumulate(p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return adjusted


def discoveries(p_values: np.ndarray, false_share: float) -> np.ndarray:
    """The tests that Benjamini and Hochberg's rule rejects.

    >>> discoveries(np.array([0.02, 0.6, 0.04, np.nan]), 0.1).tolist()
    [True, False, True, False]
    """
    return adjusted_p_values(p_values) <= false_share
