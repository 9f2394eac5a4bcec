"""Small numbers that are not small counts, and the options that make a copy stricter or looser."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outsider import possible_counts, released_counts
from registries import DIRECT, MEMBERS, as_in_the_file, registry
from synthetic_fits import without_sampling
from typer.testing import CliRunner

import nestmap
from nestmap.cli import app
from nestmap.publishing.containment import containing_groups
from nestmap.publishing.release import released_estimates
from nestmap.reporting.estimates import answer, outcome_sentences
from nestmap.reporting.estimates.record import combined

CASES = Path(__file__).parent / "cases"
PLACED = {"id": "id", "levels": ["district"], "x": "x", "y": "y", "observed": "cases"}
CHAIN = pd.DataFrame({"from": list("abcde"), "to": list("bcdef")})


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    without_sampling(monkeypatch)
    monkeypatch.setattr("nestmap.reporting.page.Page._figure", lambda *_: "")


def test_a_count_that_leaves_few_non_cases_is_hidden(tmp_path, monkeypatch):
    # Made-up draws would give proportions above 1.
    monkeypatch.undo()
    table = pd.read_csv(CASES / "binomial-small-complement" / "cases.csv")
    release = nestmap.publish(
        nestmap.fit(table, population="pop", likelihood="binomial", engine="laplace", **PLACED), 10, tmp_path
    )
    counts = released_counts(tmp_path).set_index("id")["cases"]
    people = pd.concat([table.groupby(level)["pop"].sum() for level in ("id", "district")])
    assert not (people - counts).between(1, 9).any() and counts["all"] == table["cases"].sum()
    assert "for leaving 1 to 9 people who are not cases" in release.statements[0]


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.sampled_from([1, 4, 12]))
def test_no_small_number_of_non_cases_follows_by_subtraction(seed, mean):
    table = registry(seed, mean, year=[2020, 2021])
    result = nestmap.rates(table.assign(cases=table["people"] - table["cases"]), time="year", levels=["zone"], **DIRECT)
    counts = as_in_the_file(released_estimates(result, 5)[1])
    # The outsider is given the non-cases, whose layout is that of a copy of them that hides nothing.
    others = as_in_the_file(released_estimates(nestmap.rates(table, time="year", levels=["zone"], **DIRECT), 3)[1])
    people = table.assign(cases=table["people"])
    people = released_estimates(nestmap.rates(people, time="year", levels=["zone"], **DIRECT), 3)[1]["cases"]
    others = others.drop(columns="range").assign(cases=people - counts["cases"], count_status=counts["count_status"])
    least, most = possible_counts(others, "area", MEMBERS).T
    assert not others["cases"].between(1, 4).any() and (least < most).all()


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.sampled_from([0.3, 3, 12]))
def test_with_zeros_hidden_no_count_under_the_threshold_is_shown_or_follows(seed, mean):
    table = registry(seed, mean, year=[2020, 2021])
    table.loc[0, "cases"] += 1
    result = nestmap.rates(table, time="year", levels=["zone"], **DIRECT)
    counts = as_in_the_file(released_estimates(result, 5, hide_zeros=True)[1])
    least, most = possible_counts(counts, "area", MEMBERS, least_hidden=0).T
    assert not (counts["cases"] < 5).any() and (least < most).all()


@pytest.mark.parametrize(("everyone", "hide_zeros"), [([5, 7], False), ([150, 7], True), ([1, 1], True)])
def test_areas_where_everyone_is_a_case_do_not_cover_for_each_other(everyone, hide_zeros, monkeypatch):
    monkeypatch.undo()
    table = pd.DataFrame({"id": list("abcdef"), "cases": [*everyone, 950, 955, 960, 945]})
    options = {"id": "id", "observed": "cases", "population": "people", "likelihood": "binomial", "engine": "laplace"}
    result = nestmap.fit(table.assign(people=[*everyone, *[1000] * 4]), neighbours=CHAIN, **options)
    [own], cells, _ = released_estimates(result, 10, hide_zeros=hide_zeros)
    assert list(cells["count_status"][:2]) == ["hidden"] * 2 and (cells["count_status"] == "hidden").sum() == 3
    assert own.rows["rate_upper"].max() <= 100
    if everyone == [1, 1]:
        with pytest.raises(nestmap.InputError, match="Give --hide-zeros"):
            released_estimates(result, 10)


def test_a_region_that_holds_part_of_a_hidden_area_has_no_estimate_where_rates_are_hidden():
    case = CASES / "crosswalk-unrounds-hidden"
    result = nestmap.fit(case / "cases.csv", population="people", crosswalk=case / "postcodes.csv", **PLACED)
    assert combined(released_estimates(result, 10)[0], "estimates")["ratio"].notna().all()
    rows, links = (
        combined(released_estimates(result, 10, hide_rates=True)[0], "estimates"),
        pd.read_csv(case / "postcodes.csv"),
    )
    hidden = rows.loc[(rows["level"] == "id") & (rows["count_status"] == "hidden"), "id"]
    split = rows[(rows["level"] == "postcode") & (rows["count_status"] == "not known")]
    touches = split["id"].isin(links.loc[links["id"].isin(hidden), "postcode"])
    assert touches.any() and not touches.all()
    assert list(split["ratio"].isna()) == list(split["rate_upper"].isna()) == list(touches)


def test_the_difference_of_two_groups_of_which_one_contains_the_other_is_not_small(tmp_path):
    options = {"population": "pop", "age": "age", "by": "site", "methods": ["direct"]}
    release = nestmap.publish(
        nestmap.rates(CASES / "nested-groups-subtract" / "cases.csv", **PLACED, **options), 10, tmp_path
    )
    counts = released_counts(tmp_path).pivot(index=["age", "level", "id"], columns="group", values="cases")
    assert not (counts["Colon and rectum"] - counts["Colon"]).between(1, 9).any()
    assert any(line.startswith("Colon and rectum is taken to contain Colon") for line in release.statements)


@pytest.mark.parametrize("seed", range(5))
def test_a_part_is_found_whatever_its_name_and_separate_diseases_are_left_alone(seed):
    random, finest = np.random.default_rng(seed), np.ones(200, dtype=bool)
    means = random.lognormal(1.5, 1, 200)
    part, rest, other, rare = (random.poisson(share * means) for share in (0.7, 0.3, 1, 0.01))
    cases = pd.DataFrame({"Bowel": part + rest, "Colon": part, "Lung": other, "Eye": rare})
    assert containing_groups(cases, finest, 3) == [("Bowel", ["Colon"])]


def test_with_rates_hidden_nothing_is_estimated_from_a_hidden_count():
    table = registry(1, 60, year=[2020, 2021, 2022], sex=["F", "M"]).assign(cases=lambda rows: rows["cases"] + 10)
    table.loc[(table["area"] == "a") & (table["year"] == 2022) & (table["sex"] == "F"), "cases"] = 2
    options = DIRECT | {"methods": ["nested", "direct"], "neighbours": CHAIN, "time": "year"}
    result = nestmap.rates(table, outcome="sex", reference_outcome="F", **options)
    each = released_estimates(result, 10, hide_rates=True)[0]
    rows, by_age, trends, disparities = (
        combined(each, name) for name in ("estimates", "age_rates", "trends", "disparities")
    )
    hidden = rows[rows["count_status"] == "hidden"]
    for own in (rows, by_age):
        figures = own.filter(regex="^(rate|ratio)")
        assert figures[own["count_status"] == "hidden"].isna().all(axis=None) and figures.notna().any(axis=None)
    assert list(rows["rate"].isna()) == list(rows["count_status"] == "hidden") and set(hidden["verdict"]) == {""}
    for own, column, keys in ((trends, "trend", ["outcome", "id"]), (disparities, "ratio", ["id", "period"])):
        assert list(own[column].isna()) == list(own.set_index(keys).index.isin(hidden.set_index(keys).index))
    said = " ".join([*answer.sentences(each[0]), *outcome_sentences.together(each)])
    assert "of the 6 areas cannot be compared" in said and "nan" not in said.split() and "–" not in said


def test_without_ages_the_unsmoothed_rate_is_shown_wherever_the_count_is(tmp_path):
    table = registry(0).assign(cases=[2, 900, 3, 4, 1, 5, *range(40, 46)])
    result = nestmap.rates(table, **DIRECT | {"methods": ["nested", "direct"], "neighbours": CHAIN})
    result.save(tmp_path / "results")
    CliRunner().invoke(app, f"publish {tmp_path}/results --hide-below 10 --without-ages --out {tmp_path}/copy")
    rows = pd.read_csv(tmp_path / "copy" / "estimates.csv").set_index("id")
    assert list(rows["unsmoothed_rate"].notna()) == list(rows["count_status"] == "shown")
    assert rows["unsmoothed_rate"]["a"] == round(result.of("direct")["rate"]["a"], 1)
    assert "age" not in released_counts(tmp_path / "copy") and not list((tmp_path / "copy").rglob("*[-_]age*"))
    assert not (tmp_path / "copy" / "age_rates.csv").exists()
    assert np.isnan(combined(released_estimates(result, 10)[0], "estimates").set_index("id")["unsmoothed_rate"]["a"])


@pytest.mark.parametrize("footer", ['"---"\n"Dataset: made up"\n', ""])
def test_a_count_that_the_source_suppressed_is_mentioned_and_loses_its_rate_on_request(footer, tmp_path):
    deaths = zip("abcdef", ["Suppressed", 41, 25, 160, 33, 50], strict=True)
    rows = "".join(f"\t{area}\t{count}\t90000\n" for area, count in deaths)
    (tmp_path / "wonder.txt").write_text(f"Notes\tCounty\tDeaths\tPopulation\n{rows}{footer}")
    options = {"id": "County", "observed": "Deaths", "population": "Population", "suppressed": "1-9"}
    result = nestmap.fit(tmp_path / "wonder.txt", neighbours=CHAIN, **options)
    for strict in (False, True):
        release = nestmap.publish(result, 10, tmp_path / "copy", hide_zeros=strict, hide_rates=strict)
        assert "The source had suppressed 1 count" in str(release)
        assert ("CDC WONDER" in str(release)) == (bool(footer) and not strict)
        assert list(pd.read_csv(tmp_path / "copy" / "estimates.csv")["rate"].isna()) == [strict, *[False] * 6]
