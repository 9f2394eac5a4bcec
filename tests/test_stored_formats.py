"""What each released format stored must open whole in every later release.

The files in stored_formats/ hold made-up data, and were written by the release of their number. Never rewrite them.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import arviz as az
import pandas as pd
import pytest
import yaml
from synthetic_fits import without_sampling

import nestmap
from nestmap.analyses.old_formats import current_result
from nestmap.pipeline.config import resolve_config
from nestmap.reporting.fit.statements import terminal_summary
from nestmap.storage import FORMAT_VERSION, read_table
from nestmap.studies.results import ScenarioScores

STORED = Path(__file__).with_name("stored_formats")
each_analysis = pytest.mark.parametrize(
    "analysis", sorted(STORED.glob("*/*/")), ids=lambda folder: str(folder.relative_to(STORED))
)


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request):
    return STORED / str(request.param)


@pytest.mark.parametrize(
    "analysis",
    [folder for folder in sorted(STORED.glob("*/*/")) if folder.parent.name != str(FORMAT_VERSION)],
    ids=lambda folder: str(folder.relative_to(STORED)),
)
def test_an_analysis_renders_its_report(analysis, tmp_path):
    report = nestmap.report(shutil.copytree(analysis, tmp_path / "results")).read_text()
    assert "SIMULATED" in report and "<table" in report and "Traceback" not in report


@each_analysis
def test_every_table_of_an_analysis_loads_whole(analysis):
    result, files = nestmap.load(analysis), sorted(analysis.glob("*.csv"))
    assert files
    assert result.counts.origin.caveat.startswith("SIMULATED")
    for file in files:
        if file.stem == "neighbours":
            assert len(pd.read_csv(file)) >= len(result.counts.hierarchy.finest.graph.edges) > 0
            continue
        numbers = pd.read_csv(file).select_dtypes("float").dropna(axis=1, how="all")
        loaded = getattr(result, "region_rates" if file.match("rates*/region.csv") else file.stem)
        assert len(loaded) == len(numbers)
        pd.testing.assert_frame_equal(loaded[numbers.columns], numbers, check_column_type=False)


def test_draws_load_here_and_in_arviz(stored):
    ours = nestmap.load(stored / "fit").parameter_draws["nested"]["sd_county"]
    assert ours.shape == (4, 25)
    assert (az.from_netcdf(stored / "fit" / "nested.nc").posterior["sd_county"].to_numpy() == ours).all()


def test_a_study_s_scores_and_table_load(stored):
    assert ScenarioScores.load(stored / "scores.npz")["shared", "county", "dic"].tolist() == [480, 490]
    assert read_table(stored / "scenario.csv").loc[0, ["value", "mcse"]].tolist() == [485, 5]


def test_a_config_is_still_accepted(stored):
    config = resolve_config(yaml.safe_load((stored / "config.yaml").read_text()))
    assert list(config["multiscale"]["scenarios"]) == ["georgia-gamma", "mine"]


def test_a_fit_s_areas_are_still_described(stored):
    result = nestmap.load(stored / "fit")
    assert len(result.areas()) == 12 and len(result.series()) == 12 * max(len(result.periods), 1)
    assert result.low().index.tolist() == result.low().query("mean < 1").index.tolist()
    assert "Low means" in " ".join(terminal_summary(result))


@pytest.mark.parametrize("name", ["fit-groups", "rates-groups"])
def test_an_earlier_release_s_results_get_the_ratios_and_verdicts_that_the_present_one_stores(name, tmp_path):
    """Both releases analysed the same counts, with the same made-up draws."""
    old, new = (nestmap.load(STORED / version / name) for version in "34")
    for before, now in zip(old.by_outcome, new.by_outcome, strict=True):
        assert before.areas()["ratio"].tolist() == pytest.approx(now.areas()["ratio"].tolist(), rel=0.01)
        clear = ~now.areas()["verdict"].str.startswith("borderline")
        assert before.areas()["verdict"][clear].tolist() == now.areas()["verdict"][clear].tolist()
    old.save(tmp_path)
    assert repr(nestmap.load(tmp_path)) == repr(old) and "times that for F" in repr(old)


def test_a_trend_that_was_compounded_to_a_year_is_restated_per_week(monkeypatch):
    without_sampling(monkeypatch, draws=25)
    table = pd.DataFrame({"area": list("ab") * 4, "week": sorted([f"2024-W0{week}" for week in range(1, 5)] * 2)})
    table = table.assign(cases=[100, 90, 130, 120, 170, 150, 220, 200], e=150, x=[0, 1] * 4, y=0)
    result = nestmap.fit(table, id="area", observed="cases", expected="e", x="x", y="y", time="week", season="none")
    columns = ["trend", "trend_lower", "trend_upper"]
    yearly = {name: 100 * ((1 + result.trends[name] / 100) ** (365.25 / 7) - 1) for name in columns}
    stored = {
        "trends": result.trends.assign(**yearly, trend_per="year"),
        "region": result.region.filter(regex="^(?!sir_)"),
    }
    restated = current_result(replace(result, **stored)).trends
    assert set(restated["trend_per"]) == {"week"}
    assert restated["trend"].tolist() == pytest.approx(result.trends["trend"].tolist())
