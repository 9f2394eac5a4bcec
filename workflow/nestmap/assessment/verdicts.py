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


def discoveries(p_values: np.ndarray, false_share: float) -> np.ndarray:
    """The tests that Benjamini and Hochberg's (1995) rule rejects. NaN is no test.

    >>> discoveries(np.array([0.02, 0.6, 0.04, np.nan]), 0.1).tolist()
    [True, False, True, False]
    """
    ordered = np.sort(p_values[~np.isnan(p_values)])
    passing = ordered[ordered <= false_share * np.arange(1, len(ordered) + 1) / max(len(ordered), 1)]
    return p_values <= passing.max(initial=-1)
