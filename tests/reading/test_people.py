"""How a table is written changes neither its cases nor its people."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from messy_tables import messy

import nestmap

CAUSES = ["falls", "heart", "stroke"]


def read(table, analysis=nestmap.adjusted_rates, **options):
    return analysis(table, id="area", age="age", observed="cases", population="people", dry_run=True, **options)


def by_cause(table, random):
    """Every row repeats its cell's people. Falls are so rare that most of their rows are zeros."""
    parts = random.multinomial(table["cases"].to_numpy(), [0.01, 0.6, 0.39])
    return pd.concat([table.assign(cause=cause, cases=part) for cause, part in zip(CAUSES, parts.T, strict=True)])


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.booleans(), st.booleans(), st.booleans())
def test_zeros_causes_order_and_totals_change_nothing(seed, split, without_zeros, with_totals, two_tables, for_rates):
    random = np.random.default_rng(seed)
    cells = messy(seed, ["age", "year"]).cells.drop(columns="district")
    table = by_cause(cells, random) if split else cells
    if with_totals:
        others = [name for name in ("area", "year", "cause") if name in table]
        totals = table.groupby(others, as_index=False)[["cases", "people"]].sum()
        table = pd.concat([table, totals.assign(age="All ages")])
    table = table[table["cases"] > 0] if without_zeros else table
    options = {"time": "year", "absent_rows": "zero", "strata": ["cause"] * (split and not (for_rates or two_tables))}
    if two_tables:
        table, options["population_file"] = table.drop(columns="people"), cells.drop(columns="cases")
    analysis = nestmap.adjusted_rates if for_rates else nestmap.detect
    ledger = read(table.sample(frac=1, random_state=random), analysis, **options).ledger
    assert ledger.used == cells["cases"].sum()
    if two_tables or (cells["cases"] > 0).all() or not without_zeros:
        assert ledger.size == pytest.approx(cells["people"].sum())
        assert not list(ledger.warnings())


def test_each_area_keeps_its_people_when_a_rare_cause_is_absent():
    # With a case in every cell, some cause always has a row that gives its people.
    cells = messy(1, ["age"]).cells.drop(columns="district").eval("cases = cases + 1")
    table = by_cause(cells, np.random.default_rng(1)).query("cases > 0")
    counts = read(table, absent_rows="zero").counts
    assert len(table) < 3 * len(cells)
    assert counts.population.sum(axis=1) == pytest.approx(cells.groupby("area")["people"].sum().to_numpy())


@pytest.mark.parametrize(("people", "is_warning"), [(90, False), (110, True)])
def test_inventing_or_losing_over_one_percent_is_a_warning(people, is_warning):
    table = pd.DataFrame({"area": list("aabb"), "age": "0-99", "year": [2020, 2021] * 2, "cases": [0, 0, 9, 7]})
    table["people"] = [people, people, 5000 - people, 5000 - people]
    invented = read(table.assign(people=[people, None, *table["people"][2:]]), time="year", nearest_population=True)
    lost = read(table.assign(cases=[0, None, 9, 7]), nestmap.detect, time="year")
    for result, words, size in ((invented, "are not in the tables", 10_000), (lost, "were left out", 10_000 - people)):
        assert result.ledger.size == size
        assert any(f"1.1% of the people {words}" in warning for warning in result.warnings) == is_warning


def test_a_census_serves_its_own_years_quietly_and_distant_ones_with_a_warning():
    people = pd.DataFrame({"area": list("aabb"), "age": "0-99", "year": [2010, 2020] * 2, "people": [1e4, 2e4] * 2})

    def of(years):
        cases = pd.DataFrame({"area": list("ab") * 2, "age": "0-99", "year": np.repeat(years, 2), "cases": 3})
        return read(cases, time="year", population_file=people)

    assert (of([2014, 2015]).ledger.size, of([2014, 2015]).warnings) == (pytest.approx(58_000), [])
    assert "100.0% of the people are not in the tables" in of([2024, 2025]).warnings[0]


def test_equal_populations_in_a_table_of_their_own_are_summed_with_a_warning():
    table = pd.DataFrame({"area": list("aabb"), "age": "0-99", "group": list("xyxy"), "cases": [3, 1, 4, 2]})
    people = table.drop(columns="cases").assign(people=[500, 500, 700, 700])
    result = read(table, population_file=people)
    assert result.ledger.size == 2400 and "equal populations, which were summed" in result.warnings[0]
    both = table.assign(people=people["people"])
    assert read(both, population_file=both).ledger.size == 1200
