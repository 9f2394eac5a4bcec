from functools import partial

import numpy as np
import pytest
from scipy import stats
from small_maps import archipelago, counts_on, counts_over_time, with_gaps

from nestmap.models import outliers
from nestmap.models.covariates import parts_by_level, regressors
from nestmap.models.likelihood import Likelihood

LIKELIHOOD, EFFECTS = Likelihood(0, allows_outliers=True), np.linspace(-8, 8, 16_001)[:, None]


def parts(counts, predictor):
    """By brute force: each count's probability as no outlier, and at each of the further `EFFECTS`."""
    seen = counts.at(0)

    def probability(log_risk):
        law = stats.poisson(seen.exposure * np.exp(log_risk) + 1e-300)
        return np.where(seen.suppressed, law.cdf(seen.upper) - law.cdf(seen.lower - 1), law.pmf(seen.lower))

    return 0.99 * probability(predictor), 0.01 * probability(predictor + EFFECTS) * stats.norm.pdf(EFFECTS) * 0.001


@pytest.mark.parametrize("mean", [0.5, 8, 300])
def test_the_likelihood_is_the_mixture_s(mean):
    counts, random = with_gaps(counts_on(archipelago(), mean=mean, spread=0.8)), np.random.default_rng(0)
    data, gaps = LIKELIHOOD.observations(counts, random.normal(size=12)), []
    for predictor in random.normal(scale=0.5, size=(4, 12)):
        usual, outlying = parts(counts, predictor)
        gaps.append(LIKELIHOOD.log_density(data, predictor, {}) - np.log(usual + outlying.sum(axis=0)).sum())
    assert np.ptp(gaps) < 0.01


def test_the_effects_are_drawn_from_their_conditional_distribution():
    counts, draws = with_gaps(counts_on(archipelago(), spread=0.8)), 3000
    densities = partial(LIKELIHOOD.by_cell, LIKELIHOOD.observations(counts))
    effects = outliers.draw_effects(counts.at(0), densities, np.zeros((draws, 12)), np.random.default_rng(0))
    usual, outlying = parts(counts, np.zeros(12))
    outlying /= usual + outlying.sum(axis=0)
    assert outlying.sum(axis=0).max() > 0.5
    for feature in (lambda effect: effect != 0, lambda effect: effect, np.square):
        mean, square = ((outlying * feature(EFFECTS) ** power).sum(axis=0) for power in (1, 2))
        assert (np.abs(feature(effects).mean(axis=0) - mean) < 4.5 * np.sqrt((square - mean**2) / draws) + 0.003).all()


def test_a_covariate_s_parts_add_up_to_it_and_each_averages_to_zero_in_its_parent():
    counts = counts_over_time(archipelago(), 3, covariates=2)
    split, whole = regressors(counts, 0, by_level=True), regressors(counts, 0)
    assert split.names[:3] == ("x0[over time]", "x0[within district]", "x0[between district]")
    assert split.values.reshape(-1, 2, 3).sum(axis=2) == pytest.approx(whole.values)
    assert (split.values * split.scales + split.centres)[:, 3:].sum(axis=1) == pytest.approx(counts.covariates["x1"])
    for level, part in zip((0, 1), parts_by_level(counts), strict=False):
        parents = np.tile(counts.hierarchy.ancestors(level), 3)
        assert np.bincount(parents, counts.expected * part.values) == pytest.approx(0, abs=1e-7)
