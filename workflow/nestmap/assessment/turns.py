"""Whether a series of log rates is a straight line, or a continuous broken one with one or two knots.

The scatter about the line is a first-order autoregression, whose correlation lies on a grid. The changes of slope have
Zellner's g-prior with g = n², so the evidence for each set of knots is in closed form. docs/time.md has the priors.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax, stdtrit

from nestmap.intervals import TAILS

FEWEST_PERIODS = 7
TURN_CERTAINTY = 0.8
"""A trend is said to have turned if that has at least this probability."""

RECENT_PERIODS = 5
JUMP_PERIODS = 2

_KNOT_PRIOR = (0.5, 0.3, 0.2)
_SHORTEST_SEGMENT = 3
# Twice the log of a likelihood ratio of 20.
_JUMP_EVIDENCE = 6
_CORRELATIONS = np.arange(10) / 10
_VALUES_AT_ONCE = 2_000_000


class BrokenLine(NamedTuple):
    """The line through one series. It is straight unless the `probability` of a turn reaches the `TURN_CERTAINTY`.

    Its segments join the periods at the positions `ends`, where it has the heights `fitted`. `slopes` has a row for
    each segment and a last one for the `RECENT_PERIODS`, with the change in a period and its 95% limits.
    """

    probability: float
    ends: tuple[int, ...]
    fitted: np.ndarray
    slopes: np.ndarray


def line_columns(times: np.ndarray, knots: Iterable[float]) -> np.ndarray:
    """The columns of a regression on a continuous broken line.

    >>> line_columns(np.arange(3), [1]).tolist()
    [[1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [1.0, 2.0, 1.0]]
    """
    return np.column_stack([np.ones(len(times)), times, *(np.maximum(times - knot, 0) for knot in knots)])


class _Lines:
    """Every line with so many knots, under every correlation. Arrays have these two on their first axes."""

    def __init__(self, times: np.ndarray, count: int, whitening: np.ndarray) -> None:
        inner = range(_SHORTEST_SEGMENT, len(times) - _SHORTEST_SEGMENT)
        self.ends = [
            (0, *knots, len(times) - 1)
            for knots in combinations(inner, count)
            if all(later - earlier >= _SHORTEST_SEGMENT for earlier, later in pairwise(knots))
        ]
        self.count, self.freedom = count, len(times) - 2 - count
        if not self.ends:
            return
        designs = np.array([line_columns(times, times[list(ends[1:-1])]) for ends in self.ends])
        self.heights = np.array([design[list(ends)] for design, ends in zip(designs, self.ends, strict=True)])
        spans = np.array([[*pairwise(ends), (len(times) - RECENT_PERIODS, len(times) - 1)] for ends in self.ends])
        at_ends = designs[np.arange(len(designs))[:, None, None], spans]
        self.contrasts = (np.diff(at_ends, axis=2)[:, :, 0] / np.diff(times[spans]))[:, None]
        self.columns = whitening @ designs[:, None]
        self.inverse = np.linalg.inv(self.columns.swapaxes(2, 3) @ self.columns)
        self.spread = ((self.contrasts @ self.inverse) * self.contrasts).sum(axis=3, keepdims=True)

    def fit(self, whitened: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients and the residual sums of squares, with the series on the last axis."""
        products = self.columns.swapaxes(2, 3) @ whitened
        coefficients = self.inverse @ products
        squares = (whitened**2).sum(axis=1) - (coefficients * products).sum(axis=2)
        return coefficients, np.maximum(squares, 1e-10)

    def summary(self, weights: np.ndarray, coefficients: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each series the most probable knots, and that line. Its limits allow for other places of the knots."""
        best, series = weights.sum(axis=1).argmax(axis=0), np.arange(weights.shape[2])
        given_best = weights[best, :, series] / weights[best, :, series].sum(axis=1, keepdims=True)
        line = np.einsum("sr,srp->sp", given_best, coefficients[best, :, :, series])
        slopes = np.einsum("scp,sp->cs", self.contrasts[best, 0], line)
        sampling = self.spread * squares[:, :, None] / self.freedom
        variances = (weights[:, :, None] * (sampling + (self.contrasts @ coefficients - slopes) ** 2)).sum(axis=(0, 1))
        margin = stdtrit(self.freedom, TAILS[1]) * np.sqrt(variances)
        return (
            best,
            np.einsum("sep,sp->se", self.heights[best], line),
            np.array([slopes, slopes - margin, slopes + margin]).T,
        )


def _of_some(kinds: Sequence[_Lines], whitening: np.ndarray, logs: np.ndarray) -> Iterator[BrokenLine]:
    length, level = len(logs), logs.mean(axis=0)
    fits = [lines.fit(whitening @ (logs - level)) for lines in kinds]
    straight, g = fits[0][1], length**2
    determinants = np.linalg.slogdet(whitening)[1] + np.linalg.slogdet(kinds[0].inverse[0])[1] / 2
    common = (np.log(1 - _CORRELATIONS) + determinants)[:, None] - (length - 2) / 2 * np.log(straight)
    evidence = [
        common
        + np.log(_KNOT_PRIOR[lines.count] / len(lines.ends))
        + lines.freedom / 2 * np.log1p(g)
        - (length - 2) / 2 * np.log1p(g * squares / straight)
        for lines, (_, squares) in zip(kinds, fits, strict=True)
    ]
    by_count = softmax([logsumexp(each, axis=(0, 1)) for each in evidence], axis=0)
    turned = 1 - by_count[0]
    counts = np.where(turned >= TURN_CERTAINTY, 1 + by_count[1:].argmax(axis=0), 0)
    summaries = [
        lines.summary(softmax(each, axis=(0, 1)), *fit) for lines, each, fit in zip(kinds, evidence, fits, strict=True)
    ]
    for at, count in enumerate(counts):
        best, fitted, slopes = (part[at] for part in summaries[count])
        yield BrokenLine(float(turned[at]), kinds[count].ends[best], fitted + level[at], slopes)


def ends_in_a_jump(steps: np.ndarray, logs: np.ndarray, line: BrokenLine) -> bool:
    """Whether the last two periods' being out of line explains a series far better than its last turn does.

    A jump in those periods would otherwise be taken for a steep segment that began a period or two before it.
    """

    def squares(length: int, knots: Sequence[int]) -> float:
        columns = line_columns(steps[:length], steps[list(knots)])
        return float(((logs[:length] - columns @ np.linalg.lstsq(columns, logs[:length])[0]) ** 2).sum()) + 1e-10

    knots = line.ends[1:-1]
    ratio = squares(len(steps), knots) / squares(len(steps) - JUMP_PERIODS, knots[:-1])
    return bool(knots and (len(steps) - 2 - JUMP_PERIODS) * np.log(ratio) > _JUMP_EVIDENCE)


def broken_lines(steps: np.ndarray, logs: np.ndarray) -> Iterator[BrokenLine]:
    """The line through each column of `logs`, whose rows are the periods at the whole `steps`, of which there are 7+.

    >>> steps = np.arange(12)
    >>> [line] = broken_lines(steps, (np.abs(steps - 7) / 20 + 0.01 * (-1) ** steps)[:, None])
    >>> line.ends, line.slopes[:2, 0].round(2).tolist()
    ((0, 7, 11), [-0.05, 0.05])
    """
    lags = np.abs(np.subtract.outer(steps, steps))
    whitening = np.linalg.inv(np.linalg.cholesky(_CORRELATIONS[:, None, None] ** lags))
    kinds = [_Lines(steps.astype(float), count, whitening) for count in range(len(_KNOT_PRIOR))]
    kinds = [lines for lines in kinds if lines.ends]
    at_once = max(1, _VALUES_AT_ONCE // (4 * len(_CORRELATIONS) * sum(len(lines.ends) for lines in kinds)))
    for first in range(0, logs.shape[1], at_once):
        yield from _of_some(kinds, whitening, logs[:, first : first + at_once])
