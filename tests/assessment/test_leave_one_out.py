"""Leave-one-out with an area's own effects integrated out, against quadrature and against refitting."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats
from small_maps import counts_on, two_levels, with_gaps

from nestmap.analyses.fit import FitSettings, fit_models
from nestmap.assessment.criteria import level_criteria
from nestmap.assessment.law import CountLaw, count_law
from nestmap.assessment.own_effects import Marginal
from nestmap.inference.fitting import fit_model
from nestmap.models.options import resolve_model
from nestmap.reporting.fit.leave_one_out import choice_statements, loo_scores, outlier_statements

LOWER, UPPER = np.array([0.0, 3, 1, 0, 400]), np.array([0.0, 3, 9, 4, 400])
EXPOSURE = np.array([4.0, 2, 12, 0.5, 300])
LAWS = {
    "poisson": {},
    "negative binomial": {"size": np.array([[6.0]])},
    "zero-inflated": {"zero_logit": np.array([[-1.0]])},
    "binomial": {"trials": np.array([10.0, 5, 40, 9, 500])},
}


@pytest.mark.parametrize("kind", LAWS)
def test_the_integrals_are_those_of_a_fine_grid(kind):
    law = CountLaw(np.zeros((1, 5)), EXPOSURE, **LAWS[kind])
    marginal = Marginal(law, np.full((1, 5), -0.1), np.full((1, 5), 0.4))
    shifts = np.linspace(-3, 3, 6001)[:, None]
    weights = stats.norm(-0.1, 0.4).pdf(shifts) * 0.001
    if kind == "binomial":
        counts = stats.binom(law.trials, special.expit(special.logit(EXPOSURE / law.trials) + shifts))
    else:
        means = EXPOSURE * np.exp(shifts)
        counts = stats.poisson(means) if law.size is None else stats.nbinom(6, 6 / (6 + means))
    zero = special.expit(-1) if kind == "zero-inflated" else 0
    below, up_to = ((weights * (zero * (k >= 0) + (1 - zero) * counts.cdf(k))).sum(axis=0) for k in (LOWER - 1, UPPER))
    found = marginal.log_probability(LOWER, UPPER)
    np.testing.assert_allclose(found[0], np.log(up_to - below), atol=2e-3)
    predicted = marginal.prediction(LOWER, UPPER, found, 1)
    mean, square = (
        (1 - zero) * (weights * each).sum(axis=0) for each in (counts.mean(), counts.var() + counts.mean() ** 2)
    )
    np.testing.assert_allclose(predicted, [mean, 1 - below, up_to, np.sqrt(square - mean**2)], rtol=0.04)


@pytest.mark.parametrize("model", ["nested", pytest.param("bym", marks=pytest.mark.long)])
def test_it_agrees_with_refitting_without_each_area(model):
    spec, counts = resolve_model(model), with_gaps(counts_on(two_levels(), mean=30))
    criteria = level_criteria(fit_model(spec, counts), 0, np.random.default_rng(0))
    whole = counts.at(0)
    for area in (3, 14, 20, 35):
        assert criteria.pareto_k[area] < 0.7
        refitted = replace(fit_model(spec, counts.withholding(np.arange(36) == area)), counts=counts)
        law = count_law(refitted, 0).subset(np.array([area]))
        densities = np.exp(law.log_probability(whole.lower[[area]], whole.upper[[area]])).reshape(40, -1).mean(axis=1)
        # The other estimate's error is the smaller.
        assert abs(np.exp(criteria.loo[area]) - densities.mean()) < 4 * np.sqrt(2) * stats.sem(densities)


def test_a_planted_area_is_out_of_line_and_the_model_with_effects_is_chosen():
    counts = counts_on(two_levels(), mean=60, spread=0.15)
    counts.observed[14] *= 5
    result = fit_models(counts, FitSettings(models=("poisson-fixed", "nested")))
    assert list(result.outliers("nested").index) == [14]
    assert (
        f"{counts.hierarchy.finest.ids[14]} ({counts.observed[14]:.0f} cases where"
        in outlier_statements(result, "nested")[0]
    )
    scores = loo_scores(result).set_index("model")
    differences = (result.areas(model="poisson-fixed")["loo"] - result.areas(model="nested")["loo"]).to_numpy()
    assert scores.loc["poisson-fixed", "error"] == pytest.approx(36 * stats.sem(differences))

    steady = replace(result, risks=result.risks.assign(pareto_k=0.1))
    for penalty, choice in ((0.01, "poisson-fixed"), (1, "nested")):
        loo = np.where(steady.risks["model"] == "nested", 0, -penalty)
        assert choice_statements(replace(steady, risks=steady.risks.assign(loo=loo)))[0].startswith(f"Use {choice}.")
