"""No case counts twice, none is lost, and the ledger says where each went."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from messy_tables import AXES, SUBTOTALS, messy

import nestmap
from nestmap.errors import InputError


def read(table, **options):
    options = {"id": "area", "observed": "cases", "population": "people"} | options
    return nestmap.detect(table, dry_run=True, **options).counts


def by_area(counts):
    return dict(
        zip(counts.hierarchy.finest.ids, counts.observed.reshape(counts.period_count, -1).sum(axis=0), strict=True)
    )


def assert_balanced(ledger, read):
    assert ledger.read == read
    assert ledger.used + sum(cases for _, cases in ledger.left_out) == pytest.approx(read)
    assert all(cases > 0 for _, cases in ledger.left_out)


TABLES = st.builds(
    messy,
    seed=st.integers(0, 10**6),
    axes=st.lists(st.sampled_from(list(AXES)), unique=True),
    subtotals=st.lists(
        st.sampled_from([(axis, label) for axis in SUBTOTALS for label in SUBTOTALS[axis]]),
        unique_by=lambda subtotal: "sex" if subtotal[0] == "sex" else subtotal,
    ),
    districts=st.booleans(),
    nation=st.booleans(),
    order=st.sampled_from(["shuffled", "by name", "by tier", "totals first", "totals last"]),
    rounding=st.sampled_from([1, 1, 10]),
)


@settings(max_examples=120)
@given(TABLES, st.sampled_from(["long", "two files", "wide"]), st.booleans())
def test_the_ledger_adds_up_whatever_the_totals_order_and_layout(made, layout, for_rates):
    table, options = made.table, {"observed": "cases", "population": "people", "strata": made.axes}
    if for_rates := for_rates and "age" in made.axes:
        options |= {"age": "age", "strata": [], "standard": "europe2013"}
    if layout == "two files":
        options["population_file"] = table.drop(columns="cases").rename(columns={"area": "place"})
        table = table.drop(columns=["people", "district"])
    elif layout == "wide" and "year" in made.axes:
        others = ["area", "district", *(axis for axis in made.axes if axis != "year")]
        table = table.set_index([*others, "year"]).unstack(sort=False)
        table = table.set_axis(table.columns.map(" ".join), axis=1).reset_index()
        options |= {"observed": "cases *", "population": "people *", "wide": "time"}
        options["strata"] = [axis for axis in options["strata"] if axis != "year"]
    counts = (nestmap.adjusted_rates if for_rates else nestmap.detect)(table, id="area", dry_run=True, **options).counts

    truth, ledger = made.cells.groupby("area")["cases"].sum(), counts.origin.ledger
    assert_balanced(ledger, made.table["cases"].sum())
    assert by_area(counts.totals() if for_rates else counts) == truth.to_dict()
    assert (ledger.used, ledger.areas) == (truth.sum(), len(truth))
    assert ledger.size == pytest.approx(made.cells["people"].sum(), rel=2e-3)
    assert not counts.origin.warnings


@given(st.integers(0, 10**6), st.lists(st.sampled_from(["<5", "", "Suppressed", "0"]), min_size=1, max_size=4))
def test_the_ledger_adds_up_with_gaps_and_filters(seed, marks):
    table = messy(seed, ["age", "sex"], [("age", "All ages")], nation=False).table.astype({"cases": object})
    rows = np.random.default_rng(seed).choice(table.index[table["age"] != "All ages"], len(marks), replace=False)
    table.loc[rows, "cases"] = marks
    counts = read(table, strata=["age"], where=["sex=F"], suppressed="1-9")
    ledger = counts.origin.ledger
    assert_balanced(ledger, pd.to_numeric(table["cases"], errors="coerce").sum())
    most = counts.observed if counts.upper is None else counts.upper
    assert [np.nansum(counts.observed), np.nansum(most)] == [ledger.used + hidden for hidden in ledger.hidden]
    assert ledger.missing == np.isnan(counts.observed).sum()


def test_expected_counts_are_those_of_the_parts():
    made = messy(1, ["age", "sex"], [("age", "65+"), ("age", "All ages"), ("sex", "Persons")], True, True)
    rates = made.cells.groupby(["age", "sex"])[["cases", "people"]].transform("sum").eval("cases / people")
    expected = (made.cells["people"] * rates).groupby(made.cells["area"]).sum()
    assert read(made.table, strata=["age", "sex"]).expected == pytest.approx(expected.to_numpy())


ROUND = pd.DataFrame(
    {
        "area": ["Land", "Up", "Down", *"ABCDEF"],
        "cases": [210, 140, 70, 80, 30, 30, 20, 25, 25],
        "people": [60000, 30000, 30000, *[10000] * 6],
    }
)


def test_tiers_of_round_numbers_are_found_unless_the_user_says_not_to():
    assert "".join(by_area(read(ROUND))) == "ABCDEF"
    assert read(ROUND, keep_totals=True).observed.sum() == 630


def test_tiers_that_cannot_be_told_apart_are_refused():
    made = messy(3, ["age"], districts=True, nation=True, sizes=[2] * 40)
    with pytest.raises(InputError, match=r"Freedonia holds everyone.*further totals"):
        read(made.table.drop(columns="district"), strata=["age"])


@pytest.mark.parametrize("hint", ["parent", "kind", "code", "map"])
def test_any_hint_sorts_out_many_tiers_in_no_order(hint):
    made = messy(3, [], districts=True, nation=True, rounding=100, sizes=[2, 1, 3] * 12)
    table, options, truth = made.table, {}, made.cells.set_index("area")["cases"]
    finest = table["area"].isin(truth.index)
    if hint == "parent":
        table["district"] = table["district"].where(finest, "Freedonia").mask(table["area"] == "Freedonia", "")
    elif hint == "kind":
        table["district"] = np.select([finest, table["area"] == "Freedonia"], ["County", "Country"], "Region")
    elif hint == "code":
        states = pd.factorize(table["district"], sort=True)[0] * 1000
        codes = (states + np.where(finest, table.groupby("district").cumcount() + 1, 0)).astype(str)
        truth = truth.rename(dict(zip(table["area"], codes, strict=True)))
        table = table.assign(area=codes).drop(columns="district")
    else:
        boxes = shapely.box(range(len(truth)), 0, range(1, len(truth) + 1), 1)
        table, options = (
            table.drop(columns="district"),
            {"boundaries": gpd.GeoDataFrame(truth.reset_index(), geometry=boxes)},
        )
    assert by_area(read(table, **options)) == truth.to_dict()


def test_a_total_of_only_some_areas_is_found():
    made = messy(5, ["age"], districts=True, order="totals first", sizes=[4, 5, 9, 6])
    totals = made.table["area"] == made.table["district"]
    table = made.table[~totals | (made.table["area"] == made.table["area"].iloc[0])].drop(columns="district")
    assert read(table, strata=["age"]).observed.sum() == made.cells["cases"].sum()


def test_a_total_with_absent_parts_draws_a_warning_unless_it_is_on_the_map():
    table = messy(2, [], nation=True, order="by tier", sizes=[6, 6]).table[:-3].drop(columns="district")
    assert "'Freedonia' may be totals" in read(table).origin.warnings[0]
    drawn = gpd.GeoDataFrame(table[["area"]], geometry=shapely.box(range(10), 0, range(1, 11), 1))
    assert not read(table, boundaries=drawn).origin.warnings
    assert read(table, where=["area!=Freedonia"]).hierarchy.finest.size == 9


@given(st.integers(0, 10**6), st.integers(3, 159))
def test_real_counties_are_never_taken_for_totals(seed, size):
    table = pd.read_csv(nestmap.resources.PROJECT / "data" / "example.csv").sample(size, random_state=seed)
    assert read(table, id="county", observed="deaths", population="population").hierarchy.finest.size == size


def aged(labels, cases, people, areas="ABC"):
    return pd.concat(pd.DataFrame({"area": area, "age": labels, "cases": cases, "people": people}) for area in areas)


def test_parts_that_fall_short_of_their_total_draw_a_warning():
    counts = read(aged(["All ages", "0-9"], [100, 20], [10000, 1000]), strata=["age"])
    assert "240 of the 300 cases under 'All ages'" in counts.origin.warnings[0]
    assert dict(counts.origin.ledger.left_out) == {
        "totals of other rows": 60,
        "in a total but in none of its parts": 240,
    }
    hidden = read(aged(["All ages", "0-64", "65+"], [100, "<5", 97], [10000, 9000, 1000]), strata=["age"])
    assert not hidden.origin.warnings


def test_parts_that_exceed_their_total_draw_a_warning():
    table = aged(["All races", "White", "Black", "Hispanic"], [100, 70, 30, 25], [10000, 7000, 3000, 2400])
    assert "They overlap" in read(table, strata=["age"]).origin.warnings[0]


@pytest.mark.parametrize(
    "labels", [["0-64", "65+", "75+"], ["2010-2014", "2011-2015", "2012-2016"], ["2020", "2021", "2020-2022"]]
)
def test_spans_that_overlap_are_refused(labels):
    with pytest.raises(InputError, match="overlap"):
        read(aged(labels, [10, 20, 12], [9000, 1000, 400]), strata=["age"])


@pytest.mark.parametrize(
    "labels", [["0-15", "15-45", "46+"], ["2010-11", "2011-12", "2012-13"], ["Both parents", "One", "None"]]
)
def test_labels_that_only_look_like_totals_stay(labels):
    assert read(aged(labels, [10, 20, 12], [9000, 1000, 400]), strata=["age"]).observed.tolist() == [42] * 3


def test_real_ages_without_population_are_refused_unless_their_total_has_it():
    table = aged(["0-84", "85-89", "90+", "85+"], [50, 20, 10, 30], [9000, "Not Applicable", "Not Applicable", 400])
    parts = table[table["age"] != "85+"]
    with pytest.raises(InputError, match=r"85-89, 90\+ have 90 cases but no population.*ten-year"):
        read(parts, strata=["age"])
    ignored = read(parts, strata=["age"], ignore_unpopulated=True)
    assert ignored.observed.tolist() == [50] * 3 and "say nothing of them" in ignored.origin.warnings[0]
    assert read(table, strata=["age"]).observed.tolist() == [80] * 3


def test_a_column_that_totals_the_others_is_refused():
    table = pd.DataFrame({"area": list("ab"), "n_m": [1, 2], "n_f": [3, 5], "n_mf": [4, 7], "people": 90})
    assert read(table, observed=["n_m", "n_f"]).observed.tolist() == [4, 7]
    with pytest.raises(InputError, match="'n_mf' is the total of 'n_m', 'n_f'"):
        read(table, observed="n_*")


def skewed(random, areas, years):
    people = np.repeat(random.lognormal(10, 1.2, areas) + 50, years) * random.uniform(0.98, 1.02, areas * years)
    names = np.repeat([f"n{at}x" for at in random.permutation(areas)], years)
    table = pd.DataFrame({"area": names, "year": np.tile(2000 + np.arange(years), areas), "people": np.rint(people)})
    return table.assign(cases=random.poisson(table["people"] * 4e-3))


@pytest.mark.parametrize("years", [1, 8])
@pytest.mark.parametrize("nation", ["Total", "Freedonia", None])
def test_an_irregular_hierarchy_is_sorted_out_or_refused_and_a_plain_table_is_left_alone(nation, years):
    outcomes = []
    for random in map(np.random.default_rng, range(20)):
        table = finest = skewed(random, 40, years)
        if nation:
            regions = finest.assign(area=np.repeat(random.choice(list("PQRST"), 40), years)).query("area < 'S'")
            above = pd.concat([finest.assign(area=nation), regions]).groupby(["area", "year"], as_index=False).sum()
            table = pd.concat([above, finest]).sample(frac=1, random_state=0)
        try:
            outcomes.append(by_area(read(table, time="year")) == finest.groupby("area")["cases"].sum().to_dict())
        except InputError as error:
            assert nation and "--where" in str(error)
    # Over many such tables, about one in a hundred is misread.
    assert outcomes.count(False) <= bool(nation) and (len(outcomes) >= 18 or nation == "Freedonia")


@pytest.mark.parametrize("window", [1, 4, 12])
@pytest.mark.parametrize("mean", [6, 300])
def test_sums_over_a_moving_window_draw_a_warning_and_separate_counts_do_not(window, mean):
    for random in map(np.random.default_rng, range(5)):
        months = pd.period_range("2019-01", periods=36, freq="M").astype(str)
        new = pd.DataFrame(random.poisson(mean, (36 + window - 1, 5)), columns=list("abcde"))
        table = new.rolling(window).sum().dropna().set_axis(months).rename_axis("month").reset_index()
        table = table.melt("month", var_name="area", value_name="cases")
        table["people"] = table["area"].map(dict(zip("abcde", [9e4, 9.1e4, 9.3e4, 9.7e4, 1.05e5], strict=True)))
        assert ("sum of several periods" in "".join(read(table, time="month").origin.warnings)) == (window > 1)


def test_a_total_off_the_map_is_no_loss_but_a_place_off_it_is():
    table = pd.DataFrame(
        {"area": ["Ohio", "Iowa", "Utah", "Reno"], "cases": [90, 41, 37, 5], "people": [9e4, 4e4, 3e4, 4e3]}
    )
    options = {"boundaries": "us-states", "only_mapped": True}
    assert "2.4% of the people" in read(table, **options).origin.warnings[-1]
    table.loc[3] = "USA", 168, 1.6e5
    assert not read(table, **options).origin.warnings
