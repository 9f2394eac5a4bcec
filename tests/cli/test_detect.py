import inspect
import json
import subprocess
import sys
from dataclasses import asdict

import geopandas as gpd
import pytest
import shapely
import typer
from typer.testing import CliRunner

import nestmap
from nestmap.analyses.detection import STORED_FILES, DetectionSettings
from nestmap.cli.delivery import ReportError
from nestmap.cli.detect import detect
from nestmap.errors import InputError
from nestmap.storage import read_table

TABLE = """area,group,cases,e
01,<b>$N$,40,20
02,<b>$N$,20,20
03,<b>$N$,0,20
04,=S,<5,3
05,=S,20,20
06,=S,,20
"""
COLUMNS = ["--id", "area", "--observed", "cases", "--expected", "e", "--level", "group"]


@pytest.fixture
def cases(tmp_path):
    path = tmp_path / "areas.csv"
    path.write_text(TABLE)
    return path


def run(cases, out, *more):
    app = typer.Typer()
    app.command()(detect)
    return CliRunner().invoke(app, [str(cases), *COLUMNS, "--out", str(out), *map(str, more)], catch_exceptions=False)


def test_a_table_and_a_map_give_tables_a_map_and_a_report(cases, tmp_path):
    squares = shapely.box(range(6), 0, range(1, 7), 1)
    boundaries, out = tmp_path / "map.gpkg", tmp_path / "out"
    gpd.GeoDataFrame({"area": [f"0{number}" for number in range(1, 7)]}, geometry=squares, crs=3857).to_file(boundaries)
    said = run(cases, out, "--boundaries", boundaries, "--verbose").output

    ratios = read_table(out / "children.csv").set_index("id")["sir_ratio"]
    sized = f"high in 01 ({ratios['01']:.2f} times); low in 03 ({ratios['03']:.2f} times)."
    assert f"Within group <b>$N$ (probability >0.99): {sized}" in said
    assert "Missing counts (1 area)" in said and "Suppressed counts (1 area)" in said
    assert {path.name for path in out.iterdir()} == {*STORED_FILES, "report.html", "results.xlsx", "figures", "tables"}
    assert read_table(out / "nodes.csv")["id"].tolist() == ["all", "<b>$N$", "=S"]
    layer = gpd.read_file(out / "detection.gpkg", layer="level_1_area")
    assert layer["direction"][:3].tolist() == ["high", "unclear", "low"]
    report = (out / "report.html").read_text()
    assert "group &lt;b&gt;$N$" in report and "<b>$N$" not in report
    assert report.index('class="overview"') < report.index("How sure</h2>")

    assert "earlier run" not in said + run(cases, out, "--no-report").output
    assert {path.name for path in out.iterdir()} == set(STORED_FILES) - {"detection.gpkg"}


def test_options_reach_the_settings_and_the_record(cases, tmp_path):
    run(cases, tmp_path / "out", "--no-report", "--alpha", "0.2", "--alpha", "group:=S=0.7", "--configurations", 2)
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert record["settings"]["alpha"] == {"*": 0.2, "group:=S": 0.7}
    assert record["inputs"]["levels"] == ["group"]
    assert list(record["checksums"]) == [str(cases)]
    assert len(read_table(tmp_path / "out" / "configurations.csv")) == 2


def test_the_commands_defaults_are_the_librarys():
    parameters = inspect.signature(detect).parameters
    for name, default in asdict(DetectionSettings()).items():
        assert parameters[name].default in (default, None)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--alpha", "half"], "--alpha is 'half'"),
        (["--threshold", "90"], "threshold is 90"),
        (["--concentration", "grup=2"], "Did you mean 'group'"),
        (["--psi"], "--boundaries or --neighbours"),
    ],
)
def test_bad_options_leave_no_output(cases, tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        run(cases, tmp_path / "out", *more)
    assert list(tmp_path.iterdir()) == [cases]


def test_a_reports_table_never_replaces_an_input(tmp_path):
    (tmp_path / "tables").mkdir()
    for name in ("cases.csv", "sensitivity.csv"):
        (tmp_path / "tables" / name).write_text(TABLE)
    assert "sensitivity.csv is yours" in run(tmp_path / "tables" / "sensitivity.csv", tmp_path).output
    assert [(tmp_path / "tables" / name).read_text() for name in ("cases.csv", "sensitivity.csv")] == [TABLE, TABLE]
    assert run(tmp_path / "tables" / "cases.csv", tmp_path, "--no-report").exit_code == 0


def test_a_result_never_replaces_an_input(cases, tmp_path):
    with pytest.raises(InputError, match="would replace it"):
        run(cases, tmp_path, "--no-report")
    assert cases.read_text() == TABLE


def test_tables_need_neither_jax_nor_plotting(cases, tmp_path):
    script = (
        "import sys, typer; from nestmap.cli.detect import detect; app = typer.Typer(); app.command()(detect);"
        "app(standalone_mode=False); print({'jax', 'matplotlib', 'geopandas', 'arviz'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, cases, *COLUMNS, "--out", tmp_path / "out", "--no-report"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1] == "set()"


def test_a_report_that_fails_costs_no_results(cases, tmp_path, monkeypatch):
    def broken(*_, **__):
        raise RuntimeError("No font")

    monkeypatch.setattr("nestmap.reporting.page.Page.workbook", broken)
    with pytest.raises(ReportError, match=r"results are saved in .*No font"):
        run(cases, tmp_path / "out")
    assert len(nestmap.load(tmp_path / "out").nodes) and not (tmp_path / "out" / "report.html").exists()


def test_a_report_that_is_stopped_costs_no_results_and_says_so(cases, tmp_path, monkeypatch):
    def stopped(*_, **__):
        raise KeyboardInterrupt

    warned = []
    monkeypatch.setattr("nestmap.reporting.page.Page.workbook", stopped)
    monkeypatch.setattr("nestmap.cli.delivery.warn", warned.append)
    run(cases, tmp_path / "out")
    assert "their report was stopped" in warned[-1]
    assert len(nestmap.load(tmp_path / "out").nodes) and not (tmp_path / "out" / "report.html").exists()


def test_no_cores_are_refused(cases, tmp_path):
    with pytest.raises(InputError, match="cores is 0"):
        run(cases, tmp_path / "out", "--cores", "0")
