"""Whatever the table and the options, reading ends in a message or in a ledger that adds up."""

import itertools
import re
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import nestmap

LABELS = {
    "id": ["a", "b", "c", "d", "Total", "Unknown", "", "z"],
    "age": ["0-64", "65+", "65-74", "75+", "All ages", "Unknown", ""],
    "year": ["2019", "2020", "2022", "2019-2020", "Total", ""],
    "sex": ["F", "M", "Persons", "Unknown", ""],
    "cause": ["falls", "heart", "All causes", ""],
}
CHOICES = {
    "time": ["year"],
    "strata": [["sex"], ["sex", "year"]],
    "where": [["year=2019"], ["sex!=F"], ["id!=a"], ["year>=2020"], ["cases:sex=F"], ["cause=falls"]],
    "absent_rows": ["zero", "suppressed", "missing", "empty"] * 3,
    "ignore_unpopulated": [True],
    "keep_totals": [True],
    "only_mapped": [True],
    "fractional": ["round", "floor"],
    "blank": ["zero", "suppressed", "missing"],
    "nearest_population": [True],
    "boundaries": [gpd.GeoDataFrame({"id": list("abcd")}, geometry=shapely.box(range(4), 0, range(1, 5), 1), crs=3857)],
}
OF_TIME = {
    "start": [2020],
    "end": [2020, 2023],
    "pool": [1, 2, "year"],
    "rate_per": ["year", "period"],
    "cumulative": [True],
}


def odd_table(random, columns):
    labels = [
        [
            label
            for at, label in enumerate(LABELS[name])
            if random.random() < (0.9 if at < 2 + 2 * (name == "id") else 0.12)
        ]
        for name in columns
    ]
    table = pd.DataFrame(itertools.product(*labels), columns=columns, dtype=object)
    table = table.sample(frac=random.choice([1, 1, 0.9, 0.5]), random_state=random)
    for name, usual, odd in (("n", 30, ["<5", "", "*", "0", "2.5"]), ("pop", 5000, ["", "0"])):
        table[name] = np.where(
            random.random(len(table)) < random.choice([0, 0, 0.05, 0.9]),
            random.choice(odd, len(table)),
            random.integers(0, usual, len(table)).astype(str),
        )
    if "cause" in table and len(table):
        table["pop"] = table.groupby([name for name in columns if name != "cause"])["pop"].transform("first")
    return table


def check_advice(messages, options):
    """No message advises a flag, or a flag with a value, that was given."""
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        given = flag if value is True else f"{flag} {value}" if isinstance(value, str | int) else None
        for message in messages if given else ():
            assert not re.search(rf"\b([Gg]ive|[Aa]dd|or|and) {re.escape(given)}(?![\w-])", message), (given, message)


def attempt(seed):
    random = np.random.default_rng(seed)
    options = {name: values[random.integers(len(values))] for name, values in CHOICES.items() if random.random() < 0.45}
    if "time" in options:
        options |= {
            name: random.choice(np.array(values, object)) for name, values in OF_TIME.items() if random.random() < 0.2
        }
    named = " ".join(map(str, [options.get(name) for name in ("time", "strata", "where")]))
    for_rates, layout = random.random() < 0.4, random.choice(["one", "one", "two", "list"])
    columns = [
        "id",
        *(
            name
            for name in ("age", "year", "sex", "cause")
            if name in named or random.random() < (0.15 if name == "cause" else 0.4) or (for_rates and name == "age")
        ),
    ]
    table = odd_table(random, columns)
    options |= {"id": "id", "suppressed": "1-9", "age": "age" if "age" in columns else None}
    options["expected" if not for_rates and random.random() < 0.3 else "population"] = "pop"
    if layout != "one":
        options["population_file"] = odd_table(
            random, [name for name in columns if name == "id" or random.random() < 0.85]
        )
    options |= {"line_list": True} if layout == "list" else {"observed": "n"}
    if for_rates:
        options["withheld"] = [None, "zero", "missing"][random.integers(3)]
    with warnings.catch_warnings(action="error"):
        try:
            result = (nestmap.adjusted_rates if for_rates else nestmap.detect)(table, dry_run=True, **options)
        except nestmap.InputError as error:
            check_advice([str(error)], options)
            return False
    ledger = result.ledger
    check_advice([*result.warnings, *result.counts.origin.notes], options)
    assert ledger.size == pytest.approx(ledger.people_read + sum(change.people for change in ledger.people_changes))
    cases = pd.to_numeric(table["n"], "coerce")
    cases = cases if "fractional" in options else cases[cases % 1 == 0]
    assert ledger.read == pytest.approx(len(table) if layout == "list" else cases.sum())
    assert ledger.read == pytest.approx(ledger.used + sum(cases for _, cases in ledger.left_out))
    assert ledger.lines()
    return True


@settings(max_examples=300)
@given(st.integers(0, 10**9))
def test_no_table_ends_in_a_traceback_or_loses_a_case_or_a_person(seed):
    attempt(seed)


def test_many_of_those_tables_are_read():
    assert sum(map(attempt, range(100))) >= 18


@settings(max_examples=60)
@given(st.integers(0, 10**9))
def test_every_sound_table_is_read_whole_however_it_is_laid_out(seed):
    """With or without rows of totals, in any order, and as one table, as two, or as a list of cases."""
    random = np.random.default_rng(seed)
    labels = {"id": list("abcd"), "age": ["0-64", "65+"], "year": ["2019", "2020"], "sex": ["F", "M"]}
    columns = [name for name in labels if name == "id" or random.random() < 0.6]
    cells = pd.MultiIndex.from_product([labels[name] for name in columns], names=columns).to_frame(index=False)
    table = cells = cells.assign(n=random.integers(1, 30, len(cells)), pop=random.integers(2000, 9000, len(cells)))
    for name, total in {"id": "Total", "age": "All ages", "sex": "Persons"}.items():
        if name in columns and random.random() < 0.4:
            others = [table[other] for other in columns if other != name] or np.zeros(len(table))
            sums = table.groupby(others)[["n", "pop"]].sum().reset_index().assign(**{name: total})
            table = pd.concat([table, sums[list(table)]], ignore_index=True)
    table, layout = table.sample(frac=1, random_state=random), random.choice(["one", "two", "list"])
    roles = {"age": "age", "time": "year", "strata": "sex"}
    options = {option: column for option, column in roles.items() if column in columns} | {"observed": "n"}
    if layout != "one":
        table, options = table.drop(columns="pop"), options | {"population_file": table.drop(columns="n")}
    if layout == "list":
        table, options = (
            cells.loc[cells.index.repeat(cells["n"]), columns],
            options | {"observed": None, "line_list": True},
        )
    command = nestmap.rates if random.random() < 0.5 else nestmap.detect
    result = command(table, id="id", population="pop", dry_run=True, **options)
    assert (result.ledger.used, result.ledger.areas, result.warnings) == (cells["n"].sum(), 4, [])
    assert result.ledger.size == pytest.approx(cells["pop"].sum())
