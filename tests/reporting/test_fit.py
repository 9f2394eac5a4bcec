import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_maps import archipelago, counts_on, two_levels, with_gaps
from synthetic_fits import SLOPE_PER_SD, shown, synthetic_fit

from nestmap.analyses.risk_tables import with_verdicts
from nestmap.analyses.soundness import with_check_verdicts
from nestmap.datasets.origin import Origin
from nestmap.reporting.fit import areas, comparison, diagnostics, interactive, maps, methods, parameters, statements
from nestmap.reporting.render import render_report


@pytest.fixture(scope="module")
def troubled():
    counts = replace(with_gaps(counts_on(two_levels(), covariates=1)), origin=Origin(caveat="Made-up counts"))
    models = ("nested+zi", "shared", "bym")
    return synthetic_fit(counts, stuck=["shared"], failed_folds=["bym"], models=models, cross_validate=True)


@pytest.fixture(scope="module")
def unmapped():
    return synthetic_fit(counts_on(archipelago()))


def with_exceedance(result, values):
    exceedance = np.zeros(len(result.risks))
    exceedance[: len(values)] = values
    risks = result.risks.assign(exceedance=exceedance, probability_low=0.0, ess=2000)
    return replace(result, risks=with_verdicts(risks, 0.95, 4000), avoidable=pd.DataFrame())


def with_p_values(result, **p_values):
    checks = result.checks.assign(p_value=result.checks["check"].map(p_values).fillna(0.5), p_error=0.001)
    return replace(result, checks=with_check_verdicts(checks))


def test_the_headline_counts_the_high_areas_and_gives_the_share_of_false_alarms(unmapped):
    result = with_exceedance(unmapped, [0.97, 0.949, 0.99, 0.951])
    said = statements.high_statement(result, "county")
    assert said.startswith("2 counties are clearly high: ") and set(re.findall(r"(c\d\d) \(", said)) == {"c00", "c02"}
    assert said.endswith("; borderline: c01, c03. Expected share of false alarms: 2.0%.")
    assert statements.high_statement(result, "district") == "No district is clearly high."


def test_a_level_named_after_its_ids_is_called_areas(unmapped):
    hierarchy = unmapped.counts.hierarchy.finest_only()
    counts = replace(unmapped.counts, hierarchy=replace(hierarchy, levels=(replace(hierarchy.finest, name="id"),)))
    result = with_exceedance(synthetic_fit(counts), [])
    assert statements.high_statement(result, "id") == "No area is clearly high."


def test_a_high_area_without_a_count_is_named_as_such(troubled):
    text = statements.high_statement(with_exceedance(troubled, [0.99, 0.99]), "county")
    assert text.endswith("High with no count of its own: r0c1.")


def test_without_high_areas_the_nearest_are_listed_as_such(unmapped, tmp_path):
    html = shown(tmp_path, areas.high_areas, with_exceedance(unmapped, [0.2, 0.9]))
    assert "no area is clearly high" in html
    assert html.index("c01") < html.index("c00")


def test_namesakes_are_told_apart():
    frame = pd.DataFrame({"id": ["1", "2", "3"], "name": ["Lee", "Lee", "Polk"]})
    assert statements.area_labels(frame).tolist() == ["Lee [1]", "Lee [2]", "Polk"]


def test_the_neighbour_summary_counts_parts_and_islands(unmapped):
    assert statements.neighbour_summary(unmapped)[0] == (
        "county: 12 areas with 0 to 3 neighbours (mean 2.0), 3 connected parts, 1 island."
    )


def test_the_terminal_summary_holds_the_caveat_and_each_fit(troubled):
    text = "\n".join(statements.terminal_summary(troubled))
    for part in ("Made-up counts", "shared DID NOT CONVERGE", "bym converged", "Moran"):
        assert part in text


def test_the_terminal_summary_needs_no_plotting_library():
    code = (
        "import sys, nestmap.reporting.fit.statements, nestmap.reporting.views; sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("p_values", "doubt"),
    [
        ({}, None),
        ({"moran_raw": 0.0, "moran_residual": 0.999}, None),
        ({"moran_residual": 0.001}, "spatial pattern"),
        ({"zeros": 0.001}, "does not reproduce"),
        ({"zeros": 0.999}, "does not reproduce"),
    ],
)
def test_a_fit_is_called_sound_only_without_doubts(unmapped, tmp_path, p_values, doubt):
    html = shown(tmp_path, areas.opening, with_p_values(unmapped, **p_values))
    assert ("looks sound" in html) == (doubt is None)
    assert doubt is None or doubt in html


def test_many_divergences_are_a_doubt(unmapped):
    result = replace(with_p_values(unmapped), convergence=unmapped.convergence.assign(divergences=30))
    assert ["30 divergent" in doubt for doubt in statements.doubts(result)] == [True]
    assert ["30 divergent" in warning for warning in result.warnings] == [True]
    assert not replace(result, convergence=unmapped.convergence.assign(divergences=4)).warnings


@pytest.mark.parametrize(
    "section", [areas.high_areas, areas.inexact_counts, diagnostics.checks, interactive.interactive_map]
)
def test_only_a_failed_fit_is_stamped(troubled, tmp_path, section):
    assert "shared DID NOT CONVERGE" in shown(tmp_path, section, troubled, "shared")
    sound = shown(tmp_path, section, troubled, "bym")
    assert "CONVERGE" not in sound
    assert "Made-up counts" in sound


def test_counts_that_are_not_exact_never_read_as_zero(troubled):
    cases = areas.cases_text(troubled.areas())
    assert [cases[area] for area in (0, 1, 2, 5)] == ["0", "missing", "0 to 4", "1 to 9"]
    assert areas.cases_text(troubled.areas("district"))[0].endswith(" or more")


def test_slopes_are_shown_as_rate_ratios(troubled, tmp_path):
    shown(tmp_path, parameters.rate_ratios, troubled, ["bym"])
    row = pd.read_csv(tmp_path / "tables" / "rate-ratios.csv").iloc[0]
    per_unit, per_sd = (float(row[column].split()[0]) for column in ("Per unit", "Per standard deviation"))
    assert per_sd == pytest.approx(np.exp(SLOPE_PER_SD), abs=0.01)
    assert per_unit == pytest.approx(np.exp(SLOPE_PER_SD / troubled.counts.covariates["x0"].std()), abs=0.01)


def test_every_parameter_has_a_meaning(troubled, tmp_path):
    assert "<td></td>" not in shown(tmp_path, parameters.parameter_table, troubled)


def test_the_methods_follow_the_model(troubled):
    settings = replace(troubled.settings, likelihood="negative-binomial", priors={"sd_limit": 0.5, "sd_max": 7})
    result = replace(troubled, settings=settings)
    nested, shared = (methods.methods_paragraph(result, model) for model in ("nested+zi", "shared"))
    for part in ("P(sd > 0.5) = 0.01", "negative binomial", "BYM2 effect of district", "structural", "counted once"):
        assert part in nested
    for part in ("Uniform(0, 7)", "DID NOT MEET", "at every level", "linear terms in x0", "as intervals"):
        assert part in shared
    assert "structural" not in shared


def test_the_area_treatment_of_zeros_is_explained(tmp_path):
    counts = with_gaps(counts_on(archipelago()))
    for treatment in ("area", "common"):
        html = shown(tmp_path, maps.structural_zeros, synthetic_fit(counts, models=[f"nested+zi+{treatment}"]))
        assert ("half of all areas" in html) == (treatment == "area")


def test_the_interval_ratio_matches_a_mixture_of_two_normals():
    draws = np.random.default_rng(0).normal([[-3], [3]], 1, (2, 40_000))
    expected = (3 + stats.norm.ppf(0.8)) / stats.norm.ppf(0.9)
    assert diagnostics.interval_ratio(draws, np.array([40_000]))[0] == pytest.approx(expected, rel=0.02)


def test_paired_errors_count_groups_not_areas():
    differences = np.random.default_rng(0).normal(size=12)
    assert comparison.paired_error(differences, np.arange(12)) == pytest.approx(stats.sem(differences))
    repeated = comparison.paired_error(differences.repeat(5), np.arange(12).repeat(5))
    assert repeated == pytest.approx(stats.sem(differences))


def test_a_model_with_a_failed_fit_or_fold_cannot_win_the_cross_validation(troubled, tmp_path):
    flattered = troubled.risks["held_out"] + 5 * (troubled.risks["model"] != "nested+zi")
    result = replace(troubled, risks=troubled.risks.assign(held_out=flattered))
    assert set(comparison.held_out_scores(result)["best"]) == {"nested+zi"}
    html = shown(tmp_path, comparison.held_out, result)
    assert "bym (1 of 2 folds not converged)" in html
    assert "for want of convergence: shared and bym" in html


def test_models_that_count_cases_twice_get_a_warning(troubled, unmapped, tmp_path):
    assert "In shared, each case is counted at every level" in shown(tmp_path, comparison.criteria, troubled)
    assert "flatters" not in shown(tmp_path, comparison.criteria, unmapped)


def test_without_polygons_maps_are_left_out(unmapped, tmp_path):
    assert [shown(tmp_path, part, unmapped) for part in (maps.exceedance, maps.risks, maps.raw_and_smoothed)] == [
        ""
    ] * 3
    assert "--boundaries" in shown(tmp_path, interactive.interactive_map, unmapped)


def test_a_level_too_large_to_explore_is_named(troubled, tmp_path, monkeypatch):
    monkeypatch.setattr("nestmap.reporting.interactive.MOST_AREAS", 10)
    assert "leaves out the counties" in shown(tmp_path, interactive.interactive_map, troubled)
    assert interactive.map_document(troubled).count('"paths"') == 1


def test_the_report_is_one_file_with_the_caveat_on_every_table(troubled, tmp_path):
    troubled.save(tmp_path / "fit")
    render_report("fit", tmp_path / "report.html", {"results": tmp_path / "fit", "assets": tmp_path})
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    headings = re.findall(r"<h2[^>]*>(.*?)</h2>", html)
    assert [headings[0], *headings[-2:]] == ["High and low areas", "Checks", "Download the tables"]
    assert html.index('class="overview"') < html.index("<nav") and not re.search("By county|[Uu]nder nested", html)
    assert {"Structural zeros", "Missing and suppressed counts"} < set(headings)
    assert re.findall(r'(?:src|href)="(?!data:|#)([^"]*)', html) == ["results.xlsx"]
    assert not re.search(r">[^<]*\bnan\b", html)
    assert all("Made-up counts" in file.read_text(encoding="utf-8") for file in (tmp_path / "tables").iterdir())
    assert (tmp_path / "figures" / "traces-shared.pdf").exists()
