from dataclasses import replace
from itertools import product

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp
from small_maps import archipelago, counts_on

from nestmap.models.hidden_sums import lay_out, log_probabilities
from nestmap.models.model import build_model
from nestmap.models.options import resolve_model

VALUES = np.arange(1, 10)


def log_likelihood(means, total):
    terms, count = stats.poisson.logpmf(VALUES, np.array(means)[:, None]), len(means)
    sums = lay_out([np.arange(count)], np.array([total - count]), np.full(count, 8), np.zeros(count, bool))
    return log_probabilities(sums, terms)[0] + logsumexp(terms, axis=1).sum()


def test_a_worked_value():
    assert log_likelihood([0.5, 2, 6], 10) == pytest.approx(-3.078583, abs=1e-6)


def convolved(log_terms):
    """The log weight of each possible sum of the parts, from the least upwards."""
    sums = np.zeros(1)
    for terms in log_terms:
        sums = logsumexp(
            [np.pad(sums + term, (at, 8 - at), constant_values=-np.inf) for at, term in enumerate(terms)], axis=0
        )
    return sums


@given(st.lists(st.floats(0.01, 40), min_size=1, max_size=60), st.floats(0, 1))
def test_any_reachable_total_has_the_probability_of_plain_convolution(means, share):
    excess, sums = round(8 * share * len(means)), convolved(stats.poisson.logpmf(VALUES, np.array(means)[:, None]))
    assert log_likelihood(means, len(means) + excess) == pytest.approx(sums[excess], abs=1e-6)


@pytest.mark.parametrize(("double", "tolerance"), [(True, 1e-6), (False, 2e-4)])
def test_the_gradient_is_that_of_plain_convolution(double, tolerance):
    """The sums have unequal numbers of parts, and some ranges are short. Totals reach both of their bounds."""
    random, parts = np.random.default_rng(0), np.split(np.arange(18), [1, 3, 8])
    widths = np.resize([8, 8, 3, 1, 8], 18)
    spans = np.array([widths[own].sum() for own in parts])

    def exact(terms, excess):
        chances = terms - logsumexp(terms, axis=1, keepdims=True)
        return sum(convolved(chances[own])[at] for own, at in zip(parts, excess, strict=True))

    with jax.enable_x64(double):
        both = jax.jit(jax.value_and_grad(lambda terms, sums: log_probabilities(sums, terms).sum()))
        for share in (0, 0.1, 0.5, 0.9, 1):
            excess = np.round(share * spans).astype(int)
            terms = stats.poisson.logpmf(VALUES, np.exp(random.uniform(-3, 3.5, (18, 1))))
            terms[np.arange(9) > widths[:, None]] = -np.inf
            value, gradient = both(terms, lay_out(parts, excess, widths, np.zeros(18, bool)))
            assert value == pytest.approx(exact(terms, excess), abs=tolerance)
            for direction in random.normal(size=(4, *terms.shape)):
                slope = (exact(terms + 1e-5 * direction, excess) - exact(terms - 1e-5 * direction, excess)) / 2e-5
                assert np.sum(gradient * direction) == pytest.approx(slope, abs=tolerance)


@pytest.mark.parametrize("name", ["nested", "nested+nb", "nested+zi", "nested+binomial"])
def test_each_likelihood_with_totals_is_the_sum_over_all_completions(name):
    """District A's total holds two hidden counts, and the region's two more. The binomial counts the non-cases."""
    full, hidden, random = counts_on(archipelago(), mean=3), [0, 1, 2, 8], np.random.default_rng(0)
    full = replace(full, observed=np.array([2.0, 3, 4, 5, 5, 4, 5, 6, 1, 5, 4, 5]), population=np.full(12, 6.0))
    lower, upper = full.observed.copy(), full.observed.copy()
    lower[hidden], upper[hidden] = [0, 1, 1, 0], [4, 3, 5, 2]
    totals = {1: np.array([14, np.nan, np.nan, np.nan]), 2: np.array([49.0])}
    counts = replace(full, observed=lower, upper=upper, totals=totals)
    [likelihood] = build_model(resolve_model(name), counts).likelihoods
    ranges = product(*(range(int(lower[at]), int(upper[at]) + 1) for at in hidden))
    completions = np.tile(
        full.observed, (len(fitting := [each for each in ranges if sum(each[:2]) == sum(each[2:]) == 5]), 1)
    )
    completions[:, hidden] = fitting
    data, gaps = likelihood.observations(counts), []
    for predictor in random.normal(size=(3, 12)):
        means = full.expected * np.exp(predictor)
        law = stats.nbinom(4, 4 / (4 + means)) if "nb" in name else stats.poisson(means)
        law = stats.binom(6, 1 / (1 + np.exp(-predictor - data.trials.offsets[0]))) if data.trials else law
        chances = 0.3 * (completions == 0) + 0.7 * law.pmf(completions) if "zi" in name else law.pmf(completions)
        values = {"dispersion/0": np.float64(0.5), "zero_probability/0": np.array(0.3)}
        gaps.append(likelihood.log_density(data, predictor, values) - np.log(chances.prod(axis=1).sum()))
    assert np.ptp(gaps) < 1e-6
