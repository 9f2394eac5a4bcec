"""Baselines, periods that are far out of line, and turns, as a user meets them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic_fits import without_sampling

import nestmap
from nestmap.errors import InputError
from nestmap.reporting.summaries import summary_of

AREAS = {"a": "N", "b": "N", "c": "N", "d": "S", "e": "S", "f": "S"}
COLUMNS = {"id": "area", "observed": "cases", "population": "people", "time": "when"}
WEEKS = pd.date_range("2021-01-04", periods=120, freq="7D").strftime("%G-W%V")
YEARS = range(2005, 2023)


def table_of(periods, means, seed=0):
    """`means` is a function of the rows, which have the `step` of their period."""
    rows = pd.MultiIndex.from_product([AREAS, range(len(periods))], names=["area", "step"]).to_frame(index=False)
    rows = rows.assign(when=np.array(periods)[rows["step"]], zone=rows["area"].map(AREAS), people=1_000_000)
    rows = rows.assign(x=rows["area"].map(ord) % 3, y=rows["zone"].eq("N").astype(int))
    return rows.assign(cases=np.random.default_rng(seed).poisson(means(rows), len(rows))).drop(columns="step")


def direct(table, **options):
    return nestmap.rates(table, **COLUMNS, methods=["direct"], **options)


def said(result):
    return " ".join(summary_of(result).answer)


def seasonal(rows):
    return 30 * np.exp(0.5 * np.cos(2 * np.pi * rows["step"] / 52.18))


def reversing(rows):
    return 1000 * 0.95 ** np.minimum(rows["step"], 11) * 1.04 ** np.maximum(rows["step"] - 11, 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_week_in_which_every_area_trebles_is_named_without_any_option(seed):
    table = table_of(WEEKS[:20], lambda rows: np.where(rows["step"] == 19, 45, 15), seed)
    cases = table.loc[table["when"] == "2021-W20", "cases"].sum()
    assert f"count was unusually high in 2021-W20: {cases} cases" in said(direct(table, season="none"))
    assert "unusual" not in said(direct(table[table["when"] != "2021-W20"], season="none"))


def test_a_season_is_not_out_of_line():
    assert "unusual" not in said(direct(table_of(WEEKS, seasonal)))


def test_an_outbreak_is_found_on_every_level_and_the_baselines_add_up(tmp_path):
    table = table_of(WEEKS, lambda rows: seasonal(rows) * np.where((rows["area"] == "b") & (rows["step"] > 117), 5, 1))
    wards = pd.DataFrame({"area": list("abbcdef"), "ward": list("WWXXXYY"), "weight": [1, 0.5, 0.5, 1, 1, 1, 1]})
    result = direct(table, levels=["zone"], crosswalk=wards, baseline_until=WEEKS[113])
    excess, later = result.excess, table[table["when"].isin(WEEKS[114:])]
    assert {"all", "N", "b", "W", "X"} == set(excess.query("unusual and period == @WEEKS[-1]")["id"])
    sums = excess.groupby(["period", "level"])["baseline"].sum().unstack()
    assert np.allclose(sums, sums[["all"]])
    total, weeks = (
        excess.query("level == 'all' and period == 'all'").iloc[0],
        excess.query("level == 'all' and in_total"),
    )
    assert total["observed"] == later["cases"].sum() and total["excess"] == pytest.approx(weeks["excess"].sum())
    assert (
        weeks["baseline_lower"].sum()
        < total["baseline_lower"]
        < total["baseline_upper"]
        < weeks["baseline_upper"].sum()
    )
    assert said(result).startswith(
        f"From {WEEKS[114]} to {WEEKS[119]} the whole region had {later['cases'].sum():,} cases"
    )

    report = nestmap.report(result, tmp_path).read_text()
    assert "Against the baseline" in report and "against the baseline that the earlier periods give" in report
    assert said(nestmap.load(tmp_path)) == said(result)


@pytest.mark.parametrize("command", ["rates", "fit"])
def test_the_later_counts_have_no_say_in_the_baseline(command, monkeypatch):
    without_sampling(monkeypatch, draws=100)
    table = table_of(YEARS, reversing)
    other = table.assign(cases=table["cases"] * np.where((table["when"] > 2020) & (table["zone"] == "N"), 3, 1))
    options = {"methods": ["direct"]} if command == "rates" else {"x": "x", "y": "y"}
    one, two = (getattr(nestmap, command)(each, **COLUMNS, baseline_until=2020, **options) for each in (table, other))
    assert one.excess["baseline"].to_numpy() == pytest.approx(two.excess["baseline"].to_numpy(), rel=1e-6)
    assert one.baseline["carries"][0] == "the trend since 2016"
    assert one.excess["baseline"][1] == pytest.approx(6000 * 0.95**11 * 1.04**6, rel=0.05)


def test_an_ageing_population_is_no_excess():
    young, old = (table_of(YEARS, lambda rows: 0).assign(age=age) for age in ("0-64", "65+"))
    table = pd.concat([young, old.assign(people=np.where(old["when"] > 2020, 200_000, 100_000))])
    table["cases"] = np.random.default_rng(1).poisson(table["people"] * np.where(table["age"] == "65+", 1e-2, 1e-4))
    adjusted, crude = (direct(table, baseline_until=2020, **options).excess for options in ({"age": "age"}, {}))
    assert not adjusted["unusual"].any() and crude["unusual"].all()


def test_suppressed_missing_and_partial_counts_are_not_taken_at_face_value():
    table = table_of(YEARS, lambda rows: np.where(rows["area"] == "a", 5, np.where(rows["area"] == "f", 900, 300)))
    table["cases"] = table["cases"].astype(str).mask(table["cases"] < 10, "<10")
    table.loc[(table["area"] == "f") & (table["when"] == 2021), "cases"] = ""
    table["when"] = table["when"].astype(str).replace("2022", "2022 (partial)")
    excess = direct(table, baseline_until=2019).excess.set_index(["id", "period"])
    assert not excess["unusual"].any() and excess.loc["f", "baseline"].isna().tolist() == [False, True, False, False]
    assert excess.loc["all", "baseline"].to_numpy()[:2] == pytest.approx([2105, 1205], rel=0.05)
    assert excess.loc["all", "baseline"]["all"] == pytest.approx(excess.loc["all", "baseline"].iloc[:2].sum())
    hidden = excess.loc["a", "2020"]
    assert np.isnan(hidden["excess"]) and hidden["excess_upper"] == 9 - hidden["baseline_lower"]


@pytest.mark.parametrize(
    ("until", "message"),
    [(2022, "no later period"), (2007, "leaves 3 whole periods"), (1990, "leaves 0 whole"), ("soon", "is no period")],
)
def test_a_baseline_needs_periods_on_both_sides(until, message):
    with pytest.raises(InputError, match=message):
        direct(table_of(YEARS, reversing), baseline_until=until)


def test_a_year_ends_a_baseline_of_weeks_and_each_outcome_has_its_own():
    tables = [
        table_of(WEEKS, lambda rows, at=at: seasonal(rows) * (1 + at * (rows["step"] > 103)), at) for at in (0, 1)
    ]
    table = pd.concat([rows.assign(cause=cause) for rows, cause in zip(tables, "PQ", strict=True)])
    result = direct(table, outcome="cause", baseline_until=2022)
    totals = result.excess.query("level == 'all' and period == 'all'")
    assert result.baseline["period"].iloc[-1] == "2022-W52" and totals["unusual"].tolist() == [False, True]
    assert "Q: From 2023-W01" in said(result)


@pytest.mark.parametrize("seed", range(3))
def test_a_trend_that_reversed_leads_with_its_latest_segment(seed):
    result = direct(table_of(YEARS, reversing, seed))
    region = result.turns.query("level == 'all'")
    assert region["start"].tolist() == ["2005", "2016"] and region["trend"].tolist() == pytest.approx([-5, 4], abs=0.8)
    assert "From 2016 to 2022 the whole region's crude rate rose" in said(result) and "rate fell" not in said(result)
    assert region["recent_trend"].iloc[0] == pytest.approx(region["trend"].iloc[1])


def test_an_area_does_not_borrow_a_turn_and_small_counts_get_none(monkeypatch):
    without_sampling(monkeypatch, draws=100)
    table = table_of(
        YEARS, lambda rows: np.select([rows["area"] == "a", rows["area"] == "b"], [1, 900], reversing(rows))
    )
    turns = nestmap.fit(table, **COLUMNS, x="x", y="y").turns
    assert turns.groupby("id")["turned"].any().to_dict() == {"all": True, "b": False} | dict.fromkeys("cdef", True)


def test_months_turn_by_whole_years_and_six_years_are_too_few(tmp_path):
    months = pd.period_range("2009-07", "2023-03", freq="M").astype(str)

    def means(rows):
        return 300 * np.exp(0.08 * np.abs(rows["step"] - 83.5) / 12 + 0.5 * np.cos(np.pi * rows["step"] / 6))

    result = direct(table_of(months, means))
    assert result.turns.query("level == 'all'")[["start", "end"]].to_numpy().tolist() == [
        ["2010", "2016"],
        ["2016", "2022"],
    ]
    assert "Turns in the trend" in nestmap.report(result, tmp_path).read_text()
    assert direct(table_of(YEARS[:6], reversing)).turns.empty


def test_a_copy_has_the_turns_and_the_excess_of_the_counts_that_it_shows(tmp_path, monkeypatch):
    monkeypatch.setattr("nestmap.reporting.page.Page._figure", lambda *_: "")
    table = table_of(YEARS, lambda rows: reversing(rows) * np.where(rows["area"].isin(["a", "b"]), 0.005, 1))
    nestmap.publish(direct(table, baseline_until=2020), 10, tmp_path)
    excess, turns = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("excess", "turns"))
    assert set(turns["id"]) == {"all", *"cdef"} and "From 2016 to 2022" in (tmp_path / "report.html").read_text()
    assert excess.loc[excess["id"].isin(["a", "b"]), ["cases", "excess", "p_value", "unusual"]].isna().all(axis=None)
    assert excess.query("id == 'all'")["cases"].iloc[-1] == table.query("when > 2020")["cases"].sum()


@pytest.mark.parametrize("seed", range(3))
def test_two_bad_years_at_the_end_are_no_trend_to_carry_on(seed):
    table = table_of(YEARS, lambda rows: np.where(rows["step"].isin([14, 15]), 1300, 1000), seed)
    total = direct(table, baseline_until=2020).excess.query("level == 'all' and period == 'all'").iloc[0]
    assert total["baseline"] == pytest.approx(12_000, rel=0.04)
    summary = said(direct(table[table["when"] <= 2020]))
    assert "unusually high in 2019 to 2020" in summary and "no clear turn up to 2018" in summary


def test_an_area_that_starts_or_stops_reporting_is_no_excess_and_no_turn():
    table = table_of(YEARS, lambda rows: np.where(rows["area"] == "f", 3000, 300))
    late = direct(
        table.assign(cases=table["cases"].mask((table["area"] == "f") & (table["when"] < 2021))), baseline_until=2020
    )
    assert not late.excess["unusual"].any() and "Both figures leave out the areas" in said(late)
    gone = direct(table.assign(cases=table["cases"].mask((table["area"] == "f") & (table["when"] > 2016))))
    assert not gone.turns["turned"].any() and "lowest in" not in said(gone)


def odd_series(seed):
    """Any mixture of tiny and huge counts, epidemics, constants, gaps and suppression."""
    random = np.random.default_rng(seed)
    periods = [YEARS[: random.integers(6, 19)], WEEKS[: random.integers(6, 120)]][random.integers(2)]
    level, swing = 10 ** random.uniform(-2, 5), random.choice([0, 0.1, 4])
    table = table_of(periods, lambda rows: level * np.exp(swing * np.sin(rows["step"] / 3)), seed)
    table = table[table["area"].isin(list(AREAS)[: random.choice([1, 2, 6])])].assign(people=10**9)
    cases = table["cases"] * (table["area"] != "b") if random.random() < 0.8 else table["cases"].clip(12, 12)
    texts = cases.astype(str).mask(cases.between(1, 9) & (random.random() < 0.3), "1-9")
    table = table.assign(cases=texts.mask(random.random(len(table)) < random.choice([0, 0, 0.3]), ""))
    return table, {"levels": ["zone"], "baseline_until": [None, periods[-2]][random.integers(2)]}


def check_odd_series(seed):
    table, options = odd_series(seed)
    with warnings.catch_warnings(action="error"):
        try:
            result = direct(table, **options)
        except InputError as error:
            assert "no cases" in str(error) or "whole periods" in str(error)
            return
        assert "nan" not in said(result)
    for rows in (result.baseline, result.excess.dropna(subset="count_lower") if len(result.excess) else []):
        assert (
            not len(rows) or (np.isfinite(rows["baseline"]) & (rows["baseline_lower"] <= rows["baseline_upper"])).all()
        )


@given(st.integers(0, 10**6))
def test_no_series_ends_in_a_traceback_or_in_limits_that_are_no_numbers(seed):
    check_odd_series(seed)
