"""Tables with periods as `fit` reads them, and the combinations that it refuses."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nestmap
from nestmap.errors import InputError

YEARS = (2001, 2002, 2004)


def table():
    rows = [(area, year, sex) for area in "ABC" for year in YEARS for sex in "fm"]
    cells = pd.DataFrame(rows, columns=["id", "year", "sex"])
    cells["east"], cells["north"] = np.repeat([[1, 2, 1.5], [50, 50, 51]], 6, axis=1)
    return cells.assign(n=np.arange(18), people=1000 + 100 * np.arange(18), x=np.arange(18) // 2 % 5)


def read(cases, analysis=nestmap.fit, **options):
    usual = {"id": "id", "observed": "n", "population": "people", "time": "year", "strata": ["sex"]}
    return analysis(cases, longitude="east", latitude="north", dry_run=True, **usual | options).counts


@given(st.permutations(range(18)))
def test_cells_keep_their_period_in_any_order_and_rates_are_pooled_over_periods(order):
    cells = table()
    counts = read(cells.iloc[order], covariates=["x"])
    totals = cells.groupby("sex")[["n", "people"]].transform("sum")
    cells["expected"] = cells["people"] * totals["n"] / totals["people"]
    wanted = cells.groupby(["year", "id"]).agg({"n": "sum", "expected": "sum", "x": "first"})
    assert counts.periods == ("2001", "2002", "2003", "2004")
    counted = np.repeat([True, True, False, True], 3)
    assert np.isnan(counts.observed[~counted]).all()
    found = np.column_stack([counts.observed, counts.expected, counts.covariates["x"]])
    assert found[counted] == pytest.approx(wanted.to_numpy(float))


def test_a_cell_without_rows_is_missing_and_still_weighs_in_its_parent():
    counts = read(table().query("not (id == 'B' and year == 2002)"), absent_rows="missing")
    assert np.isnan(counts.observed[4]) and counts.expected[4] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zero_inflated": ["id"]}, "--time does not work with zero inflation"),
        ({"models": ["poisson-fixed"]}, "--time does not work with poisson-fixed"),
        ({"cross_validate": True}, "--cross-validate does not work with --time"),
        ({"where": ["year=2001"], "forecast": 1}, "--forecast needs at least two periods"),
        ({"where": ["year=2001"], "interaction": "IV"}, "There is only 2001"),
        ({"time": None, "strata": ["sex", "year"], "interaction": "IV"}, "Give --time"),
        ({"where": ["year=2001"], "start": 2002, "absent_rows": "zero"}, "no row that --where chooses"),
        ({"likelihood": "binomial", "population": None, "expected": "people"}, "Give --population"),
        ({"likelihood": "binomial", "observed": "more"}, "more cases than people in C"),
        ({"likelihood": "binomial", "population": "years"}, "not whole"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        read(table().assign(more=[*range(17), 2701], years=99.5), **options)


def test_periods_of_unequal_length_are_refused():
    with pytest.raises(InputError, match="differ in length"):
        read(table().replace({"year": {2001: "2000-2004", 2002: "2005-2009", 2004: "2010-2011"}}))


@pytest.mark.parametrize("analysis", [nestmap.fit, nestmap.detect])
def test_poisson_counts_of_a_common_outcome_draw_a_warning(analysis):
    rare = table().replace({"year": {2004: 2003}})
    common = rare.assign(n=900)
    assert "--likelihood binomial" in read(common, analysis).origin.warnings[0]
    assert not read(rare, analysis).origin.warnings
    assert not read(common, likelihood="binomial").origin.warnings
