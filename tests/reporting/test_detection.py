from dataclasses import replace

import nbformat
import numpy as np
import pandas as pd
import pytest

from nestmap.analyses.detection import DetectionSettings, detect_anomalies
from nestmap.datasets.counts import Counts
from nestmap.pipeline.config import resolve_config
from nestmap.reporting.detection import application, maps, summary
from nestmap.reporting.page import Page
from nestmap.resources import PROJECT
from nestmap.storage import write_json
from nestmap.studies.detection import simulation as detection
from nestmap.studies.detection.landscapes import Landscape, quadtree
from nestmap.studies.detection.report import findings, study
from nestmap.studies.results import ScenarioScores
from nestmap.studies.scenario import Scenario

QUICK = DetectionSettings(null_replicates=50)


@pytest.fixture
def shown():
    return []


@pytest.fixture
def page(tmp_path, shown):
    return Page(tmp_path, show=shown.append)


def corner(side=4, risk=4):
    landscape = Landscape(side, size=1, risk=risk, expected=20)
    return Counts(quadtree(side), landscape.means, landscape.exposures)


def run_study(results, **section):
    config, grid = resolve_config({"detection": section}), results / "data" / "grid.npz"
    write_json(results / "run.json", {"settings": config})
    corner(16).save(grid)
    for name, entry in config["detection"]["scenarios"].items():
        scenario, numbers = Scenario(name, 1, entry["generator"], entry["parameters"]), range(entry["replicates"])
        scores = detection.analyse(
            scenario, grid, "detection", numbers, list(detection.simulate(scenario, grid, numbers))
        )
        ScenarioScores.collect(scores).save(results / "scores" / "detection" / f"{name}.npz")
    return study.load_runs(results)


def test_the_papers_findings_are_judged_on_the_results(tmp_path, without_finding_cells):
    runs = run_study(tmp_path, replicates=300)
    verdicts = [finding.verdict for finding in findings.paper_findings(runs)]
    assert verdicts[:5] + verdicts[6:] == [*["holds"] * 5, "does not hold", "holds"]
    blind = replace(runs[1], probabilities=runs[0].probabilities)
    assert findings.paper_findings([blind])[1].verdict == "holds in part"


def test_a_changed_landscape_is_not_taken_for_the_papers(tmp_path):
    runs = run_study(
        tmp_path, replicates=2, only=["landscape-2"], scenarios={"landscape-2": {"parameters": {"risk": 2}}}
    )
    assert {finding.verdict for finding in findings.paper_findings(runs)[:-1]} == {"not run"}


def test_flag_rates_are_the_studys_own_scores(tmp_path):
    (run,) = run_study(tmp_path, replicates=20, only=["landscape-5"])
    averages = ScenarioScores.load(tmp_path / "scores/detection/landscape-5.npz").averages()
    stored = averages.set_index(["level", "criterion"])[["value", "mcse"]]
    assert run.flag_rate(3, 0.9, True) == pytest.approx(tuple(stored.loc["scale-3", "power"]))
    assert run.flag_rate(3, 0.9, False) == pytest.approx(tuple(stored.loc["scale-3", "false_alarm"]))


def test_the_study_report_copes_with_one_replicate_of_one_scenario(tmp_path, shown, monkeypatch):
    run_study(tmp_path, replicates=1, only=["landscape-3"])
    detect_anomalies(corner(), QUICK).save(tmp_path / "analyses/georgia-oral/detect")
    monkeypatch.setattr("IPython.display.display", lambda data, raw: shown.append(data["text/html"]))
    figures = []
    monkeypatch.setattr(Page, "figure", lambda self, name, figure, caption: figures.append(name))
    names = {"results": tmp_path, "assets": tmp_path}
    for cell in nbformat.read(PROJECT / "reports/detection.ipynb", 4).cells:
        if cell.cell_type == "code" and "parameters" not in cell.metadata.get("tags", ()):
            exec(cell.source, names)
    assert len(figures) == 12
    assert "nan" not in "".join(shown)


@pytest.mark.parametrize("cases", [0, 20])
def test_nothing_flagged_is_said_plainly(page, shown, cases):
    counts = Counts(replace(quadtree(8).finest_only(), polygons=None), np.full(64, float(cases)), np.full(64, 20.0))
    result = detect_anomalies(counts, QUICK)
    for section in (application.where_to_look, application.how_sure, application.configurations, maps.risks):
        section(page, result)
    assert "Nothing is flagged: there is no clear sign of uneven risk within the whole region" in shown[0]
    assert "A single high area is easily missed" in "".join(shown)


def test_a_lead_names_the_high_child():
    result = detect_anomalies(corner(), QUICK)
    leads = [summary.lead(result, node) for node in result.flagged.itertuples()]
    assert leads[0].startswith("Within scale-1 r0c0 (probability >0.99): high in r0c0 (2.")


def test_a_psi_fit_that_did_not_converge_is_marked_wherever_it_shows(page, shown, tmp_path):
    result = detect_anomalies(corner(), QUICK)
    fit = {"level": "scale-2", "mean": 0.5, "sd": 0.1, "lower": 0.3, "upper": 0.7}
    psi = pd.DataFrame([fit | {"converged": False, "rhat": 1.3, "ess": 12.0, "divergences": 4}])
    result = replace(result, psi=psi)
    application.clustering(page, result)
    assert "did not converge" in result.warnings[0]
    assert "did not converge" in shown[-1]
    assert "did not converge" in (tmp_path / "tables/psi.csv").read_text()
    assert "30 divergent" in replace(result, psi=psi.assign(converged=True, divergences=30)).warnings[0]
