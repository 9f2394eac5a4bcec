"""Options that once went wrong together, or that were ignored. The small files in `cases` are made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from synthetic_fits import without_sampling

import nestmap
from nestmap.errors import InputError

CASES = Path(__file__).parent / "cases"
FIT = {
    "id": "id",
    "levels": ["district"],
    "x": "x",
    "y": "y",
    "observed": "cases",
    "population": "pop",
    "dry_run": True,
}


def read(case, **options):
    return nestmap.fit(CASES / case / "cases.csv", **FIT | options)


@pytest.mark.parametrize("option", ["by", "outcome"])
def test_cases_without_a_group_are_named_unless_they_are_totals(option):
    [warning] = read("blank-group-dropped", **{option: "site"}).warnings
    assert "row 4, 7, 10" in warning and "80 cases are in no group" in warning
    table = pd.read_csv(CASES / "blank-group-dropped" / "cases.csv")
    totals = table.assign(cases=table["cases"].mask(table["site"].isna(), 24))
    assert not nestmap.fit(totals, **FIT, **{option: "site"}).warnings


@pytest.mark.parametrize("option", ["by", "outcome"])
def test_a_row_of_units_is_read_with_groups_as_it_is_with_strata(option):
    found, whole = (read("units-row-with-by", time="month", **{name: "site"}) for name in (option, "strata"))
    parts = found.results.values() if option == "by" else [found]
    assert sum(part.ledger.used for part in parts) == whole.ledger.used > 0


def test_the_remedy_for_outliers_in_proportions_is_one_that_works():
    with pytest.raises(InputError, match=r"Leave out \+outliers, or --likelihood binomial\.$"):
        read("outliers-binomial-remedy", models=["nested+outliers"], likelihood="binomial")


def test_groups_and_conditions_choose_among_the_totals_too():
    folder = CASES / "totals-by-wrong-group"
    both = pd.read_csv(folder / "both.csv")
    atlas = read(folder.name, suppressed="1-9", by="sex", totals=both)
    for sex, rows in both.groupby("sex"):
        alone = read(folder.name, suppressed="1-9", where=[f"sex={sex}"], totals=both)
        assert atlas[sex].counts.totals[1].tolist() == alone.counts.totals[1].tolist() == rows["cases"].tolist()
    women = read(folder.name, suppressed="1-9", by="sex", totals=folder / "women.csv")
    assert women["F"].counts.totals and not women["M"].counts.totals
    assert "women.csv, for sex=M: there is no exact total" in " ".join(women["M"].counts.origin.notes)
    with pytest.raises(InputError, match="no column 'sex'"):
        read(folder.name, suppressed="1-9", by="sex", totals=both.query("sex == 'F'").drop(columns="sex"))


def test_totals_are_for_the_pooled_periods():
    yearly = pd.read_csv(CASES / "totals-pool-refused" / "yearly.csv")
    counts = read("totals-pool-refused", suppressed="1-9", time="q", pool="year", totals=yearly).counts
    assert counts.totals[1].tolist() == yearly.sort_values(["q", "district"])["cases"].tolist()


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"share": "v"}, "--share"),
        ({"inherit_from": "ancestors"}, "--inherit-from"),
        ({"zero_probability": "area"}, "--zero-probability"),
        ({"models": ["nested+logit"]}, "+logit"),
        ({"folds": 5}, "--folds"),
        ({"priors": {"sd_max": 5}}, "--prior sd_max"),
        ({"priors": {"slope_sd": 5}}, "--prior slope_sd"),
        ({"models": ["bym"], "priors": {"sd_limit": 2}}, "--prior sd_limit"),
        (
            {"models": ["nested", "shared"], "share": "v", "priors": {"sd_max": 5, "sd_limit": 1, "mixing_below": 0.5}},
            None,
        ),
        ({"zero_inflated": ["id"], "zero_probability": "area", "folds": 5, "cross_validate": True}, None),
        (
            {"likelihood": "negative-binomial", "priors": {"dispersion_limit": 2, "intercept_sd": 3, "sd_tail": 0.1}},
            None,
        ),
    ],
)
def test_an_option_that_applies_to_no_model_gets_a_note(options, idle):
    notes = [note for note in read("outliers-binomial-remedy", **options).counts.origin.notes if "no effect" in note]
    assert [note.split(" has no effect")[0] for note in notes] == ([idle] if idle else [])


RATES = {"id": "id", "levels": ["zone"], "age": "age", "observed": "cases", "population": "people", "x": "x", "y": "y"}


def by_age(**axes):
    cells = {"id": list("abcdefghi"), "age": ["0-44", "45-64", "65+"], **axes}
    table = pd.MultiIndex.from_product(cells.values(), names=list(cells)).to_frame(index=False)
    place = table["id"].map("abcdefghi".index)
    return table.assign(x=place % 3, y=place // 3, zone=place // 3, people=10_000)


def with_hidden_counts():
    """The first zone's young have 2 cases each and the last zone's 8, which the range 1-9 does not tell apart."""
    table = by_age()
    table["cases"] = np.where(table["age"] == "65+", 20 + 5 * table["zone"], 2 + 3 * table["zone"])
    return table, table.assign(cases=table["cases"].astype(str).mask(table["cases"] < 10, "1-9"))


@pytest.mark.parametrize("keys", [["id"], ["zone"], ["zone", "age"]])
def test_rates_take_totals_of_any_level_by_age_or_over_all_ages(keys, tmp_path):
    table, hidden = with_hidden_counts()
    totals = table.groupby(keys, as_index=False)["cases"].sum()
    counts = nestmap.rates(hidden, totals=totals, dry_run=True, **RATES).counts
    counts.save(tmp_path / "counts.npz")
    true = counts.on_axes(table["cases"].to_numpy().reshape(9, 3)).ravel()
    sums = [each for each in type(counts).load(tmp_path / "counts.npz").by_age.hidden_sums() if len(each.parts)]
    assert sorted(np.concatenate([each.parts for each in sums])) == list(np.flatnonzero(true < 10))
    assert [each.cases for each in sums] == [true[each.parts].sum() for each in sums]
    with pytest.raises(InputError, match="the total in row 2 is not a sum"):
        nestmap.rates(
            hidden, totals=totals.assign(cases=totals["cases"] + 500 * (totals.index == 1)), dry_run=True, **RATES
        )


def test_totals_bring_smoothed_rates_to_those_of_the_whole_table():
    table, hidden = with_hidden_counts()
    totals = table.groupby("id", as_index=False)["cases"].sum()
    result = nestmap.rates(hidden, totals=totals, methods=["nested"], **RATES)
    direct, zones = nestmap.rates(table, methods=["direct"], **RATES), result.of("nested", "zone")
    assert result.converged and zones["observed"].tolist() == table.groupby("zone")["cases"].sum().tolist()
    young = result.age_rates.query("level == 'zone' and age != '65+'").groupby("id")["rate"].mean()
    assert (
        young["0"] < 35 and young["2"] > 65 and result.of("nested")["count_lower"].tolist() == totals["cases"].tolist()
    )
    assert result.region.estimate == pytest.approx(direct.region.estimate, rel=0.05)


def test_rates_take_a_season_and_priors_and_refuse_them_without_the_model(monkeypatch):
    without_sampling(monkeypatch, draws=25)
    table = by_age(month=pd.period_range("2020-01", periods=24, freq="M").astype(str)).assign(cases=30)
    options = RATES | {"time": "month", "methods": ["nested"]}
    result = nestmap.rates(table, season=1, priors={"sd_limit": 0.4}, **options)
    assert result.posteriors["nested"].spec.priors.sd_limit == 0.4 and "apart from the season" in repr(result)
    assert [name for name in result.parameters["parameter"] if "season" in name] == [
        "season_1_sin_time",
        "season_1_cos_time",
    ]
    assert "cannot be told from a season" in nestmap.rates(table, end="2020-10", dry_run=True, **options).warnings[0]
    for wrong, message in (
        ({"season": 7}, "Give at most 6"),
        ({"season": 1, "methods": ["direct"]}, "needs the method"),
    ):
        with pytest.raises(InputError, match=message):
            nestmap.rates(table, dry_run=True, **options | wrong)
