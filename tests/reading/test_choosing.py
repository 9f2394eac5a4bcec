"""`--where`, overlapping causes, and what a table shows of its blanks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nestmap
from nestmap.errors import InputError
from nestmap.reading.blanks import stated_limit

AGES = ["<5", "5-14", "15-64", "65+"]


def split_by(column, labels, cases=None):
    """Each label's cases are a power of two, so that their sum shows which were chosen."""
    rows = pd.DataFrame({column: labels, "n": cases or 2 ** np.arange(len(labels))})
    return pd.DataFrame({"id": list("AB"), "pop": [10**5, 2 * 10**5]}).merge(rows, how="cross")


def read(table, **options):
    usual = {"id": "id", "observed": "n", "population": "pop", "age": "age", "dry_run": True}
    return nestmap.adjusted_rates(table if "age" in table else table.assign(age="0-99"), **usual | options)


@pytest.mark.parametrize(
    ("column", "labels", "where", "chosen"),
    [
        ("year", [2018, 2019, 2020, 2021], ["year>2018", "year<=2020"], [1, 2]),
        ("year", [2018, 2019, 2020, 2021], ["year!=2019-2020"], [0, 3]),
        ("year", ["2018", "2019", "2018-2019"], ["year=2018-2019"], [2]),
        ("month", ["2019-12", "2020-01", "2020-12", "2021-01"], ["month=2020"], [1, 2]),
        ("week", ["2020-W52", "2020-W53", "2021-W01"], ["week>=2020-W53"], [1, 2]),
        ("dose", [-1, 2.1, 3, 10], ["dose<3"], [0, 1]),
        ("dose", [-1, 2.1, 3, 10], ["dose=2.1-10"], [1, 2, 3]),
        ("group", AGES, ["group>=15"], [2, 3]),
        ("group", AGES, ["group=5-64"], [1, 2]),
        ("group", AGES, ["group=<5"], [0]),
        ("site", ["lip", "skin", "lip, skin"], ["site=lip, skin"], [2]),
        ("site", ["lip", "skin", "lung"], ["site=lip, skin"], [0, 1]),
    ],
)
def test_the_rows_that_where_chooses(column, labels, where, chosen):
    assert read(split_by(column, labels), where=where).ledger.used == 2 * sum(2**at for at in chosen)


@pytest.mark.parametrize(
    ("column", "labels", "per"),
    [("Year", [2019, 2020], "year"), ("month", ["2020-01", "2020-02"], "month"), ("birth year", [1950, 1951], None)],
)
def test_a_chosen_period_gives_the_rates_their_unit(column, labels, per):
    ledger = read(split_by(column, labels), where=[f"{column}={labels[0]}"]).ledger
    assert (ledger.rate_per, ledger.size) == (per, 300_000)


@given(st.integers(2010, 2019), st.sampled_from(["<", "<=", ">", ">=", "!="]))
def test_comparisons_agree_with_pandas(year, sign):
    table = split_by("year", range(2009, 2021))
    assert read(table, where=[f"year{sign}{year}"]).ledger.used == table.query(f"year {sign} {year}")["n"].sum()


@pytest.mark.parametrize(
    ("column", "labels", "where", "message"),
    [
        ("group", AGES, "group>=18", "cuts through 15-64"),
        ("year", [2018, 2019], "year>2019", "run from 2018 to 2019"),
        ("site", ["lip", "skin"], "site>lip", "only numbers, ages and periods"),
        ("site", ["lip", "skin"], "site=lip,lung", "Choose from: lip, skin"),
    ],
)
def test_a_condition_that_cannot_be_met_says_why(column, labels, where, message):
    with pytest.raises(InputError, match=message):
        read(split_by(column, labels), where=[where])


@pytest.mark.parametrize("analysis", [nestmap.adjusted_rates, nestmap.detect, nestmap.fit, nestmap.scan])
@pytest.mark.parametrize("labels", [["C00-C97", "C34.1", "E10"], ["Neoplasms (C00-D48)", "Blood (D45-D89)", "Falls"]])
def test_causes_that_share_codes_are_refused_by_every_command(analysis, labels):
    table = split_by("cause", labels, [90, 30, 7]).assign(age="0-99", x=[0] * 3 + [1] * 3, y=0)
    with pytest.raises(InputError, match="by their ICD codes"):
        analysis(
            table, id="id", observed="n", population="pop", age="age", strata=["cause"], x="x", y="y", dry_run=True
        )


@pytest.mark.parametrize(
    ("labels", "cases", "overlap"),
    [
        (["Cancer", "Lung cancer", "Stroke"], [90, 30, 7], True),
        (["All cancers", "Lung", "Breast"], [90, 30, 7], True),
        (["Cancer", "Lung cancer", "Stroke"], [9, 30, 7], False),
        (["Hodgkin lymphoma", "Non-Hodgkin lymphoma"], [90, 30], False),
        (["All causes", "All cancers", "Stroke"], [90, 30, 7], True),
        (["All other causes", "Lung", "Breast"], [90, 30, 7], False),
        (["Cancers (C00-C97, excl. C44)", "Skin (C44)"], [90, 30], False),
        (["Other cancers (C00-C97)", "Lung (C33-C34)", "Breast (C50)"], [90, 30, 7], False),
    ],
)
def test_causes_whose_words_and_counts_overlap_draw_a_warning(labels, cases, overlap):
    result = read(split_by("cause", labels, cases))
    assert bool(result.warnings) == overlap or result.ledger.used == 2 * cases[0]


def test_columns_of_causes_are_held_to_the_same():
    def summed(**columns):
        return read(split_by("age", ["0-64", "65+"]).assign(**columns), observed=list(columns))

    with pytest.raises(InputError, match="columns of cases overlap"):
        summed(**{"Cancers (C00-C97)": 90, "Lung (C34)": 30})
    assert "'cancer' and 'lung_cancer'" in summed(cancer=90, lung_cancer=30).warnings[0]
    for names in ("breast_cancer lung_cancer", "n_5_14 n_under_5", "n_85 n_85_plus", "all_causes_2019 all_causes_2020"):
        assert not summed(**dict(zip(names.split(), (90, 30), strict=True))).warnings


def with_blanks(seed, mean, blank):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"id": [f"a{area}" for area in range(200)], "pop": random.lognormal(10, 0.8, 200).round()})
    cases = random.poisson(table["pop"] * mean / 30_000)
    return table.assign(n=np.where(blank(cases, random), "", cases.astype(str))), cases


def detect(table, **options):
    return nestmap.detect(table, id="id", observed="n", population="pop", dry_run=True, **options)


def advice(result):
    return " ".join(warning for warning in result.warnings if "--blank" in warning or "range" in warning)


@given(st.integers(0, 10**6))
def test_blanks_are_named_for_what_the_table_shows(seed):
    zeros, cases = with_blanks(seed, 3, lambda cases, _: cases == 0)
    assert "--blank zero" in advice(detect(zeros))
    assert detect(zeros, blank="zero").counts.observed.sum() == cases.sum()
    small, cases = with_blanks(seed, 15, lambda cases, _: cases < 10)
    assert "--blank suppressed --suppressed 0-" in advice(detect(small))
    ledger = detect(small, blank="suppressed", suppressed="0-9").ledger
    assert ledger.used + ledger.hidden[0] <= cases.sum() <= ledger.used + ledger.hidden[1]
    assert not advice(detect(small, blank="missing"))


@pytest.mark.parametrize("mean", [2, 2000])
@given(seed=st.integers(0, 10**6))
def test_counts_that_are_missing_at_random_are_not_called_zeros_or_suppressed(mean, seed):
    assert not advice(detect(with_blanks(seed, mean, lambda cases, random: random.random(len(cases)) < 0.05)[0]))


@given(st.integers(0, 10**6))
def test_a_suppressed_range_is_held_against_the_counts_that_are_shown(seed):
    table = with_blanks(seed, 20, lambda cases, _: cases < 16)[0].replace("", "*")
    assert "the range looks like 0-1" in advice(detect(table, suppressed="1-9"))
    assert "shows counts in that range" in advice(detect(table, suppressed="0-24"))
    assert not advice(detect(table, suppressed="0-15"))


@pytest.mark.parametrize(
    ("footer", "limit"),
    [
        ("Counts of 1 to 4 are suppressed.", (1, 4)),
        ("Data are suppressed if there are 10 or fewer deaths.", (None, 10)),
        ("Rates are suppressed when there are fewer than 20 deaths.", None),
        ("Deaths under 75 years of age.", None),
    ],
)
def test_a_footer_s_limit(footer, limit):
    assert stated_limit((footer,)) == limit
