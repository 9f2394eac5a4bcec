import arviz as az
import numpy as np
import pytest
from made_up_draws import conjugate_posterior
from scipy import stats
from small_maps import counts_on, two_levels, with_gaps

from nestmap.analyses.draws import to_arviz
from nestmap.assessment import law
from nestmap.assessment.criteria import level_criteria
from nestmap.assessment.loo import psis_loo
from nestmap.inference.posterior import pooled


def criteria(posterior, level=0):
    return level_criteria(posterior, level, np.random.default_rng(0))


@pytest.mark.parametrize("mean", [0.5, 6, 1e6])
@pytest.mark.parametrize("level", [0, 1])
def test_deviance_criteria_follow_their_definitions(mean, level):
    counts = counts_on(two_levels(), mean=mean)
    posterior, data = conjugate_posterior(counts), counts.at(level)
    log_risk = pooled(posterior.log_risk[level])
    pointwise = stats.poisson.logpmf(data.observed, data.expected * np.exp(log_risk))
    deviance = -2 * pointwise.sum(axis=1)
    plug_in = -2 * stats.poisson.logpmf(data.observed, data.expected * np.exp(log_risk.mean(axis=0))).sum()
    density, penalty = np.log(np.exp(pointwise).mean(axis=0)).sum(), pointwise.var(axis=0, ddof=1).sum()
    wanted = {
        "deviance": deviance.mean(),
        "p_dic": deviance.mean() - plug_in,
        "dic": 2 * deviance.mean() - plug_in,
        "p_waic": penalty,
        "waic": -2 * (density - penalty),
        "dic3": -4 * pointwise.sum(axis=1).mean() + 2 * density,
        "dicr": deviance.mean() + deviance.var(ddof=1) / 2,
        "mpl": np.log(stats.hmean(np.exp(pointwise), axis=0)).sum(),
    }
    values = criteria(posterior, level).values
    assert {name: values[name] for name in wanted} == pytest.approx(wanted, abs=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_loo_matches_arviz():
    # ArviZ 0 rounds the tail's length up and ArviZ 1 down; 1,600 draws make it whole.
    posterior = conjugate_posterior(counts_on(two_levels()), draws=400)
    theirs = az.loo(to_arviz(posterior), var_name="observed_county", reff=1.0, pointwise=True)
    pointwise = theirs.loo_i if hasattr(theirs, "loo_i") else theirs.elpd_i
    ours = criteria(posterior)
    assert ours.values["elpd_loo"] == pytest.approx(float(pointwise.sum()), abs=1e-3)
    np.testing.assert_allclose(ours.pareto_k, theirs.pareto_k, atol=1e-3)


def test_loo_and_cpo_approach_the_exact_leave_one_out_density():
    counts, shape = counts_on(two_levels(), spread=0.1), 60.0
    exact = stats.nbinom.logpmf(counts.observed, shape, shape / (shape + counts.expected)).sum()
    # A standard error from only a few runs is itself too unsteady for a limit of four of them.
    runs = [criteria(conjugate_posterior(counts, shape=shape, seed=seed)).values for seed in range(40)]
    for name in ("elpd_loo", "mpl"):
        estimates = [run[name] for run in runs]
        assert abs(np.mean(estimates) - exact) < 4 * stats.sem(estimates)


def test_loo_copes_with_flat_and_wild_likelihoods():
    density, k = psis_loo(np.column_stack([np.full(1000, -2.0), -np.geomspace(1, 1e6, 1000)]))
    assert density[0] == pytest.approx(-2)
    assert np.isfinite(density[1])
    assert np.isnan(k[0])
    assert k[1] > 0.7


def test_prediction_errors_match_the_exact_predictive_distribution():
    counts = counts_on(two_levels())
    predictive = stats.nbinom(4 + counts.observed, (4 + counts.expected) / (4 + 2 * counts.expected))
    values = np.arange(200)[:, None]
    found = criteria(conjugate_posterior(counts)).values
    for name, power in (("mape", 1), ("mspe", 2)):
        first, second = (
            (predictive.pmf(values) * np.abs(values - counts.observed) ** k).sum(axis=0) for k in (power, 2 * power)
        )
        assert abs(found[name] - first.mean()) < 4 * np.sqrt((second - first**2).sum() / 500) / 36


def test_suppressed_counts_enter_as_intervals_and_missing_ones_not_at_all():
    counts = with_gaps(counts_on(two_levels()))
    posterior = conjugate_posterior(counts)
    for level in (0, 1):
        data = counts.at(level)
        fitted = stats.poisson((data.exposure * np.exp(pooled(posterior.log_risk[level])))[:, ~data.missing])
        mass = fitted.cdf(data.upper[~data.missing]) - fitted.cdf(data.lower[~data.missing] - 1)
        assert criteria(posterior, level).values["deviance"] == pytest.approx(-2 * np.log(mass).sum(axis=1).mean())
    assert np.flatnonzero(np.isnan(criteria(posterior).cpo)).tolist() == [1]


def test_own_zero_probabilities_give_conditional_and_integrated_criteria():
    counts = counts_on(two_levels(), mean=40, spread=0.1)
    inflated, plain = (
        criteria(conjugate_posterior(counts, model)).values for model in ("zip-fixed+area", "poisson-fixed")
    )
    assert inflated["dic3_integrated"] == pytest.approx(plain["dic3"] + 72 * np.log(2))
    # An area with cases has p ~ Beta(1, 2), so log(1 - p) has mean -1/2 and variance 1/4.
    assert inflated["deviance"] == pytest.approx(plain["deviance"] + 36, abs=4 * np.sqrt(36 / 2000))


def test_working_in_chunks_changes_nothing(monkeypatch):
    posterior = conjugate_posterior(with_gaps(counts_on(two_levels())), "nested+nb+zi")
    whole = [criteria(posterior, level).values for level in (0, 1)]
    monkeypatch.setattr(law, "_CELLS", 10_000)
    for level, wanted in enumerate(whole):
        exact = {name: value for name, value in wanted.items() if name not in ("mape", "mspe")}
        values = criteria(posterior, level).values
        assert {name: values[name] for name in exact} == pytest.approx(exact)
