"""Made-up data on which a verdict should or should not fire, and the sentences that users would quote."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from small_maps import counts_on, two_levels
from synthetic_fits import shown, synthetic_fit

import nestmap
from nestmap.analyses.old_formats import current_result
from nestmap.errors import InputError
from nestmap.reporting.detection.summary import lead
from nestmap.reporting.fit import changes, methods, opening, over_time, parameters, statements

PLACED = {"id": "id", "observed": "cases", "x": "x", "y": "y"}
PEOPLE = PLACED | {"population": "people"}


def grid(side, **axes):
    """Every area of a square in every combination of the axes' labels."""
    areas = pd.DataFrame({"area": range(side**2)}).assign(
        x=lambda rows: rows["area"] % side, y=lambda rows: rows["area"] // side
    )
    table = areas.assign(id=areas["area"].map("A{:02}".format))
    for name, labels in axes.items():
        table = table.merge(pd.DataFrame({name: labels, f"{name}_step": range(len(labels))}), how="cross")
    return table


def drawn(table, means):
    return table.assign(cases=np.random.default_rng(1).poisson(means, len(table))).drop(
        columns=list(table.filter(regex="_step$|^area$"))
    )


def said(result):
    return "\n".join(statements.terminal_summary(result))


def by_year(means, **options):
    """Nine areas by ten years, so that these fits share a program."""
    table = grid(3, year=range(2013, 2023)).assign(people=500_000)
    return nestmap.fit(drawn(table, means(table)), time="year", **PEOPLE, **options)


def months(count=36):
    table = grid(3, month=pd.period_range("2021-01", periods=count, freq="M").astype(str)).assign(people=50_000)
    strength = np.where(table["area"] < 2, 1.0, 0.3)
    return drawn(table, 60 * np.exp(strength * np.cos(2 * np.pi * (table["month_step"] - 2) / 12)))


def test_a_season_is_no_trend_and_is_forecast(tmp_path):
    result = nestmap.fit(months(), time="month", forecast=6, **PEOPLE)
    assert re.search(r"had no clear trend: .* a year, apart from the season", said(result))
    assert "None of 9 areas has a trend that clearly differs" in said(result)
    march = result.areas(period="2024-03").iloc[0]
    assert (
        march["rate"] == pytest.approx(120 * np.e, rel=0.2) and march["rate_lower"] < 120 * np.e < march["rate_upper"]
    )
    assert "a season of 2 harmonics" in methods.methods_paragraph(result)
    assert "coefficient of sin(2πt)" in shown(tmp_path, parameters.parameter_table, result)


def test_under_two_years_a_trend_draws_a_warning_unless_there_is_no_season():
    short = {"time": "month", "dry_run": True, **PEOPLE}
    assert "cannot be told from a season" in nestmap.fit(months(18), **short).warnings[0]
    assert not nestmap.fit(months(18), season="none", **short).warnings + nestmap.fit(months(24), **short).warnings


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (18, {"season": 1}, "needs two full years"),
        (24, {"season": 7}, "Give at most 6"),
        (24, {"season": "winter"}, "Give auto, none, or a number"),
        (24, {"slopes": "by-level"}, "Give --covariate"),
        (24, {"models": ["nested+outliers+nb"]}, "outliers need Poisson counts"),
    ],
)
def test_options_that_cannot_serve_are_refused_before_fitting(count, options, message):
    with pytest.raises(InputError, match=message):
        nestmap.fit(months(count), time="month", dry_run=True, **PEOPLE, **options)


def test_one_bad_year_is_no_trend():
    result = by_year(lambda table: np.where(table["year"] == 2020, 6000, 5000))
    assert "had no clear trend" in changes.region_statement(result)
    assert result.trends.loc[0, "probability_rise"] > 0.99


def test_a_steady_rise_is_forecast_to_go_on(tmp_path):
    result = by_year(lambda table: 500 * 1.05 ** table["year_step"], forecast=3)
    ahead, truth = result.region.query("forecast"), 100 * 1.05 ** np.arange(10, 13)
    assert ahead["rate"].to_numpy() == pytest.approx(truth, rel=0.07) and ahead["rate"].is_monotonic_increasing
    assert ((ahead["predicted_lower"] < 45 * truth) & (45 * truth < ahead["predicted_upper"])).all()
    assert "Cases (95%)" in shown(tmp_path, over_time.forecasts, result)


@pytest.mark.parametrize(
    ("others", "own", "phrase"),
    [
        (1.1, 1.03, "rose more slowly than the region"),
        (1.1, 0.95, "fell, unlike the region"),
        (0.9, 0.97, "fell more slowly than the region"),
        (0.95, 0.88, "fell faster than the region"),
    ],
)
def test_fell_is_said_only_of_a_fall(others, own, phrase):
    result = by_year(lambda table: 2000 * np.where(table["area"] == 4, own, others) ** table["year_step"])
    assert re.search(rf"1 of 9 areas {phrase}: A04 \({'[+]' if own > 1 else '-'}", said(result))


def test_an_outbreak_is_named_and_stored(tmp_path):
    table = drawn(grid(3, year=range(2013, 2023)).assign(people=20_000), 20)
    table.loc[(table["id"] == "A04") & (table["year"] == 2022), "cases"] = 55
    result = nestmap.fit(table, time="year", **PEOPLE)
    assert re.search(
        r"A04 in 2022 \(55 cases where (19|2\d) were predicted, 1\d to [23]\d; "
        r"2\.[1-5]\d times the region.*understated",
        said(result),
    )
    assert "smooths away" in shown(tmp_path, opening.verdict, result)
    result.save(tmp_path / "out")
    first = pd.read_csv(tmp_path / "out" / "outliers.csv").iloc[0]
    assert (first["id"], first["period"]) == ("A04", 2022)
    assert first["adjusted_p_value"] == pytest.approx(90 * first["p_value"])


def test_over_time_a_count_is_predicted_as_if_it_had_been_withheld():
    table = grid(3, year=range(2013, 2023)).assign(people=20_000)
    table = drawn(table, 200 * np.exp(0.08 * np.random.default_rng(2).normal(size=len(table))))
    whole = nestmap.fit(table, time="year", **PEOPLE).series()
    cell = (whole["observed"] - whole["loo_predicted"]).abs().idxmax()
    chosen = (table["id"] == whole["id"][cell]) & (table["year"] == int(whole["period"][cell]))
    withheld = (
        nestmap.fit(table.assign(cases=table["cases"].mask(chosen)), time="year", blank="missing", **PEOPLE)
        .series()
        .loc[cell]
    )
    gap = abs(whole["observed"][cell] - withheld["predicted"])
    assert (
        abs(whole["loo_predicted"][cell] - withheld["predicted"])
        < 0.15 * gap
        < abs(whole["predicted"][cell] - withheld["predicted"])
    )
    assert 3.92 * whole["loo_sd"][cell] == pytest.approx(
        withheld["predicted_upper"] - withheld["predicted_lower"], rel=0.2
    )


def test_a_lone_hot_spot_is_followed_by_the_model_with_outliers():
    table = drawn(grid(10).assign(expected=20), 20)
    table.loc[55, "cases"] = 60
    result = nestmap.fit(table, expected="expected", models=["nested", "nested+outliers"], **PLACED)
    plain, robust = (result.areas(model=model).loc[55] for model in result.models)
    assert result.converged and plain["upper"] < 2.7 and robust["probability_outlier"] > 0.99
    # The exact limits of its SIR, which the further effect's prior hardly moves.
    assert [robust["lower"], robust["upper"]] == pytest.approx([2.29, 3.86], rel=0.06)
    assert "SIR 3.00). Smoothing leaves such a count's risk understated" in said(result)
    assert "Use nested+outliers" in said(result)


def slopes_table(between, within):
    table = grid(12).assign(expected=50, district=lambda rows: rows["x"] // 3 + 4 * (rows["y"] // 3))
    mean, own = (
        np.random.default_rng(2).normal(size=16)[table["district"]],
        ((table["x"] % 3 + 3 * (table["y"] % 3)) * 4 % 9 - 4) / 3,
    )
    return drawn(table.assign(z=mean + own), 50 * np.exp(between * mean + within * own))


def test_slopes_that_differ_by_level_are_told_apart(tmp_path):
    options = {"expected": "expected", "levels": ["district"], "covariates": ["z"], "engine": "laplace", **PLACED}
    assert not nestmap.fit(slopes_table(0.2, 0.2), **options).warnings
    nestmap.fit(slopes_table(0.3, -0.2), **options).save(tmp_path)
    assert "The slope of z differs by level" in nestmap.load(tmp_path).warnings[0]
    split = nestmap.fit(slopes_table(0.3, -0.2), slopes="by-level", **options)
    assert split.slopes["mean"].tolist() == pytest.approx([-0.2, 0.3], abs=0.06) and not split.warnings
    assert "z[within district]" in shown(tmp_path, parameters.rate_ratios, split)


@pytest.mark.parametrize("by_age", [False, True])
def test_the_risks_say_what_they_are_adjusted_for(by_age, tmp_path):
    table = drawn(grid(3, age=["0-64", "65+"]).assign(people=30_000), 37)
    table = table if by_age else table[table["age"] == "65+"].drop(columns="age")
    nestmap.fit(table, engine="laplace", age="age" if by_age else None, **PEOPLE).save(tmp_path)
    result = nestmap.load(tmp_path)
    assert ("not adjusted for age, so" in said(result)) != by_age
    assert ("indirectly standardised by age (2 groups)" in methods.methods_paragraph(result)) == by_age


def test_a_rate_reads_the_same_in_a_sentence_and_in_a_table():
    from nestmap.reporting.fit.areas import area_table

    table = drawn(grid(3).assign(people=300_000), np.where(np.arange(9) == 4, 600, 370))
    result = nestmap.fit(table, engine="laplace", **PEOPLE)
    quoted = re.search(r"A04 \(([\d.]+) per", opening.sentences(result)[1])[1]
    assert area_table(result, result.high()).filter(like="Cases per").iloc[0, 0].startswith(f"{quoted} (")
    overall = f"{1e5 * table['cases'].sum() / 2.7e6:.1f} per 100,000"
    assert overall in opening.sentences(result)[0] and overall in result.ledger.lines()[-1]


def test_a_rate_is_reliable_only_with_enough_people():
    table = pd.DataFrame({"id": list("aabb"), "age": ["0-64", "65+"] * 2, "cases": 100, "people": [400, 400, 900, 900]})
    options = {"id": "id", "age": "age", "observed": "cases", "population": "people", "methods": ["direct"]}
    assert nestmap.adjusted_rates(table, **options).rates["reliable"].tolist() == [False, True]
    assert nestmap.adjusted_rates(table, min_population=0, **options).rates["reliable"].all()


def test_detection_quotes_the_ratio_that_was_counted():
    table = pd.DataFrame({"id": list("abcde"), "cases": [20_000, *[7500] * 4], "expected": 10_000})
    result = nestmap.detect(table, id="id", observed="cases", expected="expected")
    assert "high in a (2.00 times)" in lead(result, next(result.flagged.itertuples()))
    error = 1.96 * 5 * np.sqrt(0.4 * 0.6 / 50_000)
    limits = result.children.loc[0, ["sir_ratio_lower", "sir_ratio_upper"]].tolist()
    assert limits == pytest.approx([2 - error, 2 + error], abs=1e-4)
    earlier = current_result(replace(result, children=result.children.filter(regex="^(?!sir_ratio)")))
    assert "high in a (2.00 times)" in lead(earlier, next(result.flagged.itertuples()))


def test_risks_that_suppose_an_area_to_be_at_risk_say_so():
    for options, supposes in (({"zero_inflated": ["county"]}, True), ({}, False)):
        result = synthetic_fit(counts_on(two_levels()), **options)
        assert ("Each risk supposes that its area can" in repr(result)) == supposes
