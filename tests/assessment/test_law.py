import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_draws import conjugate_posterior
from scipy import special, stats
from small_maps import counts_on, two_levels, with_gaps

from nestmap.assessment.law import CountLaw, count_law

laws = st.tuples(st.floats(0.01, 1e6), st.none() | st.floats(0.2, 1e4), st.none() | st.floats(0.01, 0.99))


def both(mean, size, zero, draws=1):
    ours = CountLaw(
        np.full((draws, 1), np.log(mean / 2.5)),
        np.array([2.5]),
        size and np.full((draws, 1), size),
        zero and np.full((draws, 1), special.logit(zero)),
    )
    return ours, stats.poisson(mean) if size is None else stats.nbinom(size, size / (size + mean)), zero or 0.0


@given(laws, st.floats(0, 1.5), st.integers(0, 9))
def test_probabilities_match_scipy(law, share, width):
    ours, reference, zero = both(*law)
    lower = np.floor(share * law[0])
    wanted = np.log1p(-zero) + special.logsumexp(reference.logpmf(lower + np.arange(width + 1)))
    wanted = np.logaddexp(np.log(zero), wanted) if zero and lower == 0 else wanted
    assert ours.log_probability(np.array([lower]), np.array([lower + width]))[0, 0] == pytest.approx(wanted, abs=1e-6)


@given(laws.filter(lambda law: law[0] < 1e4), st.floats(0, 1.2), st.integers(13, 3000))
def test_wide_ranges_match_the_sum_of_their_counts(law, share, width):
    ours, reference, _ = both(*law[:2], None)
    lower = np.floor(share * law[0])
    wanted = special.logsumexp(reference.logpmf(lower + np.arange(width + 1)))
    found = ours.log_probability(np.array([lower]), np.array([lower + width]))[0, 0]
    assert found == (pytest.approx(wanted, abs=1e-6) if wanted > -600 else pytest.approx(wanted, rel=0.01))


@given(laws.filter(lambda law: law[0] > 0.5))
def test_draws_have_the_stated_moments(law):
    ours, reference, zero = both(*law, draws=20_000)
    mean, variance = (moment[0, 0] for moment in ours.moments())
    assert mean == pytest.approx((1 - zero) * reference.mean())
    assert variance == pytest.approx((1 - zero) * reference.moment(2) - mean**2, rel=1e-5)
    assert abs(ours.draw(np.random.default_rng(0)).mean() - mean) < 4.5 * np.sqrt(variance / 20_000)


def test_structural_zero_probability_is_bayes_rule():
    ours, _, _ = both(2.0, None, 0.3)
    assert ours.structural_probability(np.zeros(1), np.zeros(1))[0, 0] == pytest.approx(0.3 / (0.3 + 0.7 * np.exp(-2)))
    assert ours.structural_probability(np.ones(1), np.ones(1))[0, 0] == 0


@pytest.mark.parametrize("model", ["aggregated", "nested+nb+zi"])
def test_a_parent_s_law_has_the_moments_of_its_counted_children(model):
    counts = with_gaps(counts_on(two_levels()))
    posterior = conjugate_posterior(counts, model, draws=20)
    counted = (counts.hierarchy.ancestors(1) == 0) & ~np.isnan(counts.observed)
    assert counted.sum() == 3
    for child, parent in zip(count_law(posterior, 0).moments(), count_law(posterior, 1).moments(), strict=True):
        np.testing.assert_allclose(parent[:, 0], child[:, counted].sum(axis=1))


def test_the_law_of_the_counts_is_binomial():
    people, shares = np.array([10.0, 200, 7, 30]), np.array([[0.5, 0.999, 0.01, 0.9], [0.2, 0.95, 0.3, 0.1]])
    law, exact = CountLaw(np.log(shares * 2), people / 2, trials=people), stats.binom(people, shares)
    lower, upper = np.array([3.0, 200, 0, 25]), np.array([3.0, 200, 4, 40])
    mass = sum(exact.pmf(lower + more) * (lower + more <= upper) for more in range(9))
    assert law.log_probability(lower, upper) == pytest.approx(np.log(mass))
    assert np.array(law.moments()) == pytest.approx(np.array(exact.stats()))
