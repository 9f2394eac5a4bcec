"""The calendar of a table, against the standard library and against counting days."""

import datetime as dt
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nestmap
from nestmap.errors import InputError

PEOPLE = pd.DataFrame({"id": list("AB"), "pop": [100_000, 265_000], "x": [0, 1], "y": 0})
DAYS = st.dates(dt.date(1990, 1, 1), dt.date(2040, 1, 1))


def table(labels, name="when"):
    cells = pd.DataFrame(product("AB", labels), columns=["id", name])
    return cells.assign(n=np.resize([7, 2, 5], len(cells)))


def read(cases, people=PEOPLE, analysis=nestmap.scan, **options):
    usual = {"observed": None if options.get("line_list") else "n", "time": cases.columns[1]}
    shared = {"id": "id", "population": "pop", "x": "x", "y": "y", "dry_run": True}
    return analysis(cases, population_file=people, **shared, **usual | options)


def iso_week(day):
    return tuple(day.isocalendar())[:2]


def mmwr_week(day):
    """A week runs from Sunday, and belongs to the year that has its Wednesday."""
    wednesday = day + dt.timedelta(3 - day.isoweekday() % 7)
    return wednesday.year, (wednesday.timetuple().tm_yday - 1) // 7 + 1


WEEKS = {"iso": iso_week, "mmwr": mmwr_week}


@given(
    DAYS,
    st.integers(14, 120),
    st.sampled_from(list(WEEKS)),
    st.sampled_from(["{}-W{:02}", "{}W{}", "{}{:02}", "{} week {}", "{}-{:02}"]),
    st.booleans(),
)
def test_consecutive_weeks_have_no_gap_in_either_numbering(first, count, system, form, is_stated):
    labels = [form.format(*WEEKS[system](first + dt.timedelta(weeks=week))) for week in range(count)]
    result = read(table(labels), weeks=system if is_stated else None, rate_per="period")
    assert result.counts.periods == tuple(labels) and not result.warnings
    assert (result.ledger.calendar.unit, result.ledger.size) == ("week", pytest.approx(365_000 * count))


@given(DAYS, st.sampled_from(["day", "iso", "mmwr", "month", "quarter", "year"]), st.integers(0, 10**6))
def test_a_line_list_is_counted_into_periods_with_the_quiet_ones(first, by, seed):
    random = np.random.default_rng(seed)
    days = [first + dt.timedelta(day) for day in range(800)]
    keys = {"day": str, "month": lambda day: (day.year, day.month), "year": lambda day: day.year}
    key = (keys | WEEKS).get(by, lambda day: (day.year, (day.month - 1) // 3))
    cases = pd.DataFrame({"id": np.resize(list("AB"), 12), "when": random.choice(days, 12)})
    options = {"period_unit": "week", "weeks": by} if by in WEEKS else {"period_unit": by}
    result = read(cases, line_list=True, start=days[0], end=days[-1], **options)
    counted = [sum(key(day) == period for day in cases["when"]) for period in dict.fromkeys(map(key, days))]
    assert result.counts.observed.reshape(-1, 2).sum(axis=1).tolist() == counted
    # A month is a twelfth of a year, whatever its days.
    assert result.ledger.size == pytest.approx(365_000 * 800 / 365.25, rel=0.003)


@pytest.mark.parametrize(
    ("labels", "name", "options", "described", "years"),
    [
        (["202501", "202502", "202503"], "period", {}, "3 months", 0.25),
        (["202501", "202502", "202503"], "period", {"period_unit": "week"}, "3 ISO weeks", 2 / 366 + 19 / 365),
        (["202512", "202513", "202514"], "period", {}, "3 ISO weeks", 21 / 365),
        (
            ["2021 Week 01 ending January 09, 2021", "2021 Week 02 ending January 16, 2021"],
            "MMWR Week",
            {},
            "2 MMWR weeks",
            14 / 365,
        ),
        (["2010-11", "2011-12", "2012-13"], "period", {}, "3 years", 3),
        (["2010-11", "2010-12", "2011-01"], "period", {}, "3 months", 0.25),
        (["2005-2009", "2010-2014"], "period", {}, "2 of 5 years each", 10),
        (["Q4 2019", "Q1 2020"], "period", {}, "2 quarters", 0.5),
        (["Dec-19", "Jan-20", "Feb-20"], "period", {}, "3 months", 0.25),
        (["2021-01-09", "2021-01-16"], "week_ending", {}, "2 weeks", 14 / 365),
        (["2020-01-31", "2020-02-29", "2020-03-31"], "date", {}, "3 months", 0.25),
        (["12/01/2020", "13/01/2020"], "date", {}, "2 days", 2 / 366),
        (["01/02/2020", "01/03/2020"], "date", {"date_order": "dmy"}, "2 months", 1 / 6),
        (["01/02/2020", "01/03/2020"], "date", {"date_order": "mdy"}, "2 days", 2 / 366),
        (["1", "2", "3"], "t", {"period_unit": "quarter"}, "3 quarters", 0.75),
    ],
)
def test_what_labels_stand_for(labels, name, options, described, years):
    ledger = read(table(labels, name), **options).ledger
    assert (ledger.calendar.describe(), ledger.rate_per) == (described, "year")
    assert ledger.size == pytest.approx(365_000 * years, rel=2e-4)


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["03/04/2020", "05/06/2020"], {}, "--date-order"),
        (["44256", "44257"], {}, "a spreadsheet's numbers for dates"),
        (["Mar-19", "Jul-21"], {}, "--period-unit month"),
        (["2021-W53", "2022-W01"], {}, "ISO has no 2021-W53; MMWR has no 2021-W53"),
        (["2025-W50", "2026-W03"], {"line_list": True}, "--weeks iso or --weeks mmwr"),
        (["2020", "2021"], {"period_unit": "week"}, "has years, but --period-unit is week"),
        (["2020", "2021"], {"start": 2021, "end": 2020}, "comes after"),
        (["2020", "2021"], {"start": 2030}, "runs from 2020 to 2021"),
        (["2020", "2021"], {"start": "2020-07-01"}, "cannot be divided"),
        (["2020", "2021"], {"end": "soon"}, "--end is 'soon'"),
        (["2020", "2021"], {"pool": 5}, "only 2 years"),
        (["2020", "2021"], {"pool": "month"}, "each period is 1 year long"),
        (["1", "2"], {"pool": "year"}, "numbered steps have no dates"),
        (["1", "2"], {"rate_per": "year"}, "needs the length of a step"),
    ],
)
def test_what_the_labels_leave_open_is_asked(labels, options, message):
    with pytest.raises(InputError, match=message):
        read(table(labels), **options)


@pytest.mark.parametrize(
    ("parts", "first", "last"),
    [
        ({"month": ["Nov", "Dec", "Jan"]}, "2020-11", "2021-01"),
        ({"mes": [11, 12, 1]}, "2020-11", "2021-01"),
        ({"q": ["Q3", "Q4", "Q1"]}, "2020Q3", "2021Q1"),
        ({"wk": [52, 53, 1]}, "2020-W52", "2021-W01"),
        ({"day": [30, 31, 1], "month": [12, 12, 1]}, "2020-12-30", "2021-01-01"),
    ],
)
def test_a_period_in_several_columns(parts, first, last):
    cases = PEOPLE[["id"]].merge(pd.DataFrame({"year": [2020, 2020, 2021], "n": [4, 1, 3], **parts}), how="cross")
    periods = read(cases, time=[*parts, "year"]).counts.periods
    assert (len(periods), periods[0], periods[-1]) == (3, first, last)


@given(st.integers(1, 6), st.integers(12, 30), st.integers(0, 10**6))
def test_pooling_sums_cases_and_person_years_over_whole_runs(run, count, seed):
    cases = table(range(1990, 1990 + count))
    cases["n"] = np.random.default_rng(seed).poisson(5, len(cases))
    result, runs = read(cases, pool=run), count // run
    kept = cases[cases["when"] < 1990 + runs * run]
    sums = kept.groupby([(kept["when"] - 1990) // run, "id"])["n"].sum()
    assert result.counts.observed.tolist() == sums.tolist()
    assert result.ledger.size == pytest.approx(365_000 * runs * run)
    assert any("only part of a pooled period" in warning for warning in result.warnings) == bool(count % run)


def test_days_are_pooled_into_the_weeks_that_they_fill():
    days = pd.date_range("2025-12-25", "2026-01-20").strftime("%Y-%m-%d")
    assert read(table(days), pool="week").counts.periods == ("2026-W01", "2026-W02", "2026-W03")
    assert read(table(days), pool="week", weeks="mmwr").counts.periods == ("2025-W53", "2026-W01", "2026-W02")


def test_a_line_list_s_dates_are_years_unless_told_and_a_late_start_is_a_warning():
    days = pd.date_range("2019-01-01", "2020-12-31", freq="3D")
    cases = pd.DataFrame({"id": np.resize(list("AB"), len(days)), "onset": days})
    whole, late = read(cases, line_list=True), read(cases[60:], line_list=True)
    assert whole.counts.periods == ("2019", "2020") and not whole.warnings
    assert "--period-unit" in " ".join(whole.counts.origin.notes)
    assert "--start 2019-06-30" in late.warnings[0]
    assert read(cases[60:], line_list=True, start="2019-06-30").ledger.size == pytest.approx(365_000 * (1 + 185 / 365))


@pytest.mark.parametrize("label", ["2022 (partial)", "2022 (provisional)", "2022 YTD", "2022p"])
def test_a_period_that_is_not_final_is_warned_of_and_out_of_the_trend(label):
    result = read(table(["2019", "2020", "2021", label]), analysis=nestmap.fit)
    assert "--end 2021" in result.warnings[0]
    assert result.counts.in_trend.tolist() == [True, True, True, False]


@pytest.mark.parametrize("rate_per", ["year", "period"])
@pytest.mark.parametrize(("cases", "is_common"), [(1000, False), (40_000, True)])
def test_an_outcome_is_common_by_the_people_of_a_period_whatever_the_unit_of_its_rate(rate_per, cases, is_common):
    warnings = read(table(["2021-W01", "2021-W02"]).assign(n=cases), rate_per=rate_per).warnings
    assert any("22% of the people" in warning for warning in warnings) == bool(warnings) == is_common


def test_a_lone_financial_year_may_be_two_years():
    unsure, one, two = (
        read(table(["2019/20"])),
        read(table(["2019/20"]), period_unit="year"),
        read(table(["2019-2020"])),
    )
    assert "--period-unit year" in unsure.warnings[0] and not (one.warnings or two.warnings)
    assert [result.ledger.size for result in (unsure, one, two)] == [730_000, 365_000, 730_000]


def by_month(**options):
    """One case a month among 1,000 people, in each of two areas."""
    rows = pd.DataFrame(product("AB", [2020, 2021], range(1, 13)), columns=["id", "year", "month"])
    rows = rows.assign(age="0-99", n=1, pop=1000)
    if "population_file" in options:
        rows = rows.drop(columns="pop")
    return nestmap.adjusted_rates(rows, id="id", age="age", observed="n", population="pop", dry_run=True, **options)


YEARLY_PEOPLE = {"population_file": pd.DataFrame({"id": list("AB"), "age": "0-99", "pop": 1000})}


@pytest.mark.parametrize(
    ("options", "rate", "per"),
    [
        ({}, 100, "month"),
        ({"time": "year"}, 100, "month"),
        ({"time": "year", "rate_per": "year"}, 1200, "year"),
        ({"time": "year", "where": ["month=3"]}, 100, "month"),
        ({"where": ["year=2020"]}, 100, "month"),
        ({"time": ["year", "month"], "where": ["month=1-6"]}, 100, "month"),
        ({"time": "year", **YEARLY_PEOPLE}, 1200, "year"),
        ({"time": ["year", "month"], "where": ["month=1-6"], **YEARLY_PEOPLE}, 1200, "year"),
    ],
)
def test_months_within_years_never_pass_for_years(options, rate, per):
    result = by_month(season="none", **options)
    assert (result.ledger.overall[0], result.ledger.rate_per, result.warnings) == (pytest.approx(rate), per, [])


def test_half_a_year_s_cases_among_a_whole_year_s_people_are_a_warning():
    assert "those of 6 months" in by_month(time="year", where=["month=1-6"], **YEARLY_PEOPLE).warnings[0]


def test_a_remark_of_another_kind_is_no_warning():
    assert not read(table(["2019", "2020 (revised)", "2021"])).warnings


def test_the_calendar_and_the_people_are_stored(tmp_path):
    counts = read(table(["2025-W52", "2025-W53", "2026-W01 (partial)"])).counts
    counts.save(tmp_path / "counts.npz")
    assert type(counts).load(tmp_path / "counts.npz").origin.ledger == counts.origin.ledger
    assert counts.origin.ledger.calendar.following(1) == ["2026-W02"]
