"""`nestmap fit` from files to files, on a map with islands and a table with gaps and awkward text."""

import sys

import arviz as az
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import nestmap
from nestmap.cli import main
from nestmap.storage import FORMAT_VERSION, read_json

TABLE = """area,group,cases,e,x/1
01,<b>$N$,60,20,1.5
02,<b>$N$,22,20,0.3
03,<b>$N$,0,4,0.9
04,=S,<5,3,0.2
05,=S,18,20,1.1
06,=S,,20,0.7
07,W,15,20,0.1
08,W,25,20,1.9
09,W,0,0,1.0
10,X,19,20,1.3
"""
LEADING = {
    "risks": "model level id observed expected sir mean median lower upper exceedance",
    "parameters": "model parameter mean sd lower upper ess rhat",
    "criteria": "model level criterion value",
}


def command(folder, *more, table=TABLE, out="out"):
    (folder / "cases.csv").write_text(table)
    west = np.array([0, 1, 2, 3, 4, 5, 8, 9, 10, 13])
    shapes = gpd.GeoDataFrame({"code": range(1, 11)}, geometry=shapely.box(west, 0, west + 1, 1), crs=3857)
    shapes.to_file(folder / "map.geojson")
    columns = [
        "--id",
        "area",
        "--observed",
        "cases",
        "--expected",
        "e",
        "--level",
        "group",
        "--covariate",
        "x/1",
        "--boundary-id",
        "code",
    ]
    paths = [folder / "cases.csv", "--boundaries", folder / "map.geojson", "--out", folder / out]
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
        patch.setattr(sys, "argv", ["nestmap", "fit", *columns, *map(str, paths), *more])
        main()
    return ended.value.code


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    assert command(folder) == 0
    return folder / "out"


def test_tables_lead_with_the_documented_columns(out):
    for name, columns in LEADING.items():
        table = pd.read_csv(out / f"{name}.csv")
        assert list(table.columns[: len(columns.split())]) == columns.split()
        assert set(table["model"]) == {"nested"}
        assert table["converged"].all()
        assert set(table["format_version"]) == {FORMAT_VERSION}


def test_zero_missing_and_suppressed_stay_apart(out):
    result = nestmap.load(out)
    areas, groups = result.areas().set_index("id"), result.areas("group").set_index("id")
    assert list(areas.loc[["03", "04", "06"], "count_status"]) == ["exact", "suppressed", "missing"]
    np.testing.assert_array_equal(areas.loc[["03", "04", "06"], "observed"], [0, np.nan, np.nan])
    assert areas.loc["06", "predicted"] == pytest.approx(20 * areas.loc["06", "mean"], rel=0.05)
    assert (groups.loc["=S", "count_status"], groups.loc["=S", "count_lower"]) == ("incomplete", 18)
    assert np.isfinite(result.risks[["mean", "lower", "upper"]]).all(axis=None)
    assert list(result.high()["id"]) == ["01"]


def test_draws_open_in_arviz_and_agree_with_the_tables(out):
    posterior, result = az.from_netcdf(out / "nested.nc").posterior, nestmap.load(out)
    np.testing.assert_allclose(
        np.exp(posterior["log_risk_area"]).mean(("chain", "draw")), result.areas()["mean"], rtol=1e-4
    )
    assert list(posterior["area_id"].values) == list(result.areas()["id"])
    assert posterior.attrs["format_version"] == FORMAT_VERSION
    assert result.parameter_draws["nested"]["slope_x/1_area"].shape == (4, 1000)


def test_the_map_report_and_run_record_are_written(out):
    assert list(gpd.list_layers(out / "risks.gpkg")["name"]) == ["nested_1_area", "nested_2_group"]
    assert gpd.read_file(out / "risks.gpkg", layer="nested_2_group").area.sum() == pytest.approx(10)
    report = (out / "report.html").read_text()
    assert "&lt;b&gt;$N$" in report
    assert "<b>$N$" not in report
    assert ",'=S," in (out / "risks.csv").read_text()
    record = read_json(out / "run.json")
    assert (record["settings"]["seed"], len(record["checksums"])) == (1, 2)
    assert "numpyro" in record["packages"]


def test_the_seed_alone_decides_the_tables(out, tmp_path):
    header, *rows = TABLE.splitlines()
    assert command(tmp_path, "--no-report", table="\n".join([header, *rows[::-1]])) == 0
    assert command(tmp_path, "--no-report", "--seed", "2", out="other") == 0
    assert (tmp_path / "out" / "risks.csv").read_text() == (out / "risks.csv").read_text()
    assert (tmp_path / "other" / "risks.csv").read_text() != (out / "risks.csv").read_text()
    assert not (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize(
    ("more", "table", "message"),
    [
        (["--model", "zip-sharde"], TABLE, "Did you mean 'zip-shared'"),
        (["--prior", "sd_limit"], TABLE, "NAME=VALUE"),
        (["--certainty", "95"], TABLE, "certainty is 95"),
        (["--zero-inflated", "group"], TABLE, "no likelihood at the level group"),
        (["--model", "zip-shared"], "area,group,cases,e,x/1\n01,A,0,1,1\n02,A,0,1,2\n03,B,0,1,3\n", "zero"),
        ([], TABLE.replace(",60,", ",-6,"), "cases.csv"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, capsys, more, table, message):
    assert command(tmp_path, *more, table=table) == 2
    assert message in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"cases.csv", "map.geojson"}
