"""A normal approximation to each cell's likelihood, about a crude estimate. It only guides the coordinates."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nestmap.aliases import moved_from
from nestmap.datasets.counts import Counts
from nestmap.models.likelihood import Likelihood
from nestmap.models.observations import imputed, range_trust, suppressed_intervals
from nestmap.models.trials import counted_strata, links

_IMPUTATIONS = 4
_NEWTON_STEPS = 25
# The variances of the log odds ratios that crude estimates are shrunk with: of periods and areas, and of cells.
_MAIN_VARIANCE, _CELL_VARIANCE = 1.0, 0.3


class QuadraticLikelihood(NamedTuple):
    """Near the `estimate` of a predictor x, its log likelihood is about `score x - precision x² / 2`.

    `cases` are the fitted counts there or, for a binomial, their variances.
    """

    estimate: np.ndarray
    precision: np.ndarray
    score: np.ndarray
    cases: np.ndarray


def _shrunk(cases: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Cases over their baseline, by gamma-Poisson shrinkage with the shape from the method of moments."""
    shape = 1 / np.clip(((cases - baseline) ** 2 - baseline).sum() / (baseline**2).sum(), 0.2, 1)
    return (cases + shape) / (baseline + shape)


def _poisson(counts: Counts, likelihood: Likelihood) -> QuadraticLikelihood:
    level = counts.at(likelihood.level)
    seen, exposure, intervals = level.informative, level.exposure, suppressed_intervals(level)
    # The middles of many suppressed ranges would mislead at the ages with few cases.
    means = exposure * (1 if counts.ages else ((level.lower + level.upper)[seen].sum() / 2 + 0.5) / exposure.sum())
    for _ in range(1 if intervals is None else _IMPUTATIONS):
        cases, information = imputed(level, intervals, means)
        overall = (cases.sum() + 0.5) / exposure.sum()
        if counts.layers > 1:
            # Each layer's factor times each area's, so that an area's precision changes little between periods.
            by_layer, baseline = cases.reshape(counts.layers, -1), overall * exposure.reshape(counts.layers, -1)
            layers = _shrunk(by_layer.sum(axis=1), baseline.sum(axis=1))
            overall = overall * np.outer(layers, _shrunk(by_layer.sum(axis=0), layers @ baseline)).ravel()
        baseline = overall * exposure
        risk = overall * _shrunk(cases, baseline)
        means = risk * exposure
    at_risk = np.ones(len(cases))
    if likelihood.zeros:
        # A zero may be structural, and the more cases were expected the less it says about the risk.
        risk = np.where(level.lower == 0, overall, risk)
        at_risk = np.where(level.lower == 0, expit(-baseline), 1)
    fitted = risk * exposure
    precision = at_risk * information * fitted
    return QuadraticLikelihood(np.log(risk), precision, precision * np.log(risk) + at_risk * (cases - fitted), fitted)


def _log_odds_ratio(
    cases: np.ndarray, people: np.ndarray, base: np.ndarray, over: tuple[int, ...], variance: float
) -> np.ndarray:
    """What to add to the log odds `base`, alike along the axes `over`: the mode under a normal prior."""
    shift = np.zeros_like(cases.sum(axis=over, keepdims=True))
    for _ in range(_NEWTON_STEPS):
        shares = expit(base + shift)
        score = (cases - people * shares).sum(axis=over, keepdims=True) - shift / variance
        shift += np.clip(score / ((people * shares * (1 - shares)).sum(axis=over, keepdims=True) + 1 / variance), -1, 1)
    return shift


def _binomial(counts: Counts) -> QuadraticLikelihood:
    (lower, upper, people), offsets = counted_strata(counts), links(counts)[0]
    cases, shape = (lower + upper) / 2, (len(people), counts.layers, -1)
    estimate = np.zeros((1, counts.layers, counts.hierarchy.finest.size))
    stages = [((0, 2), _MAIN_VARIANCE), ((0, 1), _MAIN_VARIANCE), ((0,), _CELL_VARIANCE)]
    for over, variance in stages if counts.layers > 1 else stages[1:2]:
        base = np.broadcast_to(offsets, people.shape).reshape(shape) + estimate
        estimate = estimate + _log_odds_ratio(cases.reshape(shape), people.reshape(shape), base, over, variance)
    log_odds = offsets + estimate.ravel()
    information, fitted = range_trust(lower, upper), people * expit(log_odds)
    precision = (information * fitted * expit(-log_odds)).sum(axis=0)
    score = precision * estimate.ravel() + (information * (cases - fitted)).sum(axis=0)
    return QuadraticLikelihood(estimate.ravel(), precision, score, precision)


def approximate(counts: Counts, likelihood: Likelihood) -> QuadraticLikelihood:
    return _binomial(counts) if likelihood.family == "binomial" else _poisson(counts, likelihood)


__getattr__ = moved_from(__name__)
