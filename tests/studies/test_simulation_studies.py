"""Verdicts, agreement and labels of the two simulation reports, on scores made by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nestmap.datasets.counts import Counts
from nestmap.datasets.origin import Origin
from nestmap.geography.grid import nested_grid
from nestmap.reporting.page import Page
from nestmap.studies.multiscale.published import multiscale_simulation
from nestmap.studies.multiscale.report import agreement, contrasts, figures, findings, nested, readings, tables
from nestmap.studies.reporting import questions
from nestmap.studies.reporting.claims import Claim, Judgement, alike, beats, show_checks, show_findings, unbiased
from nestmap.studies.reporting.figures import show_coverage
from nestmap.studies.reporting.findings import FAILS, HOLDS, NOT_RUN, PARTLY, UNCLEAR
from nestmap.studies.reporting.runs import Run, scale_warning, show_scale, surface_warning
from nestmap.studies.reporting.tables import show_averages, show_convergence, show_differences
from nestmap.studies.results import ScenarioScores
from nestmap.studies.zero_inflated.report import findings as zero_findings
from nestmap.studies.zero_inflated.report import patches, prior, study
from nestmap.studies.zero_inflated.report.scores import part_errors, with_derived_scores

HIERARCHY = nested_grid()
BASE = Counts(HIERARCHY, np.ones(HIERARCHY.finest.size), np.ones(HIERARCHY.finest.size))
LOWER = HIERARCHY.level_names[0]
SPREAD = np.array([-1.0, 1.0, -1.0, 1.0])


def run_of(criterion, name="s", **by_model):
    """A run with one score at the finest level, and fits that all converged."""
    scores = {}
    for model, values in by_model.items():
        scores[model.replace("_", "-"), LOWER, criterion] = np.asarray(values, dtype=float)
        scores[model.replace("_", "-"), "all", "converged"] = np.ones(len(values))
    return Run(name, "", ScenarioScores(scores), BASE)


def test_pairing_finds_a_small_difference_under_a_large_spread():
    run = run_of("dic", a=100 * SPREAD, b=100 * SPREAD + [1, 1.1, 0.9, 1])
    assert beats(run, ["a"], ["b"], LOWER, "dic").verdict == HOLDS
    assert beats(run, ["b"], ["a"], LOWER, "dic").verdict == FAILS
    assert beats(run_of("dic", a=SPREAD, b=0.1 - SPREAD), ["a"], ["b"], LOWER, "dic").verdict == UNCLEAR


def test_a_higher_predictive_score_wins_and_keeps_its_sign():
    check = beats(run_of("mpl", a=SPREAD - 5, b=SPREAD - 8), ["a"], ["b"], LOWER, "mpl")
    assert (check.verdict, check.figures) == (HOLDS, "a − b = 3.00")


def test_bias_is_judged_by_size():
    run = run_of("bias_risk", a=0.01 * SPREAD + 0.1, b=0.01 * SPREAD - 0.5)
    assert beats(run, ["a"], ["b"], LOWER, "bias_risk").verdict == HOLDS


def test_the_least_favourable_pair_decides_unless_either_winner_will_do():
    run = run_of("dic", a=SPREAD, b=SPREAD + 2, c=SPREAD + 1)
    assert beats(run, ["a", "b"], ["c"], LOWER, "dic").verdict == FAILS
    assert beats(run, ["a", "b"], ["c"], LOWER, "dic", either=True).verdict == HOLDS


def test_one_replicate_or_a_missing_model_proves_nothing():
    assert beats(run_of("dic", a=[1], b=[9]), ["a"], ["b"], LOWER, "dic").verdict == UNCLEAR
    assert Claim.of("", [beats(run_of("dic", a=SPREAD), ["a"], ["b"], LOWER, "dic")]).finding().verdict == NOT_RUN


@pytest.mark.parametrize(
    ("other", "verdict"),
    [(101 + 0 * SPREAD, HOLDS), (104 + 0 * SPREAD, FAILS), (120 + SPREAD, FAILS), (100 + 30 * SPREAD, UNCLEAR)],
)
def test_alike_needs_evidence_of_a_small_gap(other, verdict):
    assert alike(run_of("dic", a=np.full(4, 100), b=other), ["a", "b"], LOWER, "dic").verdict == verdict


@pytest.mark.parametrize(("bias", "verdict"), [(0.05, HOLDS), (-0.3, FAILS)])
def test_bias_is_set_against_the_true_risk(bias, verdict):
    run = run_of("bias_risk", a=bias + 0.01 * SPREAD)
    run.scores.scores["a", LOWER, "true_risk"] = np.full((4, 3), 2.0)
    assert unbiased(run, "a", LOWER).verdict == verdict


def test_a_finding_shows_the_evidence_against_it():
    finding = Claim("", [Judgement("x", HOLDS, "1"), Judgement("y", HOLDS, "2"), Judgement("z", FAILS, "3")]).finding()
    assert finding.verdict == PARTLY
    assert "holds in 2, does not hold in 1" in finding.evidence
    assert "One against: z, 3" in finding.evidence


def published(criterion, printed, note=""):
    row = {"table": "2", "scenario": "s", "model": "shared", "level": LOWER, "criterion": criterion}
    return pd.DataFrame([row | {"value": float(printed), "printed": printed, "note": note}])


@pytest.mark.parametrize(
    ("ours", "printed", "note", "fixed", "verdict"),
    [
        (100.1, "100.00", "", False, agreement.AGREES),
        (105.9, "100.00", "", False, agreement.CLOSE),
        (106.1, "100.00", "", False, agreement.DIFFERS),
        (80, "36.00", "Not reproducible: why", False, agreement.KNOWN),
        (80, "36.00", "Impossible: why", False, agreement.KNOWN),
        (80, "36.00", "Probable misprint: why", False, agreement.DIFFERS),
        (80, "36.00", "", True, agreement.UNKNOWN_SURFACE),
        (36, "36.00", "Not reproducible: why", True, agreement.CLOSE),
    ],
)
def test_the_rule_of_agreement(ours, printed, note, fixed, verdict):
    run = replace(run_of("dic", shared=ours + np.tile(SPREAD, 50)), fixed_surface=fixed)
    assert agreement.compare({"s": run}, published("dic", printed, note))["verdict"].tolist() == [verdict]


@pytest.mark.parametrize(("printed", "verdict"), [("0.01", agreement.AGREES), ("0.010", agreement.DIFFERS)])
def test_a_figure_is_allowed_its_rounding(printed, verdict):
    run = run_of("dic", shared=np.full(200, 0.0149))
    assert agreement.compare({"s": run}, published("dic", printed))["verdict"].tolist() == [verdict]


@given(ours=st.floats(70, 130), spread=st.floats(0, 30), more=st.floats(1, 10))
def test_noise_never_turns_a_small_run_s_figure_into_agreement(ours, spread, more):
    quiet, noisy = (
        agreement.compare({"s": run_of("dic", shared=ours + size * SPREAD)}, published("dic", "100.0"))["verdict"][0]
        for size in (spread, spread * more)
    )
    assert noisy in (quiet, UNCLEAR) and quiet != agreement.AGREES


def test_every_published_dic_and_waic_of_a_repeatable_design_is_in_the_headline():
    figures = multiscale_simulation().query("table in ['1', '2', '3', '5', '7']")
    runs = {
        name: Run(name, "", ScenarioScores({row[3:6]: np.full(4, row.value) for row in rows.itertuples()}), BASE)
        for name, rows in figures.groupby("scenario")
    }
    assert len(agreement.headline_gaps(agreement.compare(runs))) == 51


@pytest.mark.parametrize(("ours", "sign"), [(-20, contrasts.SAME), (20, contrasts.OPPOSITE), (-0.1, UNCLEAR)])
def test_a_contrast_is_paired_and_set_beside_the_published_one(ours, sign):
    table = pd.concat([published("dic", "75.0"), published("dic", "100.0").assign(model="independent")])
    run = run_of("dic", shared=100 * SPREAD + ours + [1, 1, -1, -1], independent=100 * SPREAD)
    [row] = contrasts.compare_contrasts({"s": run}, table).itertuples()
    assert (row.published, row.ours, row.mcse, row.sign) == (-25, pytest.approx(ours), pytest.approx(3**-0.5), sign)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(replicates=st.integers(2, 1000), spread=st.floats(0.1, 10))
def test_the_paper_is_allowed_our_spread_over_its_own_replicates(replicates, spread):
    allowed = agreement.tolerance("0.00", spread / np.sqrt(replicates), replicates)
    assert allowed == pytest.approx(2 * spread * np.sqrt(1 / replicates + 1 / 200) + 0.005)


def test_a_published_mse_is_set_against_both_of_ours():
    run = run_of("mse_risk", shared=np.full(4, 0.7))
    run.scores.scores["shared", LOWER, "posterior_mse_risk"] = np.full(4, 1.4)
    comparison = agreement.compare({"s": run}, pd.concat([published("mse_risk", text) for text in ("1.41", "1.00")]))
    assert comparison["verdict"].tolist() == [agreement.CLOSE, agreement.DIFFERS]
    assert agreement.mse_readings(comparison).to_numpy().tolist() == [["mse_risk", 2, 0, 1]]
    assert agreement.agreement_counts(comparison).iloc[-1].tolist() == ["All", "", 2, 0, 1, 0, 1, 0, 0]


def test_times_and_absent_scenarios_are_not_compared():
    for runs in ({}, {"s": run_of("seconds", shared=np.full(4, 69))}):
        assert agreement.compare(runs, published("seconds", "69"))["verdict"].tolist() == [agreement.NOT_COMPARED]


@pytest.mark.parametrize(
    ("coverage", "verdict"), [(0.95, nested.MET), (0.925, nested.NEAR), (0.90, nested.MISSED), (0.99, nested.MISSED)]
)
def test_coverage_can_miss_on_either_side(coverage, verdict):
    assert nested.coverage_verdict(coverage, 0.005) == verdict


def test_nested_is_set_against_the_best_rival_even_when_it_loses():
    run = run_of("held_out_score", shared=SPREAD - 9, independent=SPREAD - 2, nested=SPREAD - 3)
    assert nested.contest_table({"s": run})[["Best other", "Better"]].to_numpy().tolist() == [["Model 3", "Model 3"]]


def test_errors_over_the_high_and_the_zero_risks():
    truth = np.array([[0.0, 1, 1, 2, 5]])
    errors = part_errors(np.array([[0.5, 9, 9, 9, 3]]), truth)
    assert {name: value.item() for name, value in errors.items()} == {
        "bias_high_risk": -2,
        "mse_high_risk": 4,
        "bias_zero_risk": 0.5,
        "mse_zero_risk": 0.25,
    }
    assert "bias_zero_risk" not in part_errors(truth, truth + 1)


def test_an_integrated_criterion_is_the_plain_one_only_where_none_was_measured():
    run = run_of("dicr", a=SPREAD + 1, b=SPREAD + 2)
    run.scores.scores["a", LOWER, "dicr_integrated"] = SPREAD + 7
    assert [with_derived_scores(run).average(model, LOWER, "dicr_integrated")[0] for model in "ab"] == [7, 2]


def test_bias_that_shrinks_with_more_zeros_counts_against_the_paper():
    runs = {
        f"zip-{share}": replace(
            run_of("bias_intercept", poisson_shared=bias + 0.01 * SPREAD), parameters={"zero_share": share / 100}
        )
        for share, bias in ((50, -0.1), (0, 0.05), (25, -0.3))
    }
    assert [check.verdict for check in zero_findings.bias_growth(runs)] == [HOLDS, FAILS]


def test_a_table_is_labelled_and_counts_its_failed_fits(tmp_path):
    shown = []
    page = Page(tmp_path, show=shown.append)
    run = replace(run_of("dic", shared=SPREAD), base=replace(BASE, origin=Origin("Oral cancer", placeholder=True)))
    run.scores.scores["shared", "all", "converged"][0] = 0
    show_averages(page, "t", run, [(LOWER, "dic")], "")
    for text in (shown[0], (tmp_path / "tables" / "t.csv").read_text(), (tmp_path / "tables" / "t.tex").read_text()):
        assert all(label in text for label in ("Simulated data", "placeholder", "1 of 4 fits that did not converge"))


def test_only_a_run_below_the_papers_scale_is_warned_of():
    assert "4 replicates" in scale_warning({"s": run_of("dic", a=SPREAD)})
    assert scale_warning({"s": run_of("dic", a=np.ones(200))}) is None


def test_a_config_without_scenarios_still_has_a_report(tmp_path):
    shown = []
    page = Page(tmp_path, show=shown.append)
    comparison, claims = agreement.compare({}), findings.paper_claims({}) + zero_findings.paper_claims({})
    assert {claim.finding().verdict for claim in claims} == {NOT_RUN}
    plain = (figures.show_grid_figures, figures.show_georgia_maps, nested.show_nested, prior.show_prior)
    for show in (*plain, show_scale, show_coverage, show_convergence, study.show_zero_shares):
        show(page, {})
    for show in (tables.show_agreement, tables.show_reproduction, figures.show_gaps):
        show(page, {}, comparison)
    show_findings(page, {}, claims)
    show_checks(page, {}, claims)
    show_differences(page, {}, "shared", ["dic"])
    tables.show_tables(page, {}, comparison, "1")
    assert "Table 1 needs the scenario grid-gamma" in shown[-1]


def test_a_differing_figure_gets_its_cause(monkeypatch):
    printed = {("shared", "dic"): "100", ("shared", "waic"): "100", ("shared", "mspe"): "200"}
    printed |= {("independent", "dic"): "200", ("aggregated", "dic"): "150"}
    table = pd.concat(
        [published(criterion, value).assign(model=model) for (model, criterion), value in printed.items()]
    )
    monkeypatch.setattr(readings, "multiscale_simulation", lambda: table)
    scores = ScenarioScores({(model, LOWER, criterion): np.full(4, 200.0) for model, criterion in printed})
    other = replace(run_of("dic", "other", shared=np.full(4, 101), independent=np.full(4, 9)), reading_of="s")
    runs = {"s": Run("s", "", scores, BASE), "other": other}
    comparison = readings.with_causes(agreement.compare(runs, table), runs)
    assert comparison["cause"].tolist() == [readings.EXPLAINED, readings.UNEXPLAINED, "", "", readings.IMPOSSIBLE]
    assert readings.cause_counts(comparison).iloc[-1].tolist() == ["All", 3, 1, 1, 0, 1]
    assert readings.side_by_side(comparison, runs)["Figures that agree"].tolist() == ["", "2 of 5", "1 of 2"]


def test_a_folded_page_hides_only_long_tables(tmp_path):
    shown = []
    for rows in (3, 30):
        Page(tmp_path, show=shown.append, folded=True).table("t", pd.DataFrame({"a": range(rows)}), "Table 1. <A> b. C")
    assert "<details>" not in shown[0] and shown[1].startswith("<details><summary>Table 1. &lt;A&gt; b. C (30 rows)")


def test_two_biases_near_zero_are_not_ranked_by_the_side_that_chance_put_them_on():
    for chance in (-0.3, 0.3):
        run = run_of("bias_risk", a=chance + SPREAD, b=chance + SPREAD + 0.01)
        assert beats(run, ["a"], ["b"], LOWER, "bias_risk").verdict == UNCLEAR


def test_a_difference_that_belongs_to_the_surfaces_gets_a_verdict_no_more_often_than_stated():
    random, trials = np.random.default_rng(1), 1500

    def is_clear(surfaces):
        gaps = np.tile(random.normal(size=10), 10) + 0.3 * random.normal(size=100)
        run = run_of("dic", a=gaps, b=np.zeros(100))
        run = replace(run, scores=replace(run.scores, surfaces=surfaces))
        return beats(run, ["a"], ["b"], LOWER, "dic").verdict != UNCLEAR

    across, within = (np.mean([is_clear(surfaces) for _ in range(trials)]) for surfaces in (10, 1))
    assert across == pytest.approx(0.0455, abs=4 * np.sqrt(0.0455 / trials)) and within > 0.4


def test_many_replicates_on_few_surfaces_are_warned_of():
    def warning(replicates, surfaces):
        run = run_of("dic", a=np.ones(replicates))
        return surface_warning({"s": replace(run, scores=replace(run.scores, surfaces=surfaces), fixed_surface=True)})

    assert "fewer than 10" in warning(200, 1) and warning(200, 10) is None and warning(8, 20) is None


@pytest.mark.parametrize(("large", "depends"), [(-5, "no"), (5, "yes"), (0, UNCLEAR)])
def test_a_finding_depends_on_the_patches_only_if_a_comparison_clearly_turns(large, depends):
    runs = {
        name: run_of("mse_risk", name, zip_shared=gap + 0.1 * SPREAD, zip_independent=0 * SPREAD)
        for name, gap in (("zeros-shared", -5), ("zeros-shared-large", large))
    }
    [(finding, small, _, found)] = patches.dependence(runs).to_numpy()
    assert (finding, small, found) == ("M1 recovers the county risks better than M2.", HOLDS, depends)
    marked = [claim.finding() for claim in patches.marked_claims(runs) if claim.depends_on]
    assert [each.verdict for each in marked] == ([PARTLY] if depends == "yes" else [])


def test_a_range_of_risks_is_taken_on_each_surface():
    run = run_of("risk", zip_shared=[[1, 4], [0, 9], [3, 6], [2, 7]])
    run = replace(run, scores=replace(run.scores, surfaces=2))
    assert patches.surface_ranges(run, LOWER, ["zip-shared"]).tolist() == [[2, 5], [1, 8]]
    assert len(patches.ranges_table({})) == 9


def test_a_comparison_in_words_is_decided_on_the_ratio_that_it_gives():
    base = 2 + np.tile(SPREAD, 5)
    noise = np.repeat([-1.0, 1.0], 10)
    run = run_of("mse_risk", a=base, b=base / 2, c=base + 0.1 + noise, d=np.r_[np.nan, np.nan, 3 * base[2:]])
    said = questions.comparison(run, "a")
    assert "clearly below 1 for b (0.500)" in said and "not clearly different from 1 for c (1.05 ± 0.11)" in said
    assert "clearly above 1 for d (3.00, on the 18 replicates with a result from both)" in said
