"""`nestmap fit` over time and of proportions, from files to files."""

import arviz as az
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import nestmap
from nestmap.reporting.fit.statements import terminal_summary
from nestmap.reporting.render import render_report

IDS = [f"a{area}" for area in range(8)]


@pytest.fixture(scope="module")
def boundaries(tmp_path_factory):
    west, path = np.array([0, 1, 2, 3, 4, 5, 6, 9]), tmp_path_factory.mktemp("map") / "map.geojson"
    gpd.GeoDataFrame({"id": IDS}, geometry=shapely.box(west, 0, west + 1, 1), crs=3857).to_file(path)
    return path


@pytest.fixture(scope="module")
def result(boundaries):
    """Two periods, an island, a suppressed and a missing cell. Every risk rises by a fifth, but a2's trebles."""
    first, second = ["200"] * 8, ["240", "240", "600", "240", "240", "", "240", "240"]
    first[6] = "190-210"
    table = pd.DataFrame({"id": IDS * 2, "zone": list("NNNNSSSS") * 2, "year": np.repeat([2019, 2020], 8)})
    table = table.assign(n=first + second, people=100_000)
    options = {"id": "id", "observed": "n", "population": "people", "time": "year", "levels": ["zone"]}
    return nestmap.fit(table, boundaries=boundaries, forecast=2, **options)


def test_trends_and_risks_follow_the_data(result):
    assert result.converged
    trends = result.trends_of().set_index("id")
    assert trends.loc["a2", "change_lower"] < 200 < trends.loc["a2", "change_upper"]
    assert trends.index[trends["probability_outpacing"] > 0.95].tolist() == ["a2"]
    assert result.high()["id"].tolist() == ["a2"] and result.high(period=2019).empty
    north = result.areas("zone", period=2020).iloc[0]
    assert north["rate"] == pytest.approx(result.areas()["rate"][:4].mean())
    assert north["rate_lower"] < 1320 / 4 < north["rate_upper"]
    assert result.region["mean"][0] == pytest.approx(result.areas(period=2019)["mean"].mean(), rel=1e-5)
    assert "1 of 8 areas rose faster than the region: a2 (" in "".join(terminal_summary(result))


def test_forecasts_are_marked_and_widen(result):
    region = result.region
    assert result.periods == ["2019", "2020", "2021", "2022"]
    assert result.series()["forecast"].tolist() == [False] * 16 + [True] * 16
    assert (np.diff(np.log(region["upper"] / region["lower"]))[1:] > 0).all()


def test_it_is_saved_loaded_and_reported(result, tmp_path):
    result.save(tmp_path)
    loaded = nestmap.load(tmp_path)
    assert loaded.periods == result.periods and loaded.trends["change"].tolist() == pytest.approx(
        result.trends["change"].tolist()
    )
    draws = az.from_netcdf(tmp_path / "nested.nc").posterior["log_risk_id"].sel(period="2020", id_id="a2")
    assert np.exp(draws).mean() == pytest.approx(result.areas()["mean"][2], rel=1e-4)
    layer = gpd.read_file(tmp_path / "risks.gpkg", layer="nested_1_id")
    assert layer["mean_2019"].tolist() == pytest.approx(result.areas(period=2019)["mean"].tolist())
    render_report("fit", tmp_path / "report.html", {"results": tmp_path, "assets": tmp_path})
    html = (tmp_path / "report.html").read_text()
    assert html.index("rose faster than the region") < html.index("The region over time") < html.rindex("low in 2020")
    assert {"region-over-time", "risks-by-period", "trends"} <= {file.stem for file in tmp_path.glob("figures/*.png")}


def test_proportions_are_right_up_to_0_and_1(boundaries):
    table = pd.DataFrame({"id": IDS, "n": [184, 186, 200, 183, 150, 188, 0, 185], "people": 200})
    options = {"id": "id", "observed": "n", "population": "people", "likelihood": "binomial"}
    result = nestmap.fit(table, boundaries=boundaries, **options)
    areas = result.areas()
    assert result.converged and not result.warnings
    assert areas["rate"].tolist() == pytest.approx((table["n"] / 2).tolist(), abs=2)
    assert areas["rate_upper"].max() <= 100 and areas["predicted_upper"].max() == 200
    assert "a2" in set(result.high()["id"]) and result.low()["id"].tolist()[0] == "a6"
