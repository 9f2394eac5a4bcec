"""Summaries that once misled, each against the raw counts. The small files in `cases` are made up."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from synthetic_fits import without_sampling

import nestmap
from nestmap.analyses.atlas import Atlas
from nestmap.analyses.trend_table import with_trend_verdicts
from nestmap.errors import InputError
from nestmap.publishing.release import released_estimates
from nestmap.reporting.estimates import answer, pages
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.fit.statements import cautions
from nestmap.reporting.page import Page

CASES = Path(__file__).parent / "cases"
POINTS = {"id": "area", "x": "x", "y": "y", "population": "people"}
DEATHS = POINTS | {"observed": "deaths"}


@pytest.fixture
def conjugate(monkeypatch):
    without_sampling(monkeypatch)


@pytest.fixture(scope="module")
def sexes():
    with pytest.MonkeyPatch.context() as patch:
        without_sampling(patch)
        options = {"time": "year", "outcome": "sex", "reference_outcome": "Female", **DEATHS}
        return nestmap.fit(CASES / "low-with-ratio-above-one" / "d.csv", **options)


def test_a_disparity_names_both_sides_with_their_direction(conjugate):
    result = nestmap.fit(CASES / "disparity-direction" / "d.csv", outcome="race", reference_outcome="White", **DEATHS)
    assert re.search(r"higher for Black than for White in 1 area: A1 \(1\.6\d\)\.", repr(result))
    assert re.search(r"lower for Black in 2 areas: A15 \(0\.6\d\), A16 \(0\.6\d\)\.", repr(result))
    assert "above the region's" not in repr(result)


def test_a_group_is_compared_with_itself_in_the_same_year(sexes):
    men, women = (sexes.of_outcome(sex).areas().set_index("id") for sex in ("Male", "Female"))
    assert men.loc["A1", ["verdict", "compared_with"]].tolist() == ["low", "region"]
    assert [men["ratio"]["A1"], women["ratio"]["A5"]] == pytest.approx([0.86, 1.05], abs=0.01)
    assert men["mean"]["A1"] > 1 and men["excess"]["A1"] > 0 > men["excess_over_region"]["A1"]
    assert re.search(r"That ratio fell from 3\.[78]\d \(.*?\) in 2015 to 2\.1\d \(.*?\) in 2020", repr(sexes))


def test_a_release_copy_has_each_disparity_once_under_its_own_outcome(sexes, tmp_path, monkeypatch):
    monkeypatch.setattr(Page, "_figure", lambda *_: "")
    text = nestmap.publish(sexes, 5, tmp_path).page.read_text()
    rows = pd.read_csv(tmp_path / "disparities.csv")
    assert len(rows) == 10 * 6 and set(zip(rows["outcome"], rows["reference"], strict=True)) == {("Male", "Female")}
    assert "for Male over that for Female" in text and "for Female over" not in text
    assert not {"expected", "population", "probability_above_one", "excess_over_region"} & {
        column for file in tmp_path.rglob("*.csv") for column in pd.read_csv(file)
    }


def test_the_excess_is_over_the_region_s_rate_in_that_year(conjugate):
    result = nestmap.fit(CASES / "excess-wrong-baseline" / "d.csv", time="year", **DEATHS)
    row, avoidable = result.areas().set_index("id").loc["A5"], result.avoidable.iloc[-1]
    assert row["verdict"] == "high" and row["ratio"] == pytest.approx(1.14, abs=0.01) and row["mean"] < 1
    # A5 has 766 of the region's 6,047 deaths, and a ninth of its people.
    error = np.sqrt(766 * (8 / 9) ** 2 + (6047 - 766) / 81)
    expected = [94, 94 - 1.96 * error, 94 + 1.96 * error]
    assert row.filter(like="excess_over_region").tolist() == pytest.approx(expected, abs=6)
    high = result.areas().query("verdict == 'high'")
    assert avoidable["high_areas"] == len(high)
    assert avoidable["excess_over_region"] == pytest.approx(high["excess_over_region"].sum(), rel=1e-4)
    assert f"would have had {avoidable['excess_over_region']:.0f} (" in repr(result)


def test_a_trend_over_less_than_a_year_is_stated_per_period(monkeypatch):
    without_sampling(monkeypatch, prior=0.001)
    table = pd.read_csv(CASES / "epidemic-trend-per-year" / "d.csv").query("week > '2024-W09'")
    result = nestmap.fit(table, time="week", observed="cases", season="none", **POINTS)
    region = result.trends.iloc[0]
    assert region["trend_per"] == "week" and region["trend_lower"] < 35 < region["trend_upper"] < 45
    assert "% a year" not in repr(result) and ") a week." in repr(result) and "waves" not in repr(result)


@pytest.mark.parametrize(("height", "unit"), [(0.5, "year"), (3, "month")])
def test_an_epidemic_s_trend_is_no_percentage_a_year(conjugate, height, unit):
    months = pd.period_range("2020-01", periods=30, freq="M")
    table = pd.DataFrame({"area": list("abcd"), "x": range(4), "y": 0, "people": 1e6})
    table = table.merge(pd.DataFrame({"month": months.astype(str), "step": range(30)}), how="cross")
    table["deaths"] = np.rint(500 * np.exp(height * np.cos(table.pop("step") * np.pi / 6)))
    result = nestmap.fit(table, time="month", **DEATHS)
    assert set(result.trends["trend_per"]) == {unit} and ("waves" in repr(result)) == (unit == "month")


def test_a_forecast_is_told_by_its_median_and_warns_when_it_passes_the_population():
    folder = CASES / "epidemic-forecast-over-population"
    options = {"id": "id", "x": "x", "y": "y", "observed": "cases", "population": "pop", "time": "week"}
    result = nestmap.fit(folder / "cases.csv", forecast=12, season="none", priors={"sd_limit": 3}, **options)
    last = result.region.iloc[-1]
    assert last["predicted_upper"] > last["population"] and last["predicted_median"] < last["predicted"]
    assert f"in 2024-W24 is {last['predicted_median']:,.0f} cases" in repr(result)
    assert "more cases than there are people" in result.warnings[-1] and "looks sound" not in repr(result)
    passing = result.risks.query("forecast and predicted_upper > population")["period"].min()
    assert result.impossible_forecast().endswith(passing)
    near = [table[table["period"] <= "2024-W13"] for table in (result.region, result.risks)]
    assert not replace(result, region=near[0], risks=near[1]).impossible_forecast()


def test_a_borderline_rise_is_borderline_in_the_release_copy_too(conjugate):
    result = nestmap.fit(CASES / "excess-wrong-baseline" / "d.csv", time="year", **DEATHS)
    trends = with_trend_verdicts(result.trends.assign(trend_rising=0.951), 0.95, 2000)
    result = replace(result, trends=trends)
    [released] = released_estimates(result, 5)[0]
    assert "had a borderline rise" in repr(result) and "had a borderline rise" in answer.sentences(released)[0]


def test_an_area_with_an_empty_age_group_is_not_called_low():
    table = pd.read_csv(CASES / "empty-age-group-called-low" / "deaths.csv")
    options = {"id": "area", "age": "age", "observed": "deaths", "population": "people"}
    result = nestmap.rates(table, **options | {"methods": ["direct", "overlap"]})
    rows = result.rates[result.rates["id"] == "Ashham"]
    assert (rows["ratio_upper"] < 1).all() and (rows["verdict"] == "").all() and not rows["reliable"].any()
    assert "nobody in Ashham aged 80+" in result.warnings[0] and "No area is clearly low" in repr(result)
    assert not nestmap.rates(table[table["area"] != "Ashham"], **options | {"methods": ["direct"]}).warnings


def test_direct_rates_name_the_areas_that_lag_and_few_others():
    random, areas = np.random.default_rng(0), [f"a{at}" for at in range(400)]
    cells = {"area": areas, "year": range(2010, 2020), "age": ["0-64", "65+"]}
    table = pd.MultiIndex.from_product(cells.values(), names=list(cells)).to_frame(index=False).assign(people=100_000)
    means = 2000 * np.where(table["area"] == "a0", 0.98, 0.94) ** (table["year"] - 2010)
    options = {"id": "area", "age": "age", "observed": "cases", "population": "people", "time": "year"}
    result = nestmap.rates(table.assign(cases=random.poisson(means)), methods=["direct"], **options)
    assert re.search(r"fell more slowly than the region: a0 \(-[12]\.\d% a year\)", repr(result))
    # Each of 399 areas is named with a chance of 5%, which gives 20 with a standard deviation of 4.4.
    assert 5 < (result.trends_of()["against_region"] != "").sum() - 1 < 35
    with pytest.raises(InputError, match="no period '0'"):
        result.of("direct", period=0)


def test_the_first_of_numbered_periods_can_be_asked_for():
    table = pd.DataFrame(
        {"area": list("aabb"), "step": [0, 1, 0, 1], "age": "0+", "cases": [5, 50, 7, 70], "people": 900}
    )
    result = nestmap.rates(
        table, id="area", age="age", observed="cases", population="people", time="step", methods=["direct"]
    )
    assert result.of("direct", period=0)["observed"].tolist() == [5, 7]


def test_a_scan_s_release_copy_calls_no_area_the_highest():
    table = pd.DataFrame({"area": list("abcdefghijkl"), "e": [1.5] * 5 + [40] * 7, "x": range(12), "y": 0})
    table["cases"] = [6, 7, 9, 8, 25, *[40] * 7]
    [own] = released_estimates(nestmap.scan(table, id="area", observed="cases", expected="e", x="x", y="y"), 10)[0]
    assert answer.sentences(own)[1].startswith("5 areas are in a cluster of high rates, among them")
    assert not [line for line in answer.sentences(own) if "low rates" in line]


def test_a_release_copy_says_how_many_areas_it_cannot_compare():
    table = pd.DataFrame({"area": list("aabbccdd"), "age": ["0-64", "65+"] * 4, "people": 5000})
    table["cases"] = [3, 200, 4, 40, 20, 45, 22, 41]
    result = nestmap.rates(table, id="area", age="age", observed="cases", population="people", methods=["direct"])
    assert "1 area is high: a" in repr(result) and "cannot be compared" not in repr(result)
    high = answer.sentences(released_estimates(result, 10)[0][0])[1]
    assert high == (
        "No area that can be compared is clearly high. 2 of the 4 areas cannot be compared with the region's rate here."
    )


def test_an_unusual_rule_and_an_estimated_rate_are_named_wherever_the_answer_is(conjugate):
    table = pd.read_csv(CASES / "excess-wrong-baseline" / "d.csv").query("year == 2020").astype({"deaths": str})
    table.iloc[0, table.columns.get_loc("deaths")] = "600-700"
    result = nestmap.fit(table, threshold=1.5, **DEATHS)
    for text in (repr(result), repr(Atlas("fit", "site", {"lung": result}))):
        assert "a crude rate estimated at" in text and "exceeds 1.5" in text and "not adjusted for age" in text


@pytest.fixture
def lung(conjugate):
    table = pd.read_csv(CASES / "empty-age-group-called-low" / "deaths.csv").query("area != 'Ashham'")
    return lambda method: nestmap.rates(
        table, id="area", age="age", observed="deaths", population="people", methods=[method]
    )


def test_an_atlas_describes_each_group_by_its_own_method(lung, tmp_path):
    markup = []
    each = estimates_of(Atlas("rates", "site", {"lung": lung("uh"), "lip": lung("direct")}))
    pages.atlas_sections(Page(tmp_path, show=markup.append), each, {})
    assert re.search(r"<p>lung: [^<]* are smoothed[^<]*</p><p>lip: [^<]* not smoothed", "".join(markup))


def test_plot_takes_a_level_a_period_an_outcome_and_axes(sexes):
    figure = Figure()
    axes = figure.subplots(1, 2)
    assert sexes.plot(period=2016, outcome="Female", ax=axes[1]) is figure and not axes[0].collections
    shades, ratios = axes[1].collections[0].get_facecolors(), sexes.of_outcome("Female").areas(period=2016)["ratio"]
    assert np.corrcoef(shades[:, 0] - shades[:, 2], np.log(ratios))[0, 1] > 0.9
    assert axes[1].get_title() == "Female" and figure.axes[-1].get_xlabel().endswith("in 2016")
    assert [axes.get_title() for axes in sexes.plot(level="area").axes[:2]] == ["Male", "Female"]
    for wrong in ({"level": "county"}, {"period": 1999}, {"outcome": "Men"}, {"ax": axes[0]}):
        with pytest.raises(InputError):
            sexes.plot(**wrong)


def test_ohio_s_sexes_and_michigan_s_excess_agree_with_their_raw_counts(examples, monkeypatch):
    without_sampling(monkeypatch, draws=200, prior=0.05)
    options = {"id": "county", "observed": "deaths", "population": "population", "time": "year"}
    table = pd.read_csv(examples / "ohio" / "counts.csv").query("year in (1968, 1978, 1988)")
    ohio = options | {"neighbours": examples / "ohio" / "neighbours.csv", "name": "name", "strata": ["race"]}
    result = nestmap.fit(table, outcome="gender", reference_outcome="2", **ohio)
    sums = table.groupby(["year", "gender"])[["deaths", "population"]].sum()
    raw = (sums["deaths"] / sums["population"]).unstack()
    quoted = re.search(r"That ratio fell from ([\d.]+) \(.*?\) in 1968 to ([\d.]+) ", repr(result)).groups()
    assert list(map(float, quoted)) == pytest.approx(list((raw[1] / raw[2])[[1968, 1988]]), rel=0.02)
    men, women = (own.areas().set_index("name")["ratio"] for own in result.by_outcome)
    assert men["Wayne"] < 1 < women["Summit"]
    michigan = options | {"neighbours": examples / "michigan" / "neighbours.csv", "age": "age"}
    wayne = nestmap.rates(examples / "michigan" / "counts.csv", start=1987, methods=["nested"], **michigan)
    # The posterior standard deviation is about 42, so 800 draws give the mean to 1.5.
    assert wayne.of("nested")["excess_over_region"]["26163"] == pytest.approx(-65.5, abs=6)


@pytest.mark.parametrize(("spread", "hidden", "tilted"), [(0.7, True, True), (0.7, False, False), (0, True, False)])
def test_expected_counts_that_suppression_has_tilted_are_said_to_be(spread, hidden, tilted):
    random, (x, y) = np.random.default_rng(0), np.divmod(np.arange(900), 30)
    deaths = random.poisson(14 * np.exp(spread * np.sqrt(2) * np.sin(x / 3)))
    shown = np.where(hidden & (deaths < 15), "*", deaths.astype(str))
    table = pd.DataFrame({"area": [f"a{each}" for each in range(900)], "x": x, "y": y, "people": 5000, "deaths": shown})
    result = nestmap.fit(table, engine="laplace", **DEATHS, **{"suppressed": "0-14"} if hidden else {})
    true_gap = deaths.sum() / result.counts.expected.sum() - 1
    said = re.search(r"whole region (\d+)% below them. That tilts the verdicts towards low", " ".join(cautions(result)))
    assert (bool(said), true_gap < -0.02) == (tilted, tilted)
    assert not said or int(said[1]) == pytest.approx(-100 * true_gap, abs=2)


def test_the_tilt_of_expected_counts_is_that_of_the_model_in_question():
    deaths = ["*", *map(str, np.random.default_rng(0).poisson(30, 35))]
    x, y = np.divmod(np.arange(36), 6)
    table = pd.DataFrame({"area": [f"a{each}" for each in range(36)], "x": x, "y": y, "people": 5000, "deaths": deaths})
    result = nestmap.fit(table, engine="laplace", models=["nested", "bym"], suppressed="0-40", **DEATHS)
    excess = result.region["expected"] * result.region["model"].map({"nested": 0, "bym": 0.07})
    result = replace(
        result, region=result.region.assign(excess=excess, excess_lower=excess - 1, excess_upper=excess + 1)
    )
    assert "whole region 7% above them" in " ".join(cautions(result, "bym"))
    assert "whole region" not in " ".join(cautions(result))
