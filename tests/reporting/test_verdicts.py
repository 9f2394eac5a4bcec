"""What a report says first, and that its verdicts allow for Monte Carlo error."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from nestmap.reporting.fit.overall import overall_statement, threshold_advice
from scipy import stats
from small_maps import counts_on, two_levels

from nestmap.analyses.fit import FitSettings, fit_models
from nestmap.analyses.risk_tables import with_verdicts
from nestmap.analyses.soundness import with_check_verdicts
from nestmap.assessment.checks import level_checks
from nestmap.models.checks import steadier
from nestmap.models.options import resolve_model
from nestmap.reporting import style
from nestmap.reporting.fit import opening, statements
from nestmap.reporting.page import Page


@pytest.fixture(scope="module")
def result():
    counts = counts_on(two_levels(), mean=30)
    return fit_models(
        replace(counts, expected=counts.expected * counts.observed.sum() / counts.expected.sum() / 1.5), FitSettings()
    )


def said(section, result, folder):
    shown = []
    section(Page(folder, show=shown.append), result)
    return "".join(shown)


def test_external_expected_counts_get_their_overall_sir(result):
    cases = result.counts.observed.sum()
    limits = stats.chi2.ppf([0.025, 0.975], [2 * cases, 2 * cases + 2]) / 2 / (cases / 1.5)
    assert "1.50 times as many (the overall SIR; 95% limits {:.2f} to {:.2f})".format(*limits) in overall_statement(
        result
    )
    assert "--threshold 1.50" in threshold_advice(result)[0]


@pytest.mark.parametrize(
    ("p_value", "verdict"),
    [(0.3, "looks sound"), (0.02, "looks sound"), (0.006, "borderline"), (0.004, "borderline"), (0.001, "with care")],
)
def test_a_check_near_its_line_is_borderline_from_either_side(result, p_value, verdict, tmp_path):
    moran = (result.checks["check"] == "moran_residual") & (result.checks["level"] == "district")
    checks = result.checks.assign(p_value=np.where(moran, p_value, 0.5), p_error=0.001)
    assert verdict in said(opening.verdict, replace(result, checks=with_check_verdicts(checks)), tmp_path)


def test_the_stated_errors_of_the_checks_are_those_between_seeds(result):
    posterior = result.posteriors["nested"]
    runs = np.array(
        [[check[4:] for check in level_checks(posterior, 0, np.random.default_rng(seed))] for seed in range(12)]
    )
    spread, stated = runs[..., 0].std(axis=0, ddof=1), runs[..., 1].mean(axis=0)
    assert (spread <= 2 * stated + 1e-12).all() and (spread > stated / 3).any()


@pytest.mark.parametrize("probability", [0.947, 0.953])
def test_an_area_near_the_line_is_named_borderline_from_either_side(result, probability):
    risks = result.risks.assign(exceedance=0.5, probability_low=0.5)
    risks.loc[[0, 1], "exceedance"] = probability, 0.999
    changed, names = replace(result, risks=with_verdicts(risks, 0.95, 4000)), risks["name"]
    assert list(changed.borderline().index) == [0]
    assert opening.sentences(changed)[1].startswith(f"1 county is clearly high: {names[1]} (")
    assert f"; borderline: {names[0]}." in opening.sentences(changed)[1]
    assert statements.high_statement(changed, "county").startswith("1 county is clearly high")
    assert len(changed.high()) == 1 + (probability > 0.95)


def test_a_model_that_did_not_converge_points_to_another(result):
    failed = replace(result, convergence=result.convergence.assign(converged=False))
    assert "--prior sd_limit=0.5" in failed.warnings[-1]
    assert "--model nested" in steadier(resolve_model("shared"), result.counts)


def test_names_that_no_font_has_get_one_note_and_no_warning(tmp_path):
    shown = []
    page = Page(tmp_path, show=shown.append)
    for name in ("Zürich Ωμέγα", "\U00013460\U0001e7e0", "\U00013460\U0001e7e0"):
        figure = style.new_figure(1)
        figure.subplots().set_yticks([0], [name])
        with warnings.catch_warnings(action="error"):
            page.figure("names", figure, "Areas.")
    assert ["cannot draw" in markup for markup in shown] == [False, True, False]


@pytest.mark.parametrize(("caveat", "noted"), [("Provisoire, Ωμέγα", False), ("Provisional \U0001e7e0", True)])
def test_a_caveat_that_no_font_has_gets_that_note_too(caveat, noted, tmp_path):
    shown, figure = [], style.new_figure(1)
    figure.subplots()
    with warnings.catch_warnings(action="error"):
        Page(tmp_path, (caveat,), shown.append).figure("plain", figure, "Areas.")
    assert ("cannot draw" in shown[0]) == noted
