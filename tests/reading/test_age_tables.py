import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from nestmap.errors import InputError
from nestmap.reading.age_counts import RatesRequest, read_age_counts

AGES = ["0-39", "40-64", "65+"]
CASES = np.array([[1, 4, 9], [0, 7, 12], [2, 3, 20]])
PEOPLE = np.array([[910, 520, 130], [1700, 840, 310], [650, 470, 290]])


def long_table(cases=CASES, people=PEOPLE, areas="abc", **more):
    columns = {"area": np.repeat(list(areas), 3), "age": AGES * len(areas), "cases": np.ravel(cases)}
    return pd.DataFrame({**columns, "people": np.ravel(people), **more}).astype(object)


def read(*tables, **options):
    return read_age_counts(
        RatesRequest(pd.concat(tables, ignore_index=True), "area", "age", "cases", "people", **options)
    )


def assert_plain(counts, *phrases):
    assert (counts.cases.tolist(), counts.population.tolist()) == (CASES.tolist(), PEOPLE.tolist())
    assert all(phrase in " ".join(counts.origin.notes) for phrase in phrases), counts.origin.notes


def halves(column, first, second):
    return [
        long_table(CASES // 2, PEOPLE // 3, **{column: first}),
        long_table(CASES - CASES // 2, PEOPLE - PEOPLE // 3, **{column: second}),
    ]


@given(st.permutations(range(18)))
def test_strata_are_summed_in_any_order_of_rows(order):
    table = pd.concat(halves("sex", "F", "M")).assign(row=range(18), crude_rate=np.arange(18) % 2)
    assert_plain(read(table.iloc[order]), "summed over 'sex'")


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("sex", ("Male", "Female", "Male and female")),
        ("race", ("White", "All other races", "All races")),
        ("year", ("2006", "2007", "2006-2007")),
        ("sex", ("1", "2", "0")),
        ("sex", ("F", "M", "")),
    ],
)
def test_a_stratums_total_is_not_counted_twice(column, labels):
    assert_plain(read(*halves(column, *labels[:2]), long_table(**{column: labels[2]})), repr(labels[2]))


def test_a_total_is_used_where_its_parts_are_withheld_or_only_some():
    assert_plain(read(long_table(race="All races"), long_table(["^"] * 9, PEOPLE // 2, race="White")))


def test_a_population_repeated_for_each_kind_of_case_counts_once():
    early, late = long_table(CASES // 2, stage="early"), long_table(CASES - CASES // 2, stage="late")
    assert_plain(read(early, late), "counted once")
    assert (read(long_table(year=2019), long_table(year=2020)).population == 2 * PEOPLE).all()


def test_parts_of_areas_are_summed():
    first, second = (table.assign(tract=table["area"] + table["tract"]) for table in halves("tract", "1", "2"))
    assert_plain(read(first, second), "summed over 'tract'")


@pytest.mark.parametrize("label", ["Total", "Freedonia"])
def test_the_regions_own_rows_are_left_out(label):
    assert_plain(read(long_table(CASES.sum(axis=0), PEOPLE.sum(axis=0), [label]), long_table()), "left out")


def test_states_and_their_nation_are_left_out():
    cases, people = CASES[::-1] + 1, PEOPLE[::-1] + 7
    counts = read(
        long_table((CASES + cases).sum(axis=0), (PEOPLE + people).sum(axis=0), "U"),
        long_table(CASES.sum(axis=0), PEOPLE.sum(axis=0), "K"),
        long_table(),
        long_table(cases, people, "def"),
        long_table(cases.sum(axis=0), people.sum(axis=0), "P"),
    )
    assert "".join(counts.hierarchy.finest.ids) == "abcdef"


def test_areas_that_add_up_by_chance_stay():
    sizes = np.array([[1], [2], [3]])
    assert len(read(long_table(sizes * CASES[0], sizes * PEOPLE[0])).cases) == 3


def test_total_and_unknown_ages_are_left_out_and_told():
    others = pd.DataFrame({"area": "a", "age": ["All ages", "40+", "Unknown"], "cases": [16, 13, 2], "people": ""})
    assert_plain(read(long_table(), others), "'All ages', '40+' add up", "Cases in those rows: 2")


@pytest.mark.parametrize("more", [{}, {"row": range(10)}, {"source": ["old"] * 9 + ["new"]}])
def test_duplicates_are_refused(more):
    with pytest.raises(InputError, match=r"more than once, in row 5 \('b'\), row 10"):
        read(long_table().iloc[[*range(9), 4]].assign(**more))


@pytest.mark.parametrize("mark", ["Suppressed", "^", "~", "", "<5", "NA"])
def test_a_withheld_count_is_never_zero_unless_asked(mark):
    table = long_table()
    table.loc[3, "cases"] = mark
    if mark in ("Suppressed", "^", "~"):
        with pytest.raises(InputError, match="suppressed count of unstated range in row 4"):
            read(table)
    kept = read(table, suppressed="1-9")
    bounds = {"<5": [0, 4], "": [np.nan] * 2, "NA": [np.nan] * 2}.get(mark, [1, 9])
    np.testing.assert_array_equal([kept.cases[1, 0], kept.upper[1, 0]], bounds)
    zeroed, omitted = read(table, withheld="zero"), read(table, withheld="missing")
    assert_plain(zeroed, "counted as 0: b aged 0-39")
    assert "counted as 0" in zeroed.origin.caveat
    assert omitted.populated.tolist() == [True, False, True] and omitted.cases[1].sum() == 0


@pytest.mark.parametrize("tables", [[long_table()], halves("sex", "F", "M")])
def test_an_absent_row_is_never_zero_unless_asked(tables):
    gapped = [tables[0].drop(index=3), *tables[1:]]
    with pytest.raises(InputError, match="rows are absent for b aged 0-39"):
        read(*gapped)
    assert "absent rows" in read(*gapped, absent_strata="empty").origin.caveat
    # The other sex's row is enough for the age group to keep a count.
    cases = read(*gapped, absent_strata="missing").cases
    assert_array_equal(cases[1], [np.nan if len(tables) == 1 else CASES[1, 0] - CASES[1, 0] // 2, *CASES[1, 1:]])


def test_cases_without_population_are_named():
    table = long_table(people=PEOPLE * (CASES != 7))
    with pytest.raises(InputError, match="cases but no population for b aged 40-64"):
        read(table)
    assert read(table, ignore_unpopulated=True).cases[1].tolist() == [0, 0, 12]


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        (["0-39", "35-64", "65+"], "0-39 and 35-64 overlap"),
        (["0-39", "45-64", "65+"], "no row for ages 40-44"),
        (["0-39", "middle", "65+"], "not an age group in row 2"),
        ([1, 2, 3], "look like codes"),
        (["Unknown"] * 3, "no row has a known age"),
    ],
)
def test_faulty_ages(ages, message):
    with pytest.raises(InputError, match=message):
        read(long_table().assign(age=ages * 3))


def test_a_wonder_export_with_totals_and_footer(tmp_path):
    lines = ['"Notes"\t"County"\t"Age Group Code"\t"Sex"\tDeaths\tPopulation']
    for area, cases, people in zip("abc", CASES, PEOPLE, strict=True):
        for age, dead, alive in zip(AGES, cases, people, strict=True):
            lines += [f'\t"{area}"\t"{age}"\t"F"\t0\t100', f'\t"{area}"\t"{age}"\t"M"\t{dead}\t{alive - 100}']
            lines += [f'"Total"\t"{area}"\t"{age}"\t\t{dead}\t{alive}']
        lines += [f'\t"{area}"\t"NS"\t"M"\t1\tNot Applicable', f'"Total"\t"{area}"\t\t\t{cases.sum()}\t{people.sum()}']
    lines += ['"Total"\t\t\t\t61\t5820', '"---"', '"Dataset: Made up, 1999-2020"', "Caveats:", '"1. None at all."']
    (tmp_path / "export.txt").write_text("\r\n".join(lines))
    request = RatesRequest(tmp_path / "export.txt", "County", "Age Group Code", "Deaths", "Population")
    assert_plain(read_age_counts(request), "footer", "totals", "Cases in those rows: 3")


SEER = {
    "State-county": [
        "Kentucky",
        *(f"KY: {name} County (2100{code})" for code, name in ("1A", "3B", "5C")),
        "KY: Unknown (21999)",
    ],
    "Sex": ["Male and female", "Male", "Female"],
    "Age recode": ["00-39 years", "40-64 years", "65+ years", "Unknown"],
}


def seer_export(folder, coded, header, delimiter):
    cases = np.pad(np.vstack([CASES, [0, 1, 0]]), ((0, 0), (0, 1)))
    people = np.pad(PEOPLE, ((0, 1), (0, 1)))
    cases, people = (np.vstack([values.sum(axis=0), values]) for values in (cases, people))
    names = [*SEER, "Crude Rate", "Count", "Population"]
    lines = [[f'"{name}"' for name in names]] * header
    for codes in np.ndindex(5, 3, 4):
        area, sex, age = codes
        labels = codes if coded else [f'"{SEER[name][code]}"' for name, code in zip(SEER, codes, strict=True)]
        lines.append([*labels, "~", "^" if sex else cases[area, age], people[area, age] // (2 if sex else 1)])
    (folder / "lung.txt").write_text("".join(delimiter.join(map(str, line)) + "\r\n" for line in lines))
    text = f"[Export Options]\nField delimiter={'comma' if delimiter == ',' else 'tab'}\n"
    text += f"Variable names included={str(header).lower()}\n\n[Variables]\n"
    text += "".join(f"Var{number}Name={name}\n" for number, name in enumerate(names, 1))
    for name, labels in SEER.items():
        text += f"\n[Format={name}]\n" + "".join(f"{code}=  {label}\n" for code, label in enumerate(labels))
    (folder / "lung.dic").write_text(text, newline="\r\n")
    return folder / "lung.txt", "State-county", "Age recode", "Count", "Population"


@pytest.mark.parametrize(
    ("coded", "header", "delimiter"), [(True, True, ","), (True, False, "\t"), (False, True, "\t")]
)
def test_seer_exports(tmp_path, coded, header, delimiter):
    from nestmap.datasets.bundled import DATA

    export = seer_export(tmp_path, coded, header, delimiter)
    request = RatesRequest(*export, boundaries=DATA / "boundaries" / "kentucky.geojson", boundary_id="id")
    counts = read_age_counts(request)
    assert_plain(counts, "Kentucky adds up", "Its cases: 1")
    assert counts.hierarchy.finest.ids.tolist() == ["21001", "21003", "21005"]
    assert counts.hierarchy.finest.names[0] == "A County" and len(counts.hierarchy.polygons) == 3
    assert tmp_path / "lung.dic" in request.files and json.loads(json.dumps(request.settings()))["id"] == [export[1]]
    with pytest.raises(InputError, match="suppressed"):
        read_age_counts(RatesRequest(*export, where=["Sex=Male"]))


def test_seer_codes_without_their_dictionary_are_refused(tmp_path):
    export = seer_export(tmp_path, True, True, ",")
    (tmp_path / "lung.dic").rename(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="look like codes"):
        read_age_counts(RatesRequest(*export))
    assert_plain(read_age_counts(RatesRequest(*export, dictionary=tmp_path / "elsewhere")))
    with pytest.raises(InputError, match=r"not a SEER\*Stat dictionary"):
        read_age_counts(RatesRequest(*export, dictionary=export[0]))


def test_a_wonder_export_resaved_by_excel(examples):
    path = examples / "wonder" / "lung_deaths_resaved_by_excel.csv"
    with pytest.raises(InputError, match="rows are absent"):
        read_age_counts(RatesRequest(path, "Year", "Age Group Code", "Deaths", "Population"))
    dated, worded = (
        read_age_counts(RatesRequest(path, "Year", age, "Deaths", "Population", absent_strata="empty"))
        for age in ("Age Group Code", "Age Group")
    )
    assert dated.ages == worded.ages and (dated.population == worded.population).all()
    assert [dated.cases.sum(), dated.population.sum()] == pd.read_csv(path)[["Deaths", "Population"]].sum().tolist()
