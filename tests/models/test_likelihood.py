"""The likelihoods against scipy, and their derivatives against differences of that."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from small_maps import archipelago, counts_on, with_gaps

from nestmap.datasets.counts import Counts, Strata
from nestmap.models.likelihood import Likelihood
from nestmap.models.observations import observations
from nestmap.models.options import resolve_model

VALUES = {
    "dispersion/0": np.array(0.4),
    "zero_probability/0": np.array(0.3),
    "zero_intercept/0": np.array(-0.5),
    "zero_slope/0": np.array([0.7]),
}


def assert_agrees(likelihood, counts, by_scipy, random):
    """`by_scipy` gives each cell's log likelihood. The origin is to change nothing but a constant."""
    data, gaps = observations(counts, 0, likelihood.family, random.normal(size=12)), []
    for predictor in random.normal(scale=0.5, size=(3, 12)):
        gaps.append(likelihood.log_density(data, predictor, VALUES) - by_scipy(predictor).sum())
        grid = np.linspace(-0.15, 0.15, 9)
        coefficients = np.polynomial.polynomial.polyfit(grid, [by_scipy(predictor + step) for step in grid], 8)
        wanted = coefficients[1:4] * [[1], [2], [6]]
        np.testing.assert_allclose(likelihood.derivatives(data, predictor, VALUES), wanted, rtol=1e-3, atol=1e-3)
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("name", ["nested", "nested+nb", "nested+zi", "nested+zi+area", "nested+nb+zi+logit"])
@given(seed=st.integers(0, 1000), mean=st.sampled_from([0.3, 6]))
def test_counts_that_are_exact_suppressed_missing_or_structural_zeros(name, seed, mean):
    counts, spec = with_gaps(counts_on(archipelago(), seed, mean, covariates=1)), resolve_model(name)
    zeros = {
        "common": 0.3,
        "area": 0.5,
        "logit": special.expit(0.7 * stats.zscore(counts.covariates["x0"], ddof=1) - 0.5),
    }
    zero, seen = zeros[spec.zero_probability] if spec.zero_inflated else 0, counts.at(0)

    def by_scipy(predictor):
        means = counts.expected * np.exp(predictor)
        law = stats.nbinom(0.4**-2, 1 / (1 + 0.4**2 * means)) if "nb" in name else stats.poisson(means)
        mass = sum(law.pmf(seen.lower + more) * (seen.lower + more <= seen.upper) for more in range(9))
        return np.log(zero * (seen.lower == 0) + (1 - zero) * mass) * seen.informative

    assert_agrees(Likelihood.of(spec, 0, 1), counts, by_scipy, np.random.default_rng(seed))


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
    counts = Counts(archipelago(), lower.sum(axis=0), share * people.sum(axis=0), upper.sum(axis=0))
    counts = replace(counts, population=people.sum(axis=0), strata=Strata(lower, upper, people))
    likelihood, data = Likelihood(0, "binomial"), observations(counts, 0, "binomial")

    def by_scipy(predictor):
        shares = special.expit(data.trials.offsets + predictor)
        fitted = counts.expected * np.exp(likelihood.log_risk(data, predictor))
        assert fitted == pytest.approx((people * shares).sum(axis=0))
        mass = sum(stats.binom.pmf(lower + more, people, shares) * (lower + more <= upper) for more in range(4))
        return np.nansum(np.log(mass), axis=0)

    assert_agrees(likelihood, counts, by_scipy, random)


def test_a_model_is_built_and_evaluated_without_jax():
    script = """
import sys
import numpy as np
from nestmap.datasets.counts import Counts
from nestmap.geography.grid import nested_grid
from nestmap.inference import fitting
from nestmap.models.model import build_model
from nestmap.models.observations import observations
from nestmap.models.options import resolve_model
counts = Counts(nested_grid(4, ("a", "b")), np.ones(16), np.ones(16), np.full(16, 3.0))
model, data = build_model(resolve_model("nested+nb+zi"), counts), observations(counts, 0, "negative-binomial")
values = {each.key: np.array(0.3) for each in model.parameters}
priors = [each.prior.log_density(values[each.key], each.prior.table(counts.axes)) for each in model.parameters]
[likelihood] = model.likelihoods
found = [method(data, np.zeros(16), values) for method in (likelihood.log_density, likelihood.derivatives)]
print(np.isfinite(sum(priors) + sum(found)).all(), "jax" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["True", "False"]
