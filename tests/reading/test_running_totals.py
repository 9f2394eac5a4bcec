"""Running totals are recognised and differenced, and counts that merely rise are left alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nestmap
from nestmap.reading.periods.cumulative import look_cumulative


def read(counts, first="2021-03", **options):
    areas, periods = np.shape(counts)
    months = pd.period_range(first, periods=periods, freq="M").astype(str)
    table = pd.DataFrame({"id": np.repeat(list("ABCDEFGH")[:areas], periods), "month": np.tile(months, areas)})
    table = table.assign(n=np.ravel(counts), pop=10**6, x=lambda rows: pd.factorize(rows["id"])[0], y=0)
    options |= {"id": "id", "observed": "n", "population": "pop", "time": "month", "x": "x", "y": "y"}
    return nestmap.scan(table, dry_run=True, keep_totals=True, **options)


def new_cases(result):
    return result.counts.observed.reshape(result.counts.period_count, -1).T.tolist()


@given(st.integers(0, 10**6))
def test_differences_give_back_the_new_cases(seed):
    new = np.random.default_rng(seed).poisson(6, (4, 15))
    result = read(new.cumsum(axis=1) + 50, cumulative=True)
    assert new_cases(result) == new[:, 1:].tolist() and not result.warnings


def test_a_correction_comes_off_the_periods_before_it():
    result = read([[10, 14, 20, 13, 18], [0, 1, 2, 3, 4]], cumulative=True)
    assert new_cases(result) == [[3, 0, 0, 5], [1, 1, 1, 1]]
    assert "1 total was corrected downwards, by 7 cases in all: A in 2021-06" in result.warnings[0]


def test_totals_for_the_year_to_date_start_again():
    assert new_cases(read([[80, 90, 7, 15], [40, 44, 5, 9]], "2020-11", cumulative=True)) == [[10, 7, 8], [4, 5, 4]]


def test_a_blank_total_leaves_two_periods_unknown():
    counts = new_cases(read([[1, 3, None, 9, 10], [0, 1, 2, 3, 4]], cumulative=True))
    np.testing.assert_array_equal(counts[0], [2, np.nan, np.nan, 1])


@pytest.mark.parametrize("are_totals", [True, False])
def test_columns_of_running_totals_are_not_summed_in_silence(are_totals):
    new = np.random.default_rng(0).poisson(4, (5, 40))
    days = pd.date_range("2020-03-01", periods=40).strftime("%m/%d/%y")
    table = pd.DataFrame(new.cumsum(axis=1) if are_totals else new, columns=days).sample(frac=1, axis=1, random_state=0)
    table = table.assign(id=list("ABCDE"), pop=np.arange(5) + 10**6)
    result = nestmap.detect(table, id="id", observed="*/20", population="pop", dry_run=True)
    assert ["give --wide time --cumulative" in warning for warning in result.warnings] == [True] * are_totals


SHAPES = [(3, 10), (10, 6), (40, 52)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("mean", [0.3, 5, 300, 20_000])
@pytest.mark.parametrize("growth", [1, 3, 100])
def test_counts_that_merely_rise_are_seldom_taken_for_totals(shape, mean, growth):
    random = np.random.default_rng(0)
    means = mean * random.lognormal(0, 0.5, (shape[0], 1)) * np.geomspace(1, growth, shape[1])
    # At the two tests' level of 0.001 each, 5 alarms in 200 have a chance of 1 in 15,000.
    assert sum(look_cumulative(random.poisson(means) * 1.0) for _ in range(200)) < 5


@pytest.mark.parametrize("shape", SHAPES[1:])
@pytest.mark.parametrize("mean", [1, 5, 300])
def test_running_totals_are_nearly_always_recognised(shape, mean):
    random = np.random.default_rng(0)
    found = [
        look_cumulative(random.poisson(mean, (shape[0], shape[1] + 20)).cumsum(axis=1)[:, 20:]) for _ in range(100)
    ]
    assert sum(found) > 90
