import numpy as np
import pytest
from synthetic_fits import shown

from nestmap.pipeline.config import resolve_config
from nestmap.studies.data.catalog import prepare
from nestmap.studies.plan import ScenarioPlan
from nestmap.studies.reporting.runs import Run
from nestmap.studies.results import ScenarioScores
from nestmap.studies.scenario import Scenario
from nestmap.studies.verdicts import report, simulation


def run(name, model, tmp_path, count=6, **changes):
    plan = ScenarioPlan("verdicts", name, resolve_config({"verdicts": {"scenarios": {name: {"parameters": changes}}}}))
    (base := prepare(plan.entry["dataset"])).save(path := tmp_path / "base.npz")
    scenario, numbers = Scenario(**plan.definition), range(count)
    replicates = list(simulation.simulate(scenario, path, numbers))
    return Run(name, "", ScenarioScores.collect(simulation.analyse(scenario, path, model, numbers, replicates)), base)


@pytest.mark.long
def test_plain_trends_and_outbreaks_are_counted_as_found(tmp_path):
    found = run("shock", "nested", tmp_path, trend=0.15, outbreak=5)
    rows = report.findings({"shock": found}).set_index("verdict")
    assert rows.loc[["rose", "fell", "out of line"], "power"].tolist() == [1, 1, 1]
    assert rows.loc[["rose", "above the region's trend"], "chances"].tolist() == [4, 64]
    assert "Simulated data" in shown(tmp_path, report.show, {"shock": found})


def test_the_scan_is_seen_to_fail_under_overdispersion_alone(tmp_path):
    runs = {name: run(name, "scan", tmp_path, 20) for name in ("flat", "overdispersion", "hot-spot")}
    rows = report.findings(runs)
    assert rows["fails"].tolist() == [False, True, False]
    assert rows["stated"].tolist() == pytest.approx([0.05, 0.05, np.nan], nan_ok=True) and rows["power"].iloc[2] > 0.9


def test_turns_and_outbreaks_are_counted_as_found_and_straight_lines_as_chances_to_err(tmp_path):
    runs = {name: run(name, "counts", tmp_path) for name in ("straight", "turn-6")}
    runs["outbreak"] = run("baseline-months", "counts", tmp_path, 3, outbreak=8)
    rows = report.findings(runs).set_index(["verdict", "scenario"])
    assert rows.loc["an area turned", "chances"].tolist() == [96, 0] and not rows["fails"]["an area turned"].any()
    assert rows["power"]["the region turned", "turn-6"] == 1
    assert rows["power"]["an area's count is unusual", "baseline-months"] == 1
    assert "excess" in shown(tmp_path, report.show, runs)
