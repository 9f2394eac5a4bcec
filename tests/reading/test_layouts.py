"""The ways in which people hold their data, each against figures worked out by hand."""

import gzip
import sqlite3

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import nestmap
from nestmap.errors import InputError
from nestmap.reading.places.region import BEYOND_THE_MAP
from nestmap.reading.values.periods import parse_periods


def read(cases, **options):
    return nestmap.detect(cases, dry_run=True, **{"id": "id", "observed": "n"} | options).counts


def fit(cases, **options):
    return nestmap.fit(cases, dry_run=True, **{"id": "id", "observed": "n"} | options).counts


def frame(text):
    header, *rows = (line.split(",") for line in text.split())
    return pd.DataFrame(rows, columns=header)


def strip(ids, **columns):
    boxes = shapely.box(range(len(ids)), 0, range(1, len(ids) + 1), 1)
    return gpd.GeoDataFrame({"id": list(ids), **columns}, geometry=boxes, crs=3857)


NAMES = ["Doña Ana", "Łódź", "São Tomé"]
DRAWN = strip(NAMES, n=[3, 5, 7], pop=[100, 200, 300], side=list("WWE"))


@pytest.mark.parametrize("name", ["m.shp", "m.dbf", "m.shp.zip", "m.gpkg", "m.geojson", "m.parquet", "frame"])
def test_counts_inside_the_map(tmp_path, name):
    path = tmp_path / name
    DRAWN.to_parquet(path) if name == "m.parquet" else DRAWN.to_file(
        tmp_path / name.replace("dbf", "shp").replace("frame", "m.gpkg")
    )
    (tmp_path / "m.cpg").unlink(missing_ok=True)
    counts = fit(DRAWN if name == "frame" else path, population="pop", levels=["side"])
    assert dict(zip(counts.hierarchy.finest.ids, counts.observed, strict=True)) == dict(
        zip(NAMES, [3, 5, 7], strict=True)
    )
    assert len(counts.hierarchy.finest.graph.edges) == 2


def test_a_primary_key_may_be_the_id(tmp_path):
    strip([7, 3, 9], n=[1, 2, 3], e=2.0).to_file(tmp_path / "m.gpkg", FID="id")
    with sqlite3.connect(tmp_path / "m.gpkg") as database:
        assert database.execute("select pk from pragma_table_info('m') where name = 'id'").fetchone() == (1,)
    counts = fit(tmp_path / "m.gpkg", expected="e")
    assert (counts.hierarchy.finest.ids.tolist(), counts.observed.tolist()) == (["3", "7", "9"], [2, 1, 3])


PEOPLE = frame(
    """code,ages,gender,people,region
    01,0-64,Male,900,N 01,0-64,Female,800,N 01,65+,Male,100,N 01,65+,Female,200,N
    02,0-64,Male,400,N 02,0-64,Female,500,N 02,65+,Male,300,N 02,65+,Female,300,N
    03,0-64,Male,700,S 03,0-64,Female,700,S 03,65+,Male,100,S 03,65+,Female,100,S"""
)
LIST = frame("id,age,sex 1,3,M 1,70,F 1,64,F 2,65,M 2,91,M 2,,F ,40,M 9,50,F")


def test_a_line_list_is_counted_into_the_groups_of_its_population_table():
    options = {"observed": None, "line_list": True, "population_file": PEOPLE, "population": "people", "age": "age"}
    counts = read(LIST, levels=["region"], join=["id=code"], **options)
    assert (counts.hierarchy.finest.ids.tolist(), counts.observed.tolist()) == (["01", "02", "03"], [3, 3, 0])
    # Two young cases in 4,000 and three old in 1,100, raised by a fifth for the case of unknown age.
    assert counts.expected == pytest.approx(1.2 * (np.array([1700, 900, 1400]) / 2000 + np.array([3, 6, 2]) * 3 / 11))
    assert dict(counts.origin.ledger.left_out) == {"place unknown": 1, "areas that are not in the population table": 1}
    rates = nestmap.adjusted_rates(
        LIST, id="id", join=["id=code", "sex=gender"], strata=["sex"], dry_run=True, **options
    ).counts
    assert (rates.cases.tolist(), rates.population[0].tolist()) == ([[2, 1], [0, 2], [0, 0]], [1700, 300])


def test_an_area_without_a_row_of_cases_must_be_explained():
    cases, options = frame("id,n 1,4 2,-"), {"population_file": PEOPLE, "population": "people"}
    with pytest.raises(InputError, match="--zero=MARK"):
        read(cases, **options)
    with pytest.raises(InputError, match=r"03 lack rows.*--absent-rows zero"):
        read(cases, zero=["-"], **options)
    meanings = {"zero": [4, 0, 0], "missing": [4, 0, np.nan], "suppressed": [4, 0, 1]}
    for meaning, observed in meanings.items():
        counts = read(cases, zero=["-"], absent_rows=meaning, suppressed="1-4", **options)
        np.testing.assert_array_equal(counts.observed, observed)


def test_a_population_table_that_covers_more_than_the_cases_draws_a_warning():
    counts = read(frame("id,n 1,40 2,50"), population_file=PEOPLE, population="people", absent_rows="zero")
    assert "not one row for 03" in counts.origin.warnings[0]


def test_people_are_not_summed_unseen_over_what_the_cases_were_chosen_by():
    cases, options = frame("id,sex,n 1,1,4 2,1,5 3,1,6 1,2,9"), {"population_file": PEOPLE, "population": "people"}
    assert "summed over" in read(cases, where=["sex=1"], **options).origin.warnings[0]
    counts = read(cases, where=["sex=1", "gender=Male", "ages=65+"], **options)
    assert counts.origin.ledger.size == 500 and not counts.origin.warnings


@pytest.mark.parametrize("named", [{}, {"time": "year"}])
def test_one_population_stands_for_every_year_of_cases(named):
    cases = frame("id,year,n 1,2019,4 2,2019,5 1,2020,6 2,2020,7")
    ledger = read(cases, population_file=frame("id,pop 1,100 2,300"), population="pop", **named).origin.ledger
    assert (ledger.size, ledger.periods) == (800, ("2019", "2020"))


def test_dates_are_counted_by_year_even_in_years_without_cases():
    cases = frame("id,onset a,2018-01-09 b,2018-06-01 a,2020-12-20")
    people = frame(
        "id,year,pop " + " ".join(f"{area},{year},{year - 2000}" for area in "ab" for year in range(2016, 2023))
    )
    counts = read(cases, observed=None, line_list=True, time="onset", population_file=people, population="pop")
    assert (counts.origin.ledger.periods, counts.origin.ledger.size) == (("2018", "2019", "2020"), 2 * (18 + 19 + 20))


def test_satscans_files_with_populations_between_censuses(tmp_path):
    (tmp_path / "a.cas").write_text("Ash 1 1980 1\nAsh 2 1980 1\nElm  1 1984 2\n\nFir 1 1982 1\n")
    censuses = {"Ash": (100, 200), "Elm": (400, 400), "Fir": (80, 0)}
    lines = [
        f"{area} {year} {size} {sex}"
        for area, sizes in censuses.items()
        for year, size in zip((79, 83), sizes, strict=True)
        for sex in (1, 2)
    ]
    (tmp_path / "a.pop").write_text("\n".join(lines))
    (tmp_path / "a.geo").write_text("Ash 35.1 -106.6\nElm\t34.0 -108.4\nFir 33.4 -104.4\n")
    counts = nestmap.fit(tmp_path / "a.cas", dry_run=True).counts
    years = np.array([125 + 150 + 175 + 200 + 200, 2000, 60 + 40 + 20])
    assert counts.periods == ("1980", "1981", "1982", "1983", "1984")
    assert counts.observed.reshape(5, 3).T.tolist() == [[3, 0, 0, 0, 0], [0, 0, 0, 0, 1], [0, 0, 1, 0, 0]]
    assert counts.origin.ledger.size == pytest.approx(2 * years.sum())
    assert counts.expected.reshape(5, 3).sum(axis=0) == pytest.approx(5 * years / years.sum())
    assert shapely.centroid(counts.hierarchy.polygons[0]).equals_exact(shapely.Point(-106.6, 35.1), 0.01)
    assert len(counts.origin.checksums) == 3


def test_new_mexico_runs_from_its_files_as_they_are(examples):
    folder = examples / "new_mexico"
    counts = nestmap.fit(folder / "nm.cas", dry_run=True).counts
    people = pd.read_csv(folder / "nm.pop", sep=r"\s+", header=None).groupby(1)[2].sum()
    assert counts.origin.ledger.size == pytest.approx(np.interp(range(73, 92), people.index, people).sum())
    assert (counts.observed.sum(), counts.hierarchy.finest.size) == (1175, 32)


def test_ages_as_columns():
    wide = frame("id,d_0_64,d_65_plus,d_total,p_0_64,p_65_plus,p_total a,1,4,5,900,100,1000 b,2,9,11,700,300,1000")
    options = {"id": "id", "observed": "d_*", "wide": "age", "dry_run": True}
    counts = nestmap.adjusted_rates(wide, population="p_*", **options).counts
    assert (counts.cases.tolist(), counts.population.tolist()) == ([[1, 4], [2, 9]], [[900, 100], [700, 300]])
    with pytest.raises(InputError, match="3 columns of cases to pair off with 1"):
        nestmap.adjusted_rates(wide, population="p_total", **options)


def test_the_row_names_of_r_are_a_column(tmp_path):
    (tmp_path / "t.csv").write_text(",obs2000,obs2001,e2000,e2001\nAsh,1,2,1.5,1.5\nElm,3,4,2,2.5\n")
    counts = read(tmp_path / "t.csv", id="column 1", observed="obs*", expected="e*", wide="time")
    assert (counts.observed.tolist(), counts.expected.tolist()) == ([3, 7], [3, 4.5])


def test_expected_counts_are_summed_over_years_but_populations_need_a_choice():
    table = frame("id,year,n,e a,2001,10,12.5 a,2002,10,12.5 b,2001,11,3 b,2002,4,5")
    assert (
        read(table, expected="e").expected.tolist()
        == read(table, expected="e", strata=["year"]).expected.tolist()
        == [25, 8]
    )
    with pytest.raises(InputError, match="differ by 'year'"):
        read(table, population="e")


@pytest.mark.parametrize("label", ["{} {}", "{} - {}", "{1} ({0})", "XX: {1} ({0})", "{1} [{0}]"])
def test_a_code_and_a_name_in_one_cell(label):
    table = pd.DataFrame(
        {"id": [label.format(*pair) for pair in [("9001", "Ash Vale"), ("9003", "Elm")]], "n": 1, "e": 1}
    )
    finest = read(table, expected="e", boundaries=strip(["09001", "09003"])).hierarchy.finest
    assert (finest.ids.tolist(), finest.names.tolist()) == (["09001", "09003"], ["Ash Vale", "Elm"])
    assert read(table, expected="e", boundaries=strip(table["id"])).hierarchy.finest.ids.tolist() == sorted(table["id"])


def test_an_id_in_two_columns():
    table, options = frame("st,co,n,e 1,1,2,2 1,11,3,2 11,1,4,2"), {"id": ["st", "co"], "expected": "e"}
    joined = read(table, boundaries=strip(["11001", "01011", "01001"]), boundary_id="id", **options)
    assert (joined.hierarchy.finest.ids.tolist(), joined.observed.tolist()) == (["01001", "01011", "11001"], [2, 3, 4])
    apart = read(table, boundaries=strip("abc", st=["11", "01", "01"], co=["001", "011", "001"]), **options)
    assert shapely.bounds(apart.hierarchy.polygons)[:, 0].tolist() == [2, 1, 0]


def test_a_national_table_with_one_states_map():
    table = frame("id,n,pop 01001,Suppressed,50 01003,900,10 04001,7,70 13001,2,100 13003,6,300 13999,1,")
    counts = fit(table, population="pop", boundaries=strip(["13001", "13003"]))
    assert counts.expected.tolist() == [2, 6]
    assert dict(counts.origin.ledger.left_out) == {BEYOND_THE_MAP: 907, "place unknown": 1}
    slip = frame("id,n,pop 13001,2,100 13003,6,300 13030,4,200")
    with pytest.raises(InputError, match=r"no id 13030.*--only-mapped, which leaves their cases out"):
        fit(slip, population="pop", boundaries=strip(["13001", "13003", "13005"]))
    assert fit(slip, population="pop", boundaries=strip(["13001", "13003"]), only_mapped=True).observed.sum() == 8


def test_levels_names_and_covariates_come_from_any_table_or_the_map():
    counts = fit(
        frame("id,n,x a,1,0.5 b,2,0.7 c,3,0.1"),
        population_file=frame("id,pop,y c,10,3 b,10,2 a,10,1"),
        population="pop",
        area_file=frame("key,district,title b,N,Bee a,N,Ay c,S,Sea z,S,Zed"),
        boundaries=strip("cab", z=[1.234, 2.5, 3.0], nation="U"),
        levels=["district", "nation"],
        covariates=["x", "y", "z"],
        name="title",
    )
    assert {name: values.tolist() for name, values in counts.covariates.items()} == {
        "x": [0.5, 0.7, 0.1],
        "y": [1, 2, 3],
        "z": [2.5, 3, 1.234],
    }
    assert [level.labels.tolist() for level in counts.hierarchy.levels] == [["Ay", "Bee", "Sea"], ["N", "S"], ["U"]]
    with pytest.raises(InputError, match=r"nor The boundary table has a column 'natoin'\. Did you mean 'nation'"):
        fit(frame("id,n,e a,1,1 b,1,1"), expected="e", boundaries=strip("ab", nation="U"), levels=["natoin"])


def test_fractional_cases_need_a_choice():
    table = frame("id,age,n,pop a,1-4,0.4,90 a,5+,0.4,90 b,1-4,2.6,90 b,5+,1.7,90")
    with pytest.raises(InputError, match="--fractional round"):
        read(table, population="pop", strata=["age"])
    rounded, floored = (read(table, population="pop", strata=["age"], fractional=how) for how in ("round", "floor"))
    assert (rounded.observed.tolist(), floored.observed.tolist()) == ([1, 4], [0, 3])
    assert dict(floored.origin.ledger.left_out) == {"fractions lost in rounding": pytest.approx(2.1)}
    assert "biases" in floored.origin.warnings[0] and not rounded.origin.warnings


def test_centroids_give_most_of_the_true_neighbours():
    from nestmap.datasets.bundled import counties

    state = counties("georgia")
    east, north = shapely.get_coordinates(shapely.centroid(state.polygons)).T
    table = pd.DataFrame({"id": state.finest.ids, "n": 1, "e": 1, "lon": east, "lat": north})
    graph = fit(table, expected="e", longitude="lon", latitude="lat").hierarchy.finest.graph
    assert graph.shared_links(state.finest.graph) > 0.9 * max(len(graph.edges), 430) and graph.components.max() == 0
    with pytest.raises(InputError, match="not degrees"):
        fit(table.assign(lon=east - 20), expected="e", longitude="lat", latitude="lon")


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=2, max_size=12))
def test_any_points_are_connected(points):
    table = pd.DataFrame(points, columns=["x", "y"]).assign(id=range(len(points)), n=1, e=1)
    assert fit(table, expected="e", x="x", y="y", keep_totals=True).hierarchy.finest.graph.components.max() == 0


HIDDEN = "id,year,n,pop\n" + "".join(f"{area},{year},60,50000\n" for area in "ABCD" for year in range(2001, 2005))
HIDDEN += 'E,2001,14,5000\n"---"\n"Rows with suppressed Deaths are hidden."\n'


def test_rows_that_were_hidden_for_being_small(tmp_path):
    (tmp_path / "t.csv").write_text(HIDDEN)
    options = {"population": "pop", "suppressed": "1-9", "boundaries": strip("ABCDE")}
    for rows in ({"strata": ["year"], "absent_rows": "empty"}, {"where": ["year=2002"]}):
        assert "--absent-rows suppressed" in read(tmp_path / "t.csv", **options, **rows).origin.warnings[0]
    years = read(tmp_path / "t.csv", strata=["year"], absent_rows="suppressed", **options)
    assert (years.observed[-1], years.upper[-1], years.origin.ledger.size) == (17, 41, 820_000)
    caveat, invented = years.origin.warnings
    assert caveat == "Incomplete data: the populations of absent rows are estimates from other rows"
    assert invented.startswith("1.8% of the people are not in the tables")
    one = read(tmp_path / "t.csv", where=["year=2002"], absent_rows="suppressed", **options)
    assert (one.observed[-1], one.upper[-1], one.origin.ledger.size) == (1, 9, 205_000)
    (tmp_path / "t.csv").write_text(HIDDEN.split('"')[0])
    resaved = read(tmp_path / "t.csv", strata=["year"], absent_rows="empty", **options)
    assert "no count is below 14" in resaved.origin.warnings[0]


def test_dropping_suppressed_areas_from_rates_draws_a_warning_with_the_true_range(tmp_path):
    (tmp_path / "half.csv").write_text("age,weight\n0-64,1\n65+,1\n")
    table = frame("id,age,n,pop a,0-64,<5,500 a,65+,2,500 b,0-64,9,500 b,65+,9,500 c,0-64,9,1000 c,65+,9,1000")
    options = {"id": "id", "age": "age", "observed": "n", "population": "pop", "standard": tmp_path / "half.csv"}
    result = nestmap.adjusted_rates(table, withheld="missing", methods=["overlap"], **options)
    assert "too high" in result.warnings[0] and "950.0 to 1,050.0" in result.warnings[1]
    assert "population" not in " ".join(result.notes)


@pytest.mark.parametrize("table", ["id,s,n,pop a,x,50,49 b,x,1,90", "id,s,n,pop a,x,50,9 a,y,1,900 b,x,1,90 b,y,1,90"])
def test_more_cases_than_people_draw_a_warning(table):
    assert "more cases than people in row 1" in read(frame(table), population="pop", strata=["s"]).origin.warnings[0]


@given(st.binary(min_size=300, max_size=600), st.sampled_from(["cases", "population_file", "neighbours", "area_file"]))
def test_no_message_shows_binary_garbage(tmp_path_factory, content, role):
    path = tmp_path_factory.mktemp("binary") / "t.csv"
    path.write_bytes(gzip.compress(content)[10:])
    options = {"cases": frame("id,n,e a,1,1 b,1,1"), "expected": "e", role: path}
    with pytest.raises(InputError) as raised:
        read(**options)
    assert str(raised.value).replace("\n", "").isprintable()


def test_a_row_of_data_is_not_offered_as_the_header(tmp_path):
    (tmp_path / "t.tsv").write_text("freq,indic,geo\\TIME\t2001\t2002\nA,DEATH,X1\t12\t13\nA,JAN,X1\t1100\t1110\n")
    with pytest.raises(InputError, match=r"no column 'JAN'. Choose from: freq, indic, geo\\TIME, 2001, 2002"):
        read(tmp_path / "t.tsv", id="geo", observed="2002", population="JAN")


@pytest.mark.parametrize(
    ("labels", "starts", "length"),
    [
        (["2019", "2020.0", "2021 (provisional)"], [2019, 2020, 2021], 1),
        (["2001 - 03", "2004-2006", "2007 to 2009"], [2001, 2004, 2007], 3),
        (["2010/11", "2011/12"], [2010, 2011], 1),
        (["2019-01", "2019-04", "Jul., 2019", "2019M10"], [2019, 2019.25, 2019.5, 2019.75], 1 / 12),
        (["2019Q1", "Q3 2019"], [2019, 2019.5], 1 / 4),
        (["2018-W01", "2018-W02"], [2018, 2018 + 7 / 365], 7 / 365),
        (["01/01/2018", "08/01/2018", "15/01/2018"], [2018, 2018 + 7 / 365, 2018 + 14 / 365], 7 / 365),
    ],
)
def test_periods(labels, starts, length):
    assert np.array(list(parse_periods(labels).values())) == pytest.approx(np.add.outer(starts, [0, length]))


def test_a_date_whose_day_and_month_are_unclear_is_no_period():
    assert parse_periods(["03/04/2020", "05/06/2020", "soon"]) == {"03/04/2020": None, "05/06/2020": None, "soon": None}
