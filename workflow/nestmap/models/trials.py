"""Cases out of people, as the arrays that a binomial model takes."""

import numpy as np
from scipy.special import expit, gammaln, logit

from nestmap.datasets.counts import AreaCounts, Strata
from nestmap.models.observations import Intervals, Observations, Trials, range_trust

_NEWTON_STEPS = 25
# The variances of the log odds ratios that the rough estimates are shrunk with: of periods and areas, and of cells.
_MAIN_VARIANCE, _CELL_VARIANCE = 1.0, 0.3


def _counted_strata(counts: AreaCounts) -> tuple[Strata, np.ndarray]:
    """The strata with nobody in the cells that have no count, and everybody's numbers."""
    assert counts.population is not None
    finest = counts.at(0)
    lower, upper, people = counts.strata or (finest.lower[None], finest.upper[None], counts.population[None])
    seen = finest.informative
    return Strata(*(np.where(seen, values, 0) for values in (lower, np.minimum(upper, people), people))), people


def links(counts: AreaCounts) -> tuple[np.ndarray, np.ndarray]:
    """The `offsets` and `weights` of `Trials`. A cell that holds nobody is given the region's people."""
    (lower, upper, counted), people = _counted_strata(counts)
    offsets = logit(((lower + upper).sum(axis=1) / 2 + 0.5) / (counted.sum(axis=1) + 1))[:, None]
    peopled = counts.expected > 0
    regional = people.sum(axis=1, keepdims=True) / counts.expected.sum()
    return offsets, np.where(peopled, people / np.where(peopled, counts.expected, 1), regional)


def _rough_log_odds(
    cases: np.ndarray, people: np.ndarray, base: np.ndarray, over: tuple[int, ...], variance: float
) -> np.ndarray:
    """What to add to the log odds `base`, alike along the axes `over`: the mode under a normal prior."""
    shift = np.zeros_like(cases.sum(axis=over, keepdims=True))
    for _ in range(_NEWTON_STEPS):
        shares = expit(base + shift)
        score = (cases - people * shares).sum(axis=over, keepdims=True) - shift / variance
        shift += np.clip(score / ((people * shares * (1 - shares)).sum(axis=over, keepdims=True) + 1 / variance), -1, 1)
    return shift


def binomial_observations(counts: AreaCounts) -> Observations:
    """Without the covariates, which are the same for every likelihood."""
    (lower, upper, people), _ = _counted_strata(counts)
    offsets, weights = links(counts)
    cases, shape = (lower + upper) / 2, (len(people), counts.steps, -1)
    rough = np.zeros((1, counts.steps, counts.hierarchy.finest.size))
    stages = [((0, 2), _MAIN_VARIANCE), ((0, 1), _MAIN_VARIANCE), ((0,), _CELL_VARIANCE)]
    for over, variance in stages if counts.periods else stages[1:2]:
        shift = _rough_log_odds(cases.reshape(shape), people.reshape(shape), offsets[..., None] + rough, over, variance)
        rough = rough + shift
    log_odds = offsets + rough.ravel()
    trust, fitted = range_trust(lower, upper), people * expit(log_odds)
    precision = (trust * fitted * expit(-log_odds)).sum(axis=0)

    signs = np.where(log_odds > 0, -1.0, 1.0)
    fewest, most = np.where(signs > 0, lower, people - upper), np.where(signs > 0, upper, people - lower)
    intervals = _intervals(fewest.ravel(), most.ravel(), people.ravel(), -np.abs(log_odds).ravel())
    trials = Trials(
        np.where(fewest < most, 0, fewest), people, expit(-np.abs(log_odds)), signs, offsets, weights, intervals
    )
    pull = precision * rough.ravel() + (trust * (cases - fitted)).sum(axis=0)
    return Observations(None, None, precision, rough.ravel(), precision, pull, None, None, None, None, trials=trials)


def _intervals(fewest: np.ndarray, most: np.ndarray, people: np.ndarray, log_odds: np.ndarray) -> Intervals | None:
    """Each possible count is weighted by its binomial coefficient and its odds at the reference."""
    cells = np.flatnonzero(fewest < most)
    if not cells.size:
        return None
    values = fewest[cells, None] + np.arange((most - fewest).max() + 1)
    possible = values <= most[cells, None]
    others = np.where(possible, people[cells, None] - values, 0)
    log_weights = np.where(
        possible, values * log_odds[cells, None] - gammaln(values + 1) - gammaln(others + 1), -np.inf
    )
    return Intervals(cells, values, log_weights - log_weights.max(axis=1, keepdims=True))
