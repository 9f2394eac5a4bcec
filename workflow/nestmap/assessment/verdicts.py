"""The rules by which an estimate gets a verdict, and by which a verdict is too near its line to be trusted."""

from typing import Any, NamedTuple

import numpy as np

_ERRORS = 2.5


class VerdictWords(NamedTuple):
    """The five words that a column of verdicts may hold."""

    above: str
    below: str
    nearly_above: str
    nearly_below: str
    neither: str = ""


HIGH_OR_LOW = VerdictWords("high", "low", "borderline high", "borderline low")
ABOVE_OR_BELOW = VerdictWords("above", "below", "borderline above", "borderline below")
ROSE_OR_FELL = VerdictWords("rose", "fell", "borderline rise", "borderline fall", "no clear trend")
CHANGED_OR_NOT = ROSE_OR_FELL._replace(neither="no clear change")

VERDICT_COLUMNS = ("verdict", "against_region", "verdict_in_all", "since_first_period")
"""The columns of results that hold verdicts. A row without a verdict has the empty text there."""


def by_probability(words: VerdictWords, above: Any, below: Any, certainty: float, effective_draws: Any) -> np.ndarray:
    """Give a verdict where the posterior probability of being `above` or `below` a line reaches the `certainty`.

    The verdict is borderline where that probability is within 2.5 Monte Carlo errors of the certainty, on either side.

    >>> above = np.array([0.99, 0.951, 0.5, 0.0])
    >>> by_probability(HIGH_OR_LOW, above, 1 - above, 0.95, 2000).tolist()
    ['high', 'borderline high', '', 'low']
    """
    above, below = np.asarray(above, dtype=float), np.asarray(below, dtype=float)
    error = share_error(certainty, np.asarray(effective_draws, dtype=float))
    nearly = [is_borderline(side, certainty, error) & (side >= 0.5) for side in (above, below)]
    verdicts = np.select(
        [*nearly, above >= certainty, below >= certainty],
        [words.nearly_above, words.nearly_below, words.above, words.below],
        words.neither,
    )
    return np.where(np.isnan(above), "", verdicts).astype(object)


def by_limits(words: VerdictWords, lower: Any, upper: Any, line: float) -> np.ndarray:
    """Give a verdict where a closed-form interval lies wholly on one side of the `line`.

    No random draws are involved, so no such verdict is borderline.

    >>> by_limits(ROSE_OR_FELL, np.array([0.2, -1.0, np.nan]), np.array([0.9, 1.0, np.nan]), 0).tolist()
    ['rose', 'no clear trend', '']
    """
    lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    verdicts = np.select([lower > line, upper < line], [words.above, words.below], words.neither)
    return np.where(np.isnan(lower), "", verdicts).astype(object)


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
