"""The counts that a baseline predicts, singly and summed, and the chance of as many as were observed."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv, ndtr

from nestmap.assessment.baseline.course import FittedCourse
from nestmap.intervals import TAILS

_SCORES = np.linspace(-3, 3.75, 10)
_SCORE_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_NODES = np.linspace(-7, 7, 29)
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_LARGEST_MEAN = 1e15


class Uncertainty(NamedTuple):
    """About the log rates of some series in some periods: draws of their `errors`, and quantiles of two variances.

    `variances` are those of the errors, and `scatter` is the part of them that is not the regression's own error.
    """

    errors: np.ndarray
    variances: np.ndarray
    scatter: np.ndarray

    @classmethod
    def of(cls, course: FittedCourse, columns: np.ndarray, draws: int, random: np.random.Generator) -> "Uncertainty":
        return cls(course.errors(columns, draws, random), *course.spreads(columns, ndtr(_SCORES)))

    def within(self, whole: "Uncertainty") -> "Uncertainty":
        """For areas whose rates were fitted as ratios to that of the `whole` region."""
        errors = self.errors + whole.errors[: len(self.errors)]
        return Uncertainty(errors, self.variances + whole.variances, self.scatter + whole.scatter)


def chance_of_as_many(cases: np.ndarray, log_median: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """P(Y >= cases), where Y is Poisson with a lognormal mean.

    That is also the chance that a gamma variate is below the mean. The narrower of the two laws is integrated over.

    >>> round(float(chance_of_as_many(np.array([14.0]), np.log([7.2]), np.array([1e-12]))[0]), 4)
    0.0159
    """
    shape, sd = np.maximum(np.nan_to_num(cases), 1e-9), np.sqrt(variance)
    chances, is_narrow = np.empty(shape.shape), variance * shape < 1
    means = np.exp(np.minimum(log_median[is_narrow, None] + sd[is_narrow, None] * _NODES, 100))
    chances[is_narrow] = gammainc(shape[is_narrow, None], means) @ _NODE_WEIGHTS
    distinct, places = np.unique(shape[~is_narrow], return_inverse=True)
    variates = np.log(np.maximum(gammaincinv(distinct[:, None], ndtr(_NODES)), 1e-300))[places]
    chances[~is_narrow] = ndtr((log_median[~is_narrow, None] - variates) / sd[~is_narrow, None]) @ _NODE_WEIGHTS
    return np.where(np.isnan(cases), np.nan, np.where(cases == 0, 1, np.minimum(chances, 1)))


def _mixed(cases: np.ndarray, log_medians: np.ndarray, variances: np.ndarray) -> np.ndarray:
    each = [chance_of_as_many(cases, *pair) for pair in zip(log_medians, variances, strict=True)]
    return np.asarray(np.minimum(np.tensordot(_SCORE_WEIGHTS, each, 1), 1))


def _limits(counts: np.ndarray) -> np.ndarray:
    return np.asarray(np.quantile(counts, TAILS, axis=0, method="inverted_cdf"))


def predicted(
    cases: np.ndarray, means: np.ndarray, summed: np.ndarray, unknown: Uncertainty, random: np.random.Generator
) -> np.ndarray:
    """The baseline, its two limits and the chance of at least so many `cases`, each by period and series.

    A last row is for the sum over the periods that are `summed`, which is taken in each draw.
    """
    draws = means * np.exp(np.minimum(unknown.errors, 50))
    log_means = np.log(np.maximum(means, 1e-300))
    counts = random.poisson(np.minimum(draws, _LARGEST_MEAN))
    singly = means, *_limits(counts), _mixed(cases, log_means - unknown.scatter / 2, unknown.variances)
    if summed.sum() == 1:
        return np.array([np.vstack([each, each[summed]]) for each in singly])

    sums = draws[:, summed].sum(axis=1)
    logs, spreads = np.log(np.maximum(sums, 1e-300)), unknown.variances.mean(axis=1)
    # The sum's variance is as uncertain as that of its parts.
    variances = (logs.var(axis=0) + 1e-12) * spreads / (_SCORE_WEIGHTS @ spreads)
    total = np.nansum(cases[summed], axis=0)
    chance = _mixed(total, np.broadcast_to(logs.mean(axis=0), variances.shape), variances)
    together = means[summed].sum(axis=0), *_limits(counts[:, summed].sum(axis=1)), chance
    return np.array([np.vstack(pair) for pair in zip(singly, together, strict=True)])
