from dataclasses import replace

import nbformat
import numpy as np
import pandas as pd
import pytest

from nestmap.analyses.rates import RateSettings, compare_rates
from nestmap.datasets.origin import Origin
from nestmap.pipeline.config import resolve_config
from nestmap.rates.methods import CLASSICAL
from nestmap.reporting.page import Page
from nestmap.reporting.rates.dataset import DatasetReport
from nestmap.resources import PROJECT
from nestmap.storage import write_json
from nestmap.studies.rate_ratios import kentucky
from nestmap.studies.rate_ratios.report.application_findings import application_findings, published_comparison
from nestmap.studies.rate_ratios.report.simulation_findings import (
    advice,
    by_age_performance,
    leading_advice,
    performance,
    simulation_findings,
)
from nestmap.studies.rate_ratios.report.study import StudyReport
from nestmap.studies.rate_ratios.simulation import analyse, simulate
from nestmap.studies.reporting.findings import FAILS, HOLDS, NOT_RUN, UNCLEAR, UNTESTABLE
from nestmap.studies.results import ScenarioScores
from nestmap.studies.scenario import Scenario

NAME = "t2-trend-common"


@pytest.fixture(scope="module")
def result():
    """Classical results, and a made-up `bcm` that halves each ratio's distance from 1 and is 30% longer."""
    counts = kentucky.lung(None, 1)
    counts = replace(counts, origin=replace(counts.origin, placeholder=False))
    classical = compare_rates(counts, RateSettings(methods=CLASSICAL))
    direct = classical.of("direct").reset_index()
    ratio, half = (1 + direct["ratio"]) / 2, 0.65 * (direct["ratio_upper"] - direct["ratio_lower"])
    made_up = direct.assign(method="bcm", ratio=ratio, ratio_lower=ratio - half, ratio_upper=ratio + half)
    return replace(classical, rates=pd.concat([classical.rates, made_up], ignore_index=True))


def unconverged(result):
    return replace(result, rates=result.rates.assign(converged=result.rates["method"] != "bcm"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """One scenario with the classical methods, and a made-up `bcm` of which one fit did not converge."""
    folder = tmp_path_factory.mktemp("results")
    config = resolve_config({"rate_ratios": {"only": [NAME]}})
    entry, base = config["rate_ratios"]["scenarios"][NAME], folder / "data" / "kentucky-males.npz"
    kentucky.males(None, 1).save(base)
    scenario, numbers = Scenario(NAME, 1, entry["generator"], entry["parameters"]), range(6)
    replicates = list(simulate(scenario, base, numbers))
    scores = ScenarioScores.collect(analyse(scenario, base, "classical", numbers, replicates)).scores
    scores |= {("bcm", *key[1:]): values[:3] / 2 for key, values in scores.items() if key[0] == "direct"}
    scores["bcm", "all", "converged"] = np.array([1.0, 0, 1])
    ScenarioScores(scores).save(folder / "scores" / "rate_ratios" / f"{NAME}.npz")
    write_json(folder / "run.json", {"settings": config})
    return StudyReport.load(folder, folder / "assets")


def verdict(findings, words):
    (found,) = (finding.verdict for finding in findings if words in finding.claim)
    return found


def test_findings_on_data_follow_the_numbers(result):
    findings = application_findings({"common": result, "rare": result})
    assert [verdict(findings, words) for words in ("30% longer", "under 10%", "smooths", "than uh")] == [
        HOLDS,
        FAILS,
        HOLDS,
        NOT_RUN,
    ]
    assert verdict(application_findings({"common": unconverged(result)}), "30% longer") == UNCLEAR
    simulated = replace(result, counts=kentucky.lung(None, 1))
    assert {finding.verdict for finding in application_findings({"common": simulated})} == {NOT_RUN}
    row = published_comparison({"common": result}).loc["bcm_excess_length"]
    assert [row["Common: paper"], row["Common: here"]] == pytest.approx([0.3, 0.3])


def test_a_few_hundred_cases_count_neither_for_nor_against_the_paper(result):
    few = replace(result, counts=replace(result.counts, cases=result.counts.cases // 100))
    assert few.counts.cases.sum() < 1000
    findings = application_findings({"common": result, "rare": few})
    assert [verdict(findings, words) for words in ("under 10%", "smooths")] == [UNTESTABLE, HOLDS]


def test_findings_on_the_simulation_follow_the_scores(study):
    findings = simulation_findings(study.runs)
    claims = ("overlap is shorter", "bcm is the longest", "precision falls")
    assert [verdict(findings, words) for words in claims] == [HOLDS, FAILS, NOT_RUN]


def test_advice_follows_the_coverage():
    table = pd.DataFrame(
        {
            "length": [0.6, 0.5, 0.4],
            "lowest_coverage": [0.96, 0.95, 0.8],
            "lowest_predictive_coverage": [0.9, 0.8, 0.7],
        },
        index=["direct", "overlap", "spatial"],
    ).assign(coverage=[0.96, 0.95, 0.9], predictive_coverage=0.9)
    own, mapping, future = advice(table)
    assert "Use direct" in own and "Beware of spatial, which fell to 80.0%" in own and "Beware of overlap" not in own
    assert "Use overlap" in mapping and "No method that was run is wide enough" in future


def test_the_opening_advises_the_model_of_the_ages_where_it_was_run(study):
    run = study.runs[0]
    scores = {("nested", *key[1:]): values for key, values in run.scores.scores.items() if key[0] == "direct"}
    scores |= {key: np.ones_like(values) for key, values in scores.items() if key[2] == "coverage"}
    assert "nested" not in " ".join(leading_advice(performance([run]), by_age_performance([run])))
    runs = [replace(run, scores=ScenarioScores(run.scores.scores | scores))]
    own, mapping = leading_advice(performance(runs), by_age_performance(runs))
    assert "this one county" in own and "Use nested" in mapping


@pytest.mark.parametrize("scenarios", [0, 1])
def test_the_studys_notebook_copes_with_a_partial_run(study, scenarios, tmp_path):
    shown = []
    report = replace(study, runs=study.runs[:scenarios], plain_page=Page(tmp_path, show=shown.append))
    for cell in nbformat.read(PROJECT / "reports" / "rate_ratios.ipynb", 4).cells:
        if cell.cell_type == "code" and cell.source.startswith("report."):
            exec(cell.source, {"report": report})
    report.summary()
    text = "".join(shown)
    assert ("1 of 3 fits that did not converge" in text) == ("SIMULATED populations" in text) == bool(scenarios)
    assert ("Table 2." in text) == bool(scenarios) and "This data set was not analysed" in text


def test_a_failed_fit_and_the_datas_caveat_are_stamped_on_the_table(result, tmp_path):
    shown = []
    DatasetReport(unconverged(result), Page(tmp_path, show=shown.append)).extremes("Table 4.")
    assert all("NOT CONVERGED: bcm" in table and "SIMULATED" in table for table in shown) and len(shown) == 3
    stored = pd.read_csv(tmp_path / "tables" / "extremes-ratios.csv").query("method == 'direct'")["ratio"]
    ranked = np.sort(result.of("direct")["ratio"])[::-1]
    assert np.sort(stored)[::-1] == pytest.approx(np.r_[ranked[:5], ranked[57:62], ranked[-5:]])


def test_the_papers_own_data_replace_the_stand_in(result, tmp_path):
    own = replace(result, counts=replace(result.counts, origin=Origin("From SEER")))
    for name, analysed in (("kentucky-lung", result), ("seer-lung", own)):
        analysed.save(tmp_path / "analyses" / name / "rates")
    for datasets, title in (({}, result.counts.origin.title), ({"seer-lung": {"rates": {}}}, "From SEER")):
        write_json(tmp_path / "run.json", {"settings": {"datasets": datasets, "rate_ratios": {"scenarios": {}}}})
        assert StudyReport.load(tmp_path, tmp_path).datasets["common"].result.counts.origin.title == title
