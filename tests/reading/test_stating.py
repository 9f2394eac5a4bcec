"""What a user may state of a table: other values for its own, its total, and the year that its labels lack."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from messy_tables import messy

import nestmap
from nestmap import InputError
from nestmap.pipeline.atlas_jobs import check_total
from nestmap.storage import read_table

OPTIONS = {"id": "area", "observed": "cases", "population": "people"}
CAUSES = pd.DataFrame(
    {
        "area": np.repeat(list("abc"), 3),
        "site": ["colon", "rectum", "lung"] * 3,
        "cases": [11, 5, 30, 7, 2, 19, 21, 9, 44],
        "people": np.repeat([4000, 2500, 7100], 3),
    }
)


def read(table, command=nestmap.detect, **options):
    return command(table, dry_run=True, **OPTIONS | options).counts


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_recoding_gives_what_merging_the_table_beforehand_gives(seed, two_tables, from_a_file):
    table = messy(seed, ["age", "sex"]).table.drop(columns="district")
    first, second, third = table["area"].unique()[:3]
    changes = {"area": {first: second, third: "New"}, "age": {"65-74": "65+", "75+": "65+"}}
    merged = table.replace(changes).groupby(["area", "age", "sex"], as_index=False).sum()
    listed = pd.DataFrame(
        [(name, *pair) for name in changes for pair in changes[name].items()], columns=["column", "old", "new"]
    )
    options = (
        {"recode_file": listed} if from_a_file else {"recode": ["{}:{}={}".format(*row) for row in listed.to_numpy()]}
    )
    if two_tables:
        options |= {
            "population_file": table.drop(columns="cases").rename(columns={"area": "place"}),
            "join": ["area=place"],
        }
        table = table.drop(columns="people")
    found, meant = read(table, age="age", strata=["sex"], **options), read(merged, age="age", strata=["sex"])
    assert found.hierarchy.finest.ids.tolist() == meant.hierarchy.finest.ids.tolist()
    assert found.observed.tolist() == meant.observed.tolist() and found.expected == pytest.approx(meant.expected)
    assert found.origin.ledger.size == pytest.approx(meant.origin.ledger.size) and not found.origin.warnings


@pytest.mark.parametrize(
    ("more", "cases"), [({"where": ["site=bowel"]}, [16, 9, 30]), ({"strata": ["site"]}, [46, 28, 74])]
)
def test_merged_causes_count_their_people_once(more, cases):
    counts = read(CAUSES, recode=["site:colon=bowel", "site:rectum=bowel"], **more)
    assert counts.observed.tolist() == cases and counts.population.tolist() == [4000, 2500, 7100]


def test_values_are_swapped_and_not_chained_and_the_ledger_lists_them(tmp_path):
    nestmap.detect(CAUSES, **OPTIONS, where=["site=lung"], recode=["area:a=b", "area:b=a"]).save(tmp_path)
    result = nestmap.load(tmp_path)
    assert result.counts.observed.tolist() == [19, 30, 44]
    assert "Recoded: area 'a' as 'b', in 3 rows of The table." in result.ledger.lines()
    assert read_table(tmp_path / "ledger.csv")["entry"].str.startswith("Recoded").sum() == 2


def test_a_true_duplicate_is_still_refused():
    table = CAUSES.query("site == 'lung'")
    with pytest.raises(InputError, match="more than once"):
        read(pd.concat([table, table[:1]]), recode=["area:a=b"])


def test_an_area_keeps_its_description_and_a_new_one_needs_its_own():
    table = CAUSES.query("site == 'lung'").assign(zone=["N", "S", "S"], title=["Ash", "Bay", "Cove"])
    hierarchy = read(table, recode=["area:a=b"], levels=["zone"], name="title").hierarchy
    assert hierarchy.finest.labels.tolist() == ["Bay", "Cove"] and hierarchy.levels[1].ids.tolist() == ["S"]
    assert read(table, recode=["area:a=ab", "area:b=ab"], name="title").hierarchy.finest.labels[0] == "ab"
    with pytest.raises(InputError, match="merges into ab differ in 'zone'"):
        read(table, recode=["area:a=ab", "area:b=ab"], levels=["zone"])


@pytest.mark.parametrize(("meaning", "bounds"), [("zero", [7, 7]), ("suppressed", [8, 11]), ("empty", [7, 7])])
@pytest.mark.parametrize("absent_rows", [1, 3])
def test_a_merged_part_without_a_row_is_an_absent_row(meaning, bounds, absent_rows):
    people = pd.DataFrame({"area": list("abc"), "people": [4000, 2500, 7100]})
    table = CAUSES.assign(year=[2019, 2020, 2021] * 3)[absent_rows:].drop(columns=["people", "site"])
    options = {"time": "year", "population_file": people, "recode": ["area:a=b"], "suppressed": "1-4"}
    with pytest.raises(InputError, match="merges have no row for b in 2019"):
        read(table, **options)
    counts = read(table, absent_rows=meaning, where=["year=2019"], **options)
    assert [counts.observed[0], (counts.observed if counts.upper is None else counts.upper)[0]] == bounds


def test_counties_that_merged_are_not_due_beside_their_successor():
    table = pd.DataFrame({"area": list("abcdd"), "year": [2019, 2019, 2020, 2019, 2020], "cases": [4, 7, 13, 21, 18]})
    counts = read(table.assign(people=[900, 1500, 2450, 5000, 5100]), time="year", recode=["area:a=c", "area:b=c"])
    assert counts.observed.tolist() == [24, 39] and not counts.origin.warnings


def test_causes_that_overlap_are_not_merged():
    table = CAUSES.replace({"colon": "Bowel (C18-C20)", "rectum": "Rectum (C20)"})
    with pytest.raises(InputError, match="by their ICD codes"):
        read(table, recode=["site:Bowel (C18-C20)=x", "site:Rectum (C20)=x"], where=["site=x"])


def test_columns_of_people_for_each_year_go_with_the_cases_of_that_year():
    table = CAUSES.assign(year=[2019, 2020, 2021] * 3).drop(columns=["people", "site"])
    people = pd.DataFrame({"area": list("abc"), "p2019": [400, 250, 710], "p2020": 500, "p2021": 600})
    options = {"population_file": people, "population": "p*"}
    assert read(table, time="year", **options).origin.ledger.size == 1360 + 1500 + 1800
    with pytest.raises(InputError, match="only the column of that period"):
        read(table, where=["year=2020"], **options)


def test_totals_for_the_season_to_date_start_again():
    table = timed("week", [51, 52, 1] * 2, season=["2021-22"] * 3 + ["2022-23"] * 3)
    table["cases"] = [10, 30, 60, 5, 20, 45, 8, 19, 33, 2, 11, 27]
    assert read(table, time=["season", "week"], cumulative=True).origin.ledger.used == 50 + 45 + 25 + 27


def test_a_mistaken_recoding_is_never_passed_over():
    with pytest.raises(InputError, match=r"which no table has\. Did you mean 'site'"):
        read(CAUSES, recode=["sit:colon=bowel"])
    with pytest.raises(InputError, match="Give it one new value"):
        read(CAUSES, recode=["site:colon=bowel", "site:Colon=gut"])
    with pytest.raises(InputError, match="Write COLUMN:OLD=NEW"):
        read(CAUSES, recode=["colon=bowel"])
    origin = read(CAUSES, strata=["site"], recode=["site:rectun=colon", "cases:*=1-4"]).origin
    assert "'rectum' stays as it is" in origin.warnings[0] and "matched no cell for 'cases:*=1-4'" in origin.notes[0]


def test_coded_groups_get_labels_and_the_total_is_that_of_all_groups():
    table = CAUSES.assign(site=[1, 2, 3] * 3, x=np.repeat([0, 1, 2], 3), y=[0] * 3 + [1] * 3 + [0] * 3)
    options = OPTIONS | {"recode": ["site:1=bowel", "site:2=bowel", "site:3=lung"], "x": "x", "y": "y"}
    assert list(nestmap.detect(table, by="site", expect_cases=148, dry_run=True, **options)) == ["bowel", "lung"]
    assert read(table, nestmap.fit, outcome="site", expect_cases=148, **options).outcomes == ("bowel", "lung")
    for grouping in ("by", "outcome"):
        with pytest.raises(InputError, match="gives 148 cases, but --expect-cases is 93"):
            nestmap.fit(table, expect_cases=93, dry_run=True, **options, **{grouping: "site"})
    with pytest.raises(InputError, match="--expect-cases is 93"):
        check_total("fit", options | {"cases": table, "by": "site", "expect_cases": 93})


@pytest.mark.parametrize(
    ("stated", "agrees"), [(49, False), (50, True), (53, True), (54, False), (70, True), (74, False)]
)
def test_a_stated_total_may_hold_suppressed_cells_and_cases_without_a_place(stated, agrees):
    table = pd.DataFrame(
        {"area": ["a", "b", "c", "Unknown"], "cases": ["30", "19", "1-4", "20"], "people": [40, 25, 71, 0]}
    )
    if agrees:
        assert read(table, expect_cases=stated).origin.ledger.used == 49
    else:
        with pytest.raises(InputError, match="49 cases, or 50 to 53 with the suppressed cells"):
            read(table, expect_cases=stated)


def timed(column, labels, **more):
    times = pd.DataFrame({column: labels, **more})
    table = pd.DataFrame({"area": list("ab"), "people": [9000, 4000]}).merge(times, "cross")
    return table.assign(cases=np.random.default_rng(0).poisson(8, len(table)))


WINTER = [*range(48, 53), 1, 2]


@pytest.mark.parametrize(
    ("table", "options", "first", "last"),
    [
        (timed("week", WINTER), {"start": "2022-W48"}, "2022-W48", "2023-W02"),
        (timed("week", sorted(WINTER)), {"start": "2022-W50"}, "2022-W50", "2023-W02"),
        (timed("week", WINTER), {"start": "2023-W01"}, "2023-W01", "2023-W02"),
        (timed("week", range(1, 53)), {"start": "2022-W40", "end": "2023-W39"}, "2022-W40", "2023-W39"),
        (timed("week", range(1, 53)), {"start": "2022-W40", "end": "2022-W52"}, "2022-W40", "2022-W52"),
        (timed("week", sorted(WINTER), season="2022/2023"), {}, "2022-W48", "2023-W02"),
        (timed("week", range(1, 9), season="2022-23"), {}, "1", "8"),
        (
            timed("week", range(1, 9), season="2022-23"),
            {"time": ["season", "week"], "start": "2023-W01"},
            "2023-W01",
            "2023-W08",
        ),
        (timed("month", ["Nov", "Dec", "Jan"]), {"start": "2019-11"}, "2019-11", "2020-01"),
        (
            timed("month", range(1, 13), fiscal="2019-20"),
            {"time": ["fiscal", "month"], "start": "2019-07"},
            "2019-07",
            "2020-06",
        ),
        (timed("day", ["30/12", "31/12", "1/1"]), {"start": "2020-12-30"}, "2020-12-30", "2021-01-01"),
        (timed("day", ["30 juin", "1 juil."]), {"start": "2020-06-30"}, "2020-06-30", "2020-07-01"),
    ],
)
def test_a_year_that_the_labels_lack_rolls_over_at_new_year(table, options, first, last):
    origin = read(table, **{"time": table.columns[2]} | options).origin
    assert (origin.ledger.periods[0], origin.ledger.periods[-1], origin.warnings) == (first, last, ())
    assert len(origin.ledger.periods) == origin.ledger.calendar.count


@pytest.mark.parametrize(
    ("table", "options", "question"),
    [
        (timed("week", range(1, 53)), {"start": "2022-W40"}, "Give --end too"),
        (timed("week", range(1, 53), season="2022-23"), {"time": ["season", "week"]}, "as --start"),
        (timed("day", ["1/2", "2/1"]), {"start": "2020-01-02"}, "--date-order"),
        (timed("week", WINTER, season=2022), {"time": ["season", "week"]}, "only one of each season's two years"),
        (timed("day", ["30/12", "31/12"]), {}, "lack their year"),
    ],
)
def test_a_year_is_never_guessed(table, options, question):
    with pytest.raises(InputError, match=question):
        read(table, **{"time": table.columns[2]} | options)


def test_each_table_has_its_own_layout_and_separator(tmp_path):
    (tmp_path / "people.txt").write_text(
        "area#year#0-64#65+\na#2020#900#100\na#2021#910#120\nb#2020#500#200\nb#2021#480#210\n"
    )
    table = pd.DataFrame({"area": list("aabb"), "age": ["0-64", "65+"] * 2, "2020": [1, 4, 2, 9], "2021": [0, 6, 3, 7]})
    options = {
        "observed": "20*",
        "wide": "time",
        "age": "age",
        "population": ["0-64", "65+"],
        "population_separator": "#",
    }
    for layout in (None, "age"):
        counts = read(table, nestmap.rates, population_file=tmp_path / "people.txt", population_wide=layout, **options)
        assert counts.population.tolist() == [[900, 100], [500, 200], [910, 120], [480, 210]]
        assert counts.cases.tolist() == [[1, 4], [2, 9], [0, 6], [3, 7]]
