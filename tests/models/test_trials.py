"""The binomial likelihood, and what is computed from it, against scipy."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from small_maps import archipelago

from nestmap.assessment.law import CountLaw
from nestmap.datasets.counts import AreaCounts, Strata
from nestmap.models.likelihood import binomial_log_likelihood, binomial_log_risk
from nestmap.models.trials import binomial_observations


@given(st.integers(0, 1000), st.sampled_from([0.001, 0.1, 0.5, 0.95, 1]))
def test_strata_ranges_and_proportions_up_to_0_and_1(seed, share):
    random = np.random.default_rng(seed)
    people = random.integers(5, 60, (2, 12)).astype(float)
    people[0, 6] = 0
    lower = random.binomial(people.astype(int), [[share], [share**2]]).astype(float)
    lower[:, 0], lower[:, 1], lower[1, 2] = 0, people[:, 1], 1
    upper = lower.copy()
    upper[1, 2] = 4
    lower[:, 3] = upper[:, 3] = np.nan
    expected = share * people.sum(axis=0)
    counts = AreaCounts(
        archipelago(),
        lower.sum(axis=0),
        expected,
        upper.sum(axis=0),
        population=people.sum(axis=0),
        strata=Strata(lower, upper, people),
    )
    data, gaps = binomial_observations(counts), []
    with jax.enable_x64(True):
        for predictor in random.normal(size=(3, 12)):
            shares = special.expit(data.trials.offsets + predictor)
            mass = sum(stats.binom.pmf(lower + more, people, shares) * (lower + more <= upper) for more in range(4))
            gaps.append(binomial_log_likelihood(data.trials, predictor - data.log_reference) - np.nansum(np.log(mass)))
            fitted = expected * np.exp(binomial_log_risk(data.trials, predictor))
            assert fitted == pytest.approx((people * shares).sum(axis=0))
    assert np.ptp(np.array(gaps)) < 1e-6


def test_the_law_of_the_counts_is_binomial():
    people, shares = np.array([10.0, 200, 7, 30]), np.array([[0.5, 0.999, 0.01, 0.9], [0.2, 0.95, 0.3, 0.1]])
    law, exact = CountLaw(np.log(shares * 2), people / 2, trials=people), stats.binom(people, shares)
    lower, upper = np.array([3.0, 200, 0, 25]), np.array([3.0, 200, 4, 40])
    mass = sum(exact.pmf(lower + more) * (lower + more <= upper) for more in range(9))
    assert law.log_probability(lower, upper) == pytest.approx(np.log(mass))
    assert np.array(law.moments()) == pytest.approx(np.array(exact.stats()))
