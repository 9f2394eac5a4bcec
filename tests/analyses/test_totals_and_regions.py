"""Published totals over suppressed counts, and the regions of a crosswalk."""

import numpy as np
import pandas as pd
import pytest
from nestmap.reporting.fit.overall import overall_statement
from synthetic_fits import shown

import nestmap
from nestmap.errors import InputError
from nestmap.reporting.fit import areas, over_time
from nestmap.reporting.fit.statements import terminal_summary

OPTIONS = {"id": "county", "levels": ["district"], "observed": "cases", "population": "people", "x": "x", "y": "y"}
HIDDEN = OPTIONS | {"suppressed": "1-9"}
DISTRICTS = ["North", "Middle", "South"]


def counties(totals=()):
    """Each district has a county of 20 cases, and four whose counts are suppressed."""
    rows = [
        (district, f"{district[0]}{x}", "Suppressed" if x else "20", 5000 if x else 20_000, x, y)
        for y, district in enumerate(DISTRICTS)
        for x in range(5)
    ]
    rows += [
        (district, "Total", str(total), 40_000, None, None) for district, total in zip(DISTRICTS, totals, strict=False)
    ]
    return pd.DataFrame(rows, columns=["district", "county", "cases", "people", "x", "y"])


def totals(*cases):
    return pd.DataFrame({"district": DISTRICTS[: len(cases)], "cases": cases})


def test_total_rows_are_used_and_no_remainder_is_written(tmp_path):
    nestmap.fit(counties([24, 40, 56]), **HIDDEN).save(tmp_path)
    result = nestmap.load(tmp_path)
    districts = result.areas("district").set_index("id").loc[DISTRICTS]
    assert districts["sir"].tolist() == pytest.approx([0.6, 1, 1.4]) and districts["mean"].is_monotonic_increasing
    assert districts["upper"]["North"] < districts["mean"]["South"] and "had 120 cases" in overall_statement(result)
    hidden = result.areas().query("count_status == 'suppressed'")
    assert (
        len(hidden) == 12
        and hidden["observed"].isna().all()
        and (hidden[["count_lower", "count_upper"]] == [1, 9]).all(axis=None)
    )
    assert sorted(result.counts.totals[1]) == [24, 40, 56]


def test_a_file_of_totals_reads_as_the_table_s_own_rows_do():
    own = nestmap.fit(counties([24, 40, 56]), dry_run=True, **HIDDEN).counts
    apart = nestmap.fit(counties(), totals=totals(24, 40, 56), dry_run=True, **HIDDEN).counts
    assert own.totals[1].tolist() == apart.totals[1].tolist() and own.expected == pytest.approx(apart.expected)


@pytest.mark.parametrize(
    ("total", "fault"), [(22, "can reach"), (57, "can reach"), (20, "may leave out the suppressed")]
)
def test_an_impossible_total_is_an_error_in_a_file_and_a_warning_in_the_table(total, fault):
    with pytest.raises(InputError, match="total in row 1 is not a sum"):
        nestmap.fit(counties(), totals=totals(total, 40), dry_run=True, **HIDDEN)
    read = nestmap.fit(counties([total, 40, 56]), dry_run=True, **HIDDEN)
    assert any("row 16" in warning and fault in warning for warning in read.warnings)
    assert np.isnan(read.counts.totals[1]).sum() == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"district": ["East"], "cases": [30]}), "no such area"),
        (pd.DataFrame({"district": ["North"] * 2, "cases": 30}), "a second total"),
        (pd.DataFrame({"state": ["North"], "cases": [30]}), "a column that --level names"),
    ],
)
def test_faults_in_a_file_of_totals_are_named(table, message):
    with pytest.raises(InputError, match=message):
        nestmap.fit(counties(), totals=table, dry_run=True, **HIDDEN)


def test_a_file_of_totals_may_have_the_whole_region_s():
    given = pd.DataFrame({"district": ["North", "Total"], "cases": [24, 120]})
    counts = nestmap.fit(counties(), totals=given, dry_run=True, **HIDDEN).counts
    assert counts.totals[2].tolist() == [120] and np.nansum(counts.totals[1]) == 24


def test_totals_go_to_their_own_periods():
    years = pd.concat([counties([24, 40, 56]).assign(year=2020), counties([30]).assign(year=2021)])
    counts = nestmap.fit(years, time="year", dry_run=True, **HIDDEN).counts
    assert counts.at(1).observed.tolist() == pytest.approx([40, 24, 56, np.nan, 30, np.nan], nan_ok=True)


@pytest.mark.long
def test_georgia_s_totals_bring_the_fit_close_to_that_of_the_full_table(examples):
    folder = examples / "georgia_totals"
    options = {"id": "id", "levels": ["district"], "expected": "expected", "neighbours": folder / "neighbours.csv"}
    full = nestmap.fit(folder / "counts.csv", observed="withheld_truth", **options)
    informed = nestmap.fit(
        folder / "counts.csv", observed="published", suppressed="1-9", totals=folder / "totals.csv", **options
    )
    for level, most in (("id", 0.06), ("district", 0.02)):
        gaps = np.log(informed.areas(level)["mean"] / full.areas(level)["mean"])
        assert np.sqrt((gaps**2).mean()) < most


def exact():
    return counties().assign(cases=np.random.default_rng(0).poisson(30, 15))


def test_a_crosswalk_that_repeats_a_level_gives_its_results(tmp_path):
    table = pd.concat(
        [
            exact().assign(year=year, cases=lambda rows, year=year: rows["cases"] + year % 5 * rows["y"] * 3)
            for year in range(2020, 2024)
        ]
    )
    nestmap.fit(table, time="year", forecast=1, crosswalk=exact()[["county", "district"]], **OPTIONS).save(tmp_path)
    result = nestmap.load(tmp_path)
    level, regions = (result.series(name) for name in result.geographies[1:])
    same = ["id", "period", "observed", "mean", "lower", "upper", "rate", "above_region", "forecast"]
    pd.testing.assert_frame_equal(level[same], regions[same], rtol=1e-6)
    assert result.trends_of("district (crosswalk)")["trend"].tolist() == pytest.approx(
        result.trends_of("district")["trend"].tolist()
    )
    assert "district (crosswalk)" in shown(tmp_path, over_time.sections, result)


def test_overlapping_regions_take_their_shares_in_each_draw(tmp_path):
    crosswalk = pd.DataFrame({"county": ["N0", "N1", "N1", "S4"], "ward": list("aabb"), "weight": [1, 0.25, 0.9, 1]})
    result = nestmap.fit(exact(), crosswalk=crosswalk, engine="laplace", **OPTIONS)
    places = [list(result.areas()["id"]).index(area) for area in ("N0", "N1")]
    draws = np.exp(result.posteriors["nested"].log_risk[0][..., places]) @ [20_000, 1250] / 21_250
    ward = result.areas("ward").iloc[0]
    assert ward[["mean", "lower", "split_share"]].tolist() == pytest.approx(
        [draws.mean(), np.quantile(draws, 0.025), 1 / 17], rel=1e-4
    )
    assert np.isnan(ward["observed"]) and ward["population"] == 21_250
    assert "From split areas" in shown(tmp_path, areas.every_area, result)
    assert "1 ward is low: a (" in " ".join(terminal_summary(result))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"county": ["N0", "Z9"]}, r"an id that the cases lack in row 2 \('Z9'\)"),
        ({"weight": [1, -0.1]}, "a negative number in row 2"),
        ({"weight": [1, 40]}, "over 1 in row 2"),
        ({"weight": [1, 0]}, "nobody lives in b"),
        ({"county": ["N0", "N0"], "ward": ["a", "a"]}, "a second row"),
        ({"km2": [3, 4]}, "Keep only those"),
    ],
)
def test_faults_in_a_crosswalk_are_named(columns, message):
    with pytest.raises(InputError, match=message):
        nestmap.fit(
            exact(),
            crosswalk=pd.DataFrame({"county": ["N0", "N1"], "ward": ["a", "b"]} | columns),
            dry_run=True,
            **OPTIONS,
        )
