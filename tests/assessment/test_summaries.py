from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_draws import conjugate_posterior
from scipy import sparse, stats
from small_maps import archipelago, counts_on, three_levels, two_levels, with_gaps

from nestmap.assessment import risks
from nestmap.assessment.checks import level_checks, morans_i
from nestmap.assessment.cross_validation import assign_folds, held_out_log_density
from nestmap.geography.graph import Graph
from nestmap.inference.posterior import pooled
from nestmap.studies.recovery import recovery

RANDOM = np.random.default_rng


@given(st.integers(2, 200), st.integers(1, 5))
def test_quantiles_are_numpy_s(draws, areas):
    values = RANDOM(draws).normal(size=(draws, areas))
    np.testing.assert_allclose(
        risks.quantiles(values, (0.025, 0.5, 0.975)), np.quantile(values, (0.025, 0.5, 0.975), axis=0)
    )


def test_summaries_match_the_exact_posterior():
    counts = counts_on(two_levels())
    exact = stats.gamma(4 + counts.observed, scale=1 / (4 + counts.expected))
    summary = risks.summarise_risk(pooled(conjugate_posterior(counts).log_risk[0]), threshold=1.2)
    assert (np.abs(summary["mean"] - exact.mean()) < 4 * exact.std() / np.sqrt(2000)).all()
    np.testing.assert_allclose(summary["exceedance"], exact.sf(1.2), atol=4 * np.sqrt(0.25 / 2000))
    for name, share in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        np.testing.assert_allclose(exact.cdf(summary[name]), share, atol=4 * np.sqrt(share * (1 - share) / 2000))


def test_a_missing_count_is_predicted_and_its_parent_s_prediction_includes_it():
    counts = with_gaps(counts_on(two_levels()))
    posterior = conjugate_posterior(counts, "aggregated")
    fine, coarse = (risks.predicted_counts(posterior, level, RANDOM(0)) for level in (0, 1))
    prior = stats.nbinom(4, 4 / (4 + counts.expected[1]))
    assert fine[0, 1] == pytest.approx(prior.mean(), rel=4 * 0.5 / np.sqrt(2000))
    np.testing.assert_allclose(fine[1:, 1], prior.ppf([0.025, 0.975]), atol=1)
    np.testing.assert_allclose(coarse[0], counts.hierarchy.aggregate(fine[0], 1))


def test_overall_risk_allows_for_the_zero_probability():
    posterior = conjugate_posterior(counts_on(two_levels()), "nested+zi")
    at_risk = 1 - pooled(posterior.parameters["zero_probability"])[:, None]
    for level in (0, 1):
        np.testing.assert_allclose(
            risks.overall_risk(posterior, level, RANDOM(0)), at_risk * np.exp(pooled(posterior.log_risk[level]))
        )


def test_a_calibrated_posterior_covers_95_percent():
    random = RANDOM(0)
    measures = recovery(random.normal(size=(2000, 3000)), random.normal(size=3000))
    assert measures["coverage"] == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 3000))
    assert measures["width"] == pytest.approx(3.92, abs=0.02)
    assert measures["posterior_mse"] - measures["mse"] == pytest.approx(1, abs=0.01)


def test_morans_i_follows_its_formula_and_leaves_out_islands():
    graph, values = archipelago().finest.graph, RANDOM(0).normal(size=12)
    weights = graph.adjacency.toarray()[:11, :11] / graph.degrees[:11, None]
    centred = values[:11] - values[:11].mean()
    [check] = morans_i("test", values, graph, np.arange(12))
    assert check.observed == pytest.approx(centred @ weights @ centred / (centred @ centred))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(5))
def test_morans_i_and_its_test_are_esda_s(seed):
    from esda import Moran
    from libpysal.weights import WSP

    random = RANDOM(seed)
    size = random.integers(8, 60)
    ring = np.column_stack([np.arange(size), np.roll(np.arange(size), 1)])
    graph = Graph.from_pairs(size, np.vstack([ring, random.integers(size, size=(size, 2))]))
    values = random.lognormal(size=size)
    theirs = Moran(values, WSP(sparse.csr_matrix(graph.adjacency)).to_W(), permutations=0)
    null = stats.norm(theirs.EI, theirs.seI_rand)
    [check] = morans_i("test", values, graph, np.arange(size))
    assert check[1:5] == pytest.approx((theirs.I, *null.interval(0.95), null.sf(theirs.I)))


def test_morans_i_is_left_out_where_it_cannot_vary():
    graph = Graph.from_pairs(9, np.argwhere(np.ones((9, 9))))
    assert morans_i("test", RANDOM(0).normal(size=9), graph, np.arange(9)) == []


def test_checks_notice_zeros_that_the_model_cannot_explain():
    counts = counts_on(three_levels(), spread=0)
    emptied = replace(counts, observed=counts.observed * (np.arange(64) >= 24))
    sound, unsound = (
        {check.check: check.p_value for check in level_checks(conjugate_posterior(data, shape=1e4), 0, RANDOM(0))}
        for data in (counts, emptied)
    )
    assert min(sound.values()) > 0.01
    assert max(unsound[name] for name in ("zeros", "freeman_tukey", "moran_residual")) < 0.01


@given(st.integers(2, 30), st.integers(0, 100))
def test_folds_keep_the_coarsest_areas_whole(most, seed):
    counts = counts_on(three_levels())
    folds = assign_folds(counts, most, RANDOM(seed))
    assert len(set(folds)) == min(most, 4)
    assert len(set(zip(counts.hierarchy.ancestors(2), folds, strict=True))) == 4


def test_withheld_areas_are_scored_by_their_predictive_density_at_every_level():
    counts = counts_on(two_levels(), spread=0.2)
    posterior = conjugate_posterior(counts.withholding(counts.hierarchy.ancestors(1) == 2), draws=5000)
    for level, withheld in ((0, 4), (1, 1)):
        data, density = counts.at(level), held_out_log_density(posterior, counts, level)
        scored = ~np.isnan(density)
        assert scored.sum() == withheld
        exact = stats.nbinom.logpmf(data.observed, 4, 4 / (4 + data.expected))
        # A likelihood's coefficient of variation over these draws is below 1.5.
        np.testing.assert_allclose(density[scored], exact[scored], atol=4 * 1.5 / np.sqrt(20_000))
