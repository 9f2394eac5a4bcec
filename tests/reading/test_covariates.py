"""Covariates that are categories, and covariates that repeat each other."""

import numpy as np
import pandas as pd
import pytest

import nestmap
from nestmap.reading.counts import CountsRequest, read_counts

TABLE = pd.DataFrame({"id": list("abcdefgh"), "n": 5, "e": 5.0, "code": [1, 2, 3, 3, 3, 2, 1, 3]})
TABLE["setting"] = TABLE["code"].map({1: "city", 2: "Town", 3: "rural"})


def read(table, *covariates, **options):
    return read_counts(CountsRequest(table, "id", "n", "e", covariates=covariates, **options), False, by_period=True)


def test_words_become_indicators_against_the_commonest_or_the_named():
    counts = read(TABLE, "setting")
    assert list(counts.covariates) == ["setting[city vs rural]", "setting[Town vs rural]"]
    assert counts.covariates["setting[Town vs rural]"].tolist() == [0, 1, 0, 0, 0, 1, 0, 0]
    assert "each against rural" in counts.origin.notes[0]
    assert "setting[city vs Town]" in read(TABLE, "setting", reference=["setting=town"]).covariates


def test_codes_are_categories_only_when_declared():
    plain = read(TABLE, "code")
    assert list(plain.covariates) == ["code"] and "--reference code=1" in plain.origin.notes[0]
    for counts in (read(TABLE.astype({"code": "category"}), "code"), read(TABLE, "code", reference=["code=1"])):
        assert list(counts.covariates) == ["code[2 vs 1]", "code[3 vs 1]"]


def test_a_category_may_change_over_time():
    later = TABLE.assign(year=2001, setting="city")
    counts = read(pd.concat([TABLE.assign(year=2000), later]), "setting", time="year")
    assert counts.covariates["setting[rural vs city]"].tolist() == [*(TABLE["code"] == 3), *[0] * 8]


def test_a_category_that_varies_within_an_area_is_named():
    table = pd.concat([TABLE.assign(sex="f"), TABLE.assign(sex="m", setting="city")])
    with pytest.raises(nestmap.InputError, match=r"'setting' varies within .* \(city, rural\)"):
        read(table, "setting", strata=["sex"])


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"reference": ["setting=vilage"]}, "no area's 'setting' is 'vilage'"),
        ({}, {"reference": ["code=1"]}, "no covariate"),
        ({"setting": "city"}, {}, "is city everywhere"),
        ({"setting": ["", *TABLE["setting"][1:]]}, {}, "no value in row 1"),
        ({"setting": ["1.5", "2", "3", "4", "x", "6", "7", "8"]}, {}, "not a number in row 5"),
    ],
)
def test_faults_are_named(changes, options, message):
    with pytest.raises(nestmap.InputError, match=message):
        read(TABLE.assign(**changes), "setting", **options)


def test_only_the_covariates_that_determine_each_other_are_named():
    urban, income = np.random.default_rng(0).uniform(0, 100, (2, 8))
    table = TABLE.assign(urban=urban, rural=(100 - urban).round(), income=income)
    assert "'urban', 'rural' all but determine each other" in read(table, "urban", "income", "rural").origin.warnings[0]
    assert read(table, "urban", "income").origin.warnings == ()
