import json
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from nestmap.errors import InputError
from nestmap.reading import counts as reading
from nestmap.reading.counts import CountsRequest, read_counts

IDS = ["01001", "01003", "02001", "02003"]
MAP = gpd.GeoDataFrame({"fips": IDS}, geometry=shapely.box([0, 1, 2.0001, 3], 0, [1, 2, 3, 4], 1))
WIDE = pd.DataFrame(
    {"fips": IDS, "district": ["1-2", "1-2", "10", "10"], "n": ["0", "<5", "", "7"], "e": [1.5, 2, 3, 4], "x": range(4)}
)
LONG = pd.DataFrame(
    {
        "fips": np.repeat(IDS, 2),
        "state": np.repeat(["01", "02"], 4),
        "age": ["young", "old"] * 4,
        "n": ["1", "4", "3", "16", "0", "5", "4", "15"],
        "people": [100, 10, 300, 90, 150, 30, 250, 70],
    }
)


def wide(frame=WIDE, **options):
    return read_counts(CountsRequest(frame, "fips", "n", expected="e", **options), "boundaries" in options)


def long(frame=LONG, **options):
    request = CountsRequest(frame, "fips", "n", population="people", strata=["age"], **options)
    return read_counts(request, "boundaries" in options)


def changed(frame, column, cells):
    frame = frame.astype({column: object})
    frame.loc[list(cells), column] = list(cells.values())
    return frame


def notes(counts):
    return "\n".join(counts.origin.notes)


def test_a_table_and_a_map_become_counts_over_a_hierarchy():
    counts = wide(WIDE[::-1].assign(label=["D", "", "B", "A"]), levels="district", boundaries=MAP, name="label")
    counties, districts = counts.hierarchy.levels
    assert_array_equal([counts.observed, counts.upper], [[0, 0, np.nan, 7], [0, 4, np.nan, 7]])
    assert (districts.name, districts.ids.tolist()) == ("district", ["1-2", "10"])
    assert counties.labels.tolist() == ["A", "B", "02001", "D"]
    assert counties.graph.edges.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert "snapped together as neighbours: 01003 with 02001" in notes(counts)


@given(st.permutations(range(8)), st.sampled_from([str, int, float, lambda code: f"{int(code)}.0"]))
def test_neither_row_order_nor_mangled_ids_change_a_bit(order, mangle):
    frame = changed(LONG, "n", {0: "<5"}).assign(people=LONG.people / 7)
    mangled = frame.assign(fips=frame.fips.map(mangle), state=frame.state.map(mangle)).iloc[order]
    ours, clean = (long(table, levels=["state"], boundaries=MAP) for table in (mangled, frame))
    np.testing.assert_equal(ours.hierarchy.to_arrays(), clean.hierarchy.to_arrays())
    assert_array_equal([ours.observed, ours.upper, ours.expected], [clean.observed, clean.upper, clean.expected])


def test_zeros_that_the_map_lost_are_kept():
    assert wide(boundaries=MAP.astype({"fips": int})).hierarchy.finest.ids.tolist() == IDS


def test_everything_wrong_is_named_at_once():
    frame = pd.DataFrame(
        {
            "fips": ["01001", "01001", "02001", "02003", "99"],
            "district": ["N", "S", "", "NA", "North"],
            "n": [1, 1, -1, 2.5, 3],
            "e": [1, 1, None, 1, 0],
            "flat": 2,
            "gappy": [1, 2, None, 4, 5],
        }
    )
    with pytest.raises(InputError) as raised:
        wide(frame, levels=["district"], covariates=["flat", "gappy"], boundaries=MAP)
    causes = [
        "negative count in row 3",
        "fractional count in row 4",
        "'e': no value in row 3",
        "more than once, in row 1 ('01001'), row 2",
        "99 have cases where nobody lives",
        "'district': no value in row 3 (''), row 4 ('NA')",
        "01001 (N, S) in more than one district",
        "'flat' is 2 everywhere",
        "'gappy': no value in row 3",
        "no fips 99",
    ]
    assert [cause for cause in causes if cause not in str(raised.value)] == []


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (WIDE.assign(state="GA"), {"levels": ["state", "district"]}, "finer to coarser"),
        (WIDE.assign(district=["North", "north", "S", "S"]), {"levels": ["district"]}, "differ only in spelling"),
        (changed(WIDE, "fips", {0: "3.6005E+10"}), {}, "a spreadsheet rounded"),
        (changed(WIDE, "fips", {1: "1001"}), {"boundaries": MAP}, "01001 and 1001 are the same area"),
        (changed(WIDE, "n", {0: "<5000"}), {"boundaries": MAP}, "more than 1,000 wide"),
        (WIDE.assign(n="NA"), {}, "every area's count"),
        (WIDE.assign(n=0, e=0), {}, "0 in every area"),
        (WIDE.assign(fips="", name="a"), {"boundaries": MAP}, "'fips': no value"),
        (WIDE[:1], {}, "only one area"),
        (WIDE, {"where": ["district=11"]}, "no row with district=11"),
        (WIDE, {"where": ["district"]}, "COLUMN=VALUE"),
        (WIDE, {"population": "e"}, "not both"),
        (WIDE, {"levels": ["FIPS"]}, "given twice"),
        (WIDE, {"boundaries": None}, "--boundaries or --neighbours"),
    ],
)
def test_refusals_name_their_cause(frame, options, cause):
    with pytest.raises(InputError, match=cause):
        wide(frame, **options)


def test_the_limit_on_areas_holds_only_for_fitting(monkeypatch):
    monkeypatch.setattr(reading, "MAX_FITTED_AREAS", 3)
    assert wide().hierarchy.finest.size == 4
    with pytest.raises(InputError, match="has 4 areas"):
        wide(boundaries=MAP)


def test_where_nobody_lives_no_cases_are_fine_and_cases_can_be_set_aside():
    counts = wide(WIDE.assign(e=[0, 0, 3, 0], n=["0", "<5", "2", "7"]), ignore_unpopulated=True)
    assert_array_equal(counts.observed, [0, 0, 2, np.nan])
    assert counts.upper is None
    assert "treated as missing: 02003" in notes(counts)


def test_strata_are_summed_and_standardised():
    counts = long()
    assert counts.observed.tolist() == [5, 19, 5, 19]
    assert counts.expected == pytest.approx([1 + 2, 3 + 18, 1.5 + 6, 2.5 + 14])


def test_a_gap_takes_only_its_own_stratum_and_ranges_add_up():
    counts = long(changed(LONG, "n", {0: "", 2: "<5", 3: "*"}), suppressed="10-19")
    assert_array_equal([counts.observed, counts.upper], [[4, 10, 5, 19], [4, 23, 5, 19]])
    assert counts.expected[0] == pytest.approx(counts.expected[2:] @ np.linalg.solve([[150, 250], [30, 70]], [0, 10]))
    assert counts.origin.ledger.size == 900
    assert "10.0% of the people were left out" in " ".join(counts.origin.warnings)
    assert "The crude rates of 01001 cover only the strata that have a count" in " ".join(counts.origin.warnings)


def test_an_absent_row_must_be_explained():
    with pytest.raises(InputError, match="01001 lack rows"):
        long(LONG[1:])
    assert long(LONG[1:], absent_strata="empty").observed[0] == 4
    assert long(LONG[1:], absent_strata="missing").observed[0] == 4
    assert np.isnan(long(changed(LONG, "n", {1: ""})[1:], absent_strata="missing").observed[0])


def test_cases_of_unknown_age_count_and_raise_all_expected_counts_alike():
    unknown = pd.DataFrame([{"fips": IDS[0], "age": "Unknown", "n": "12", "people": "Not Applicable"}])
    counts = long(pd.concat([LONG, unknown]))
    assert counts.observed[0] == 17
    assert counts.expected == pytest.approx(long().expected * 60 / 48)


def test_totals_are_never_counted_twice():
    totals = LONG.astype({"n": int}).groupby("fips", as_index=False)[["n", "people"]].sum()
    assert_array_equal(long(pd.concat([LONG, totals.assign(age="All ages")])).expected, long().expected)
    assert_array_equal(long(pd.concat([LONG, totals.assign(age="0-99")])).expected, long().expected)
    counts = wide(pd.DataFrame({"fips": [*"abcdef", "Georgia"], "n": [1] * 6 + [6], "e": [1.5] * 6 + [9]}))
    assert counts.observed.tolist() == [1] * 6 and "Georgia adds up" in notes(counts)


def test_a_covariate_has_one_value_in_each_area():
    assert long(LONG.assign(x=np.repeat([4, 3, 2, 1], 2))[::-1], covariates=["x"]).covariates["x"].tolist() == [
        4,
        3,
        2,
        1,
    ]
    with pytest.raises(InputError, match="varies within fips 01001"):
        long(LONG.assign(x=range(8)), covariates=["x"])


def test_an_export_with_years_totals_and_a_footer(tmp_path):
    path = tmp_path / "export.txt"
    path.write_text(
        '"Notes"\t"County Code"\t"Year"\tDeaths\tPopulation\n'
        '\t"13001"\t"2019"\t99\t1000\n\t"13001"\t"2020"\tSuppressed\t1000\n"Total"\t"13001"\t\t104\t2000\n'
        '\t"13003"\t"2020"\t30\t3000\n\t"13005"\t"2020"\tMissing\tMissing\n"Total"\t\t"2020"\t35\t4000\n'
        '"---"\n"Dataset: Deaths, 2019-2020"\n"1. See the help"\n'
    )
    request = CountsRequest(path, "county code", "deaths", population="population", suppressed="1-9", where="Year=2020")
    counts = read_counts(request, need_graph=False)
    assert_array_equal([counts.observed, counts.upper], [[1, 30, np.nan], [9, 30, np.nan]])
    assert list(counts.origin.checksums) == [str(path)]
    assert CountsRequest(**json.loads(json.dumps(request.settings()))).settings() == request.settings()


def test_without_a_map_no_geographic_library_is_loaded():
    code = "import sys, nestmap.reading.counts; print({'geopandas', 'shapely', 'jax'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_new_yorks_polygons_give_its_published_neighbours(examples):
    folder = examples / "nyc"
    options = {"population": "population", "levels": ["county_fips"], "ignore_unpopulated": True}
    drawn, listed = (
        read_counts(CountsRequest(folder / "cases.csv", "tract", "events", **options, **geography))
        for geography in ({"boundaries": folder / "tracts.geojson"}, {"neighbours": folder / "adjacency.csv"})
    )
    assert_array_equal(drawn.hierarchy.finest.graph.edges, listed.hierarchy.finest.graph.edges)
    assert (drawn.expected == 0).sum() == 11
    assert np.nansum(drawn.observed) == pd.read_csv(folder / "cases.csv").events.sum() - 8


def test_scotland_has_three_islands_and_one_polygon_to_repair(examples):
    folder = examples / "scotland"
    request = CountsRequest(folder / "cases.csv", "id", "observed", "expected", boundaries=folder / "districts.geojson")
    counts = read_counts(request)
    assert "repaired: 1." in notes(counts) and "no neighbours: 11, 6, 8." in notes(counts)
