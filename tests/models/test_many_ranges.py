"""The quick likelihood of a release copy's ranges and totals, against sums over every table."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, logit, softmax

from nestmap.datasets.counts import Counts
from nestmap.geography.hierarchy import Hierarchy
from nestmap.models.likelihood import Likelihood

SHIFTS = np.linspace(-2.5, 2.5, 101)


def curve(counts, direction, family="poisson"):
    likelihood = Likelihood(0, family)
    data = likelihood.observations(counts)
    return np.array([likelihood.log_density(data, shift * direction, {}) for shift in SHIFTS])


def summary(log_likelihood):
    """The posterior mean and standard deviation of the shift, under a prior as wide as areas' risks tend to be."""
    weights = softmax(log_likelihood - SHIFTS**2 / (2 * 0.5**2))
    return weights @ SHIFTS, np.sqrt(weights @ SHIFTS**2 - (weights @ SHIFTS) ** 2)


def in_one_total(lower, upper, expected, total, **fields):
    hierarchy = Hierarchy.from_memberships({"area": list("abcd")[: len(lower)]})
    return Counts(hierarchy, lower, expected, upper, totals={1: np.array([total])}, is_published=True, **fields)


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(2, 4), st.booleans(), st.sampled_from(["poisson", "binomial"]))
def test_a_total_of_small_counts_says_nearly_what_the_exact_sum_does(seed, parts, together, family):
    random = np.random.default_rng(seed)
    expected, people = random.uniform(1, 8, parts), np.full(parts, 12.0)
    total = np.clip(random.poisson(expected), 1, 9).sum().clip(parts + 1, 9 * parts - 1)
    tables = np.array([each for each in product(range(1, 10), repeat=parts) if sum(each) == total])
    direction = np.ones(parts) if together else np.eye(parts)[0]
    shifts = SHIFTS[:, None, None] * direction
    if family == "poisson":
        chances = stats.poisson.pmf(tables, expected * np.exp(shifts))
    else:
        chances = stats.binom.pmf(tables, people, expit(logit(expected / people) + shifts))
    counts = in_one_total(np.ones(parts), np.full(parts, 9.0), expected, float(total), population=people)
    mean, sd = summary(curve(counts, direction, family))
    exact_mean, exact_sd = summary(np.log(chances.prod(axis=2).sum(axis=1)))
    assert mean == pytest.approx(exact_mean, abs=0.25 * exact_sd) and sd == pytest.approx(exact_sd, rel=0.15)


@pytest.mark.parametrize(("lower", "upper"), [(1, 9), (10, 60), (0, 300), (500, 900), (5000, 5040)])
def test_the_grid_of_a_wide_range_gives_its_probability(lower, upper):
    for mean in (max(lower, 1), upper):
        counts = in_one_total(np.array([lower], float), np.array([upper], float), np.array([mean], float), np.nan)
        data = Likelihood(0).observations(counts)
        exact = stats.poisson.cdf(upper, mean) - stats.poisson.cdf(lower - 1, mean)
        assert np.exp(Likelihood(0).log_density(data, np.zeros(1), {})) == pytest.approx(exact, rel=0.05)
