"""What each released format stored must open whole in every later release.

The files in stored_formats/ hold made-up data, and were written by the release of their number. Never rewrite them.
"""

import shutil
from pathlib import Path

import arviz as az
import pandas as pd
import pytest
import yaml

import nestmap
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


@each_analysis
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
        loaded = getattr(result, "region_rates" if file.match("rates/region.csv") else file.stem)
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
