"""Cases out of people, for a binomial likelihood. Each stratum has its own regional log odds."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from nestmap.datasets.counts import Counts, Strata
from nestmap.models.arrays import Array, libraries


class Trials(NamedTuple):
    """Arrays with a row for each stratum and a column for each cell. A missing count has no `people`.

    For precision the rarer outcome is counted: the cases where `signs` is 1, and the other people where it is -1.
    `offsets` are the strata's regional log odds, and `weights` turn their probabilities into a cell's relative risk.
    """

    people: Array
    signs: Array
    offsets: Array
    weights: Array


def _strata(counts: Counts) -> Strata:
    assert counts.population is not None
    finest = counts.at(0)
    return counts.strata or Strata(finest.lower[None], finest.upper[None], counts.population[None])


def counted_strata(counts: Counts) -> Strata:
    """The strata, with nobody in the cells that have no count."""
    (lower, upper, people), seen = _strata(counts), counts.at(0).informative
    return Strata(*(np.where(seen, values, 0) for values in (lower, np.minimum(upper, people), people)))


def links(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """The `offsets` and `weights` of `Trials`. A cell that holds nobody is given the region's people."""
    (lower, upper, counted), people = counted_strata(counts), _strata(counts).population
    offsets = logit(((lower + upper).sum(axis=1) / 2 + 0.5) / (counted.sum(axis=1) + 1))[:, None]
    peopled = counts.expected > 0
    if counts.is_published:
        shares = np.clip(counts.expected / np.where(peopled, people, 1), 1e-9, 1 - 0.5 / counted.sum())
        offsets = np.where(peopled, logit(shares), offsets)
    regional = people.sum(axis=1, keepdims=True) / counts.expected.sum()
    return offsets, np.where(peopled, people / np.where(peopled, counts.expected, 1), regional)


def binomial_log_risk(data: Trials, predictor: Array) -> Array:
    """The log of each cell's fitted cases over its expected ones. The cells are on the predictor's last axis."""
    xp, special = libraries(predictor)
    return xp.log(xp.sum(data.weights * special.expit(data.offsets + predictor[..., None, :]), axis=-2))
