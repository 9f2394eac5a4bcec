"""SIRs, rates from outside, and crude rates."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import nestmap
from nestmap.errors import InputError
from nestmap.rates.indirect import detectable, sir
from nestmap.reporting.summaries import summary_of

CASES = pd.DataFrame({"area": ["Ashby", "Belham"], "cases": [62, 145]})
PEOPLE = pd.DataFrame(
    {"area": np.repeat(["Ashby", "Belham"], 2), "age": ["0-64", "65+"] * 2, "people": [9000, 1100, 7000, 3300]}
)
RATES = pd.DataFrame({"age": ["0-64", "65+"], "rate": [300, 2500]})
COLUMNS = {"id": "area", "age": "age", "observed": "cases", "population": "people"}
EXPECTED = [54.5, 103.5]


def expected(reference, cases=CASES, people=PEOPLE, **options):
    options = COLUMNS | {"population_file": people, "reference_rates": reference} | options
    return nestmap.rates(cases, **options).sirs.query("level != 'all'")["expected"].tolist()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.01, 5000))
def test_the_detectable_excess_is_found_four_times_in_five(due):
    needed, ratio = map(float, detectable(np.array(due)))
    lower = sir(cases := np.array([needed - 1, needed]), cases, np.array(due)).lower
    assert lower[0] <= 1 < lower[1] and stats.poisson.sf(needed - 1, ratio * due) == pytest.approx(0.8)


def test_one_town_is_told_what_was_compared_and_what_could_have_been_found(tmp_path):
    town = pd.DataFrame({"area": "Ashby", "age": ["0-17", "18+"], "cases": [1, 13], "people": [2000, 7000]})
    result = nestmap.rates(town, **COLUMNS, reference_rates=pd.DataFrame({"age": ["0-17", "18+"], "rate": [10, 100]}))
    assert result.areas().loc[0, ["ratio_lower", "ratio_upper"]].tolist() == pytest.approx([1.063, 3.262], abs=5e-4)
    report = nestmap.report(result, tmp_path).read_text()
    assert "Ashby had 14 cases, where 7.2 were expected" in report and "It takes 14 cases" in report
    assert summary_of(nestmap.load(tmp_path)).answer == summary_of(result).answer


def test_a_town_without_cases_has_an_upper_limit():
    result = nestmap.rates(CASES[:1].assign(cases=0), **COLUMNS, population_file=PEOPLE[:2], reference_rates=RATES)
    assert result.sirs["ratio_upper"][0] == pytest.approx(-np.log(0.025) / 54.5)
    assert "Check that it is for the same disease" in result.warnings[0]


@pytest.mark.parametrize("command", ["fit", "detect", "scan"])
def test_every_command_takes_cases_without_ages(command):
    options = COLUMNS | {"population_file": PEOPLE, "x": "x", "y": "y", "dry_run": True}
    cases = CASES.assign(x=[0, 1], y=0)
    assert getattr(nestmap, command)(cases, reference_rates=RATES, **options).counts.expected == pytest.approx(EXPECTED)
    with pytest.raises(InputError, match=r"--reference-rates, or your own expected counts with --expected"):
        getattr(nestmap, command)(cases, **options)


@pytest.mark.parametrize(
    "reference",
    [
        pd.DataFrame({"Age group": ["0-64", "65+", "All ages"], "Rate per 1,000": [3, 25, 7]}),
        pd.DataFrame({"age": ["0-19", "20-64", "65+"], "deaths": [10, 290, 500], "Population": [3e4, 7e4, 2e4]}),
        pd.DataFrame(
            {"sex": [*"FFMM", "Total", "Total"], "age": ["0-64", "65+"] * 3}
            | {"cases": [100, 200, 200, 300, 300, 500], "people": [6e4, 11e3, 4e4, 9e3, 1e5, 2e4]}
        ),
    ],
)
def test_the_same_rates_in_another_layout_give_the_same_expected_counts(reference):
    assert expected(reference) == pytest.approx(EXPECTED)


def test_rates_are_yearly_and_follow_their_own_years():
    yearly = pd.concat([RATES.assign(year=2020), RATES.assign(year=2021, rate=RATES["rate"] * 2)])
    cases = CASES.merge(pd.DataFrame({"year": [2020, 2021]}), how="cross")
    assert expected(yearly, cases, time="year") == pytest.approx(3 * np.array(EXPECTED))
    assert expected(yearly, cases, time="year", pool=2) == pytest.approx(3 * np.array(EXPECTED))
    months = PEOPLE.merge(pd.DataFrame({"month": ["2020-11", "2020-12", "2021-01"]}), how="cross").assign(cases=3)
    assert expected(yearly, months, None, time="month") == pytest.approx(np.array(EXPECTED) * 4 / 12)


def test_each_site_and_sex_has_its_own_rates():
    sexes = pd.concat([PEOPLE.assign(sex="Female"), PEOPLE.assign(sex="Male", people=PEOPLE["people"] + 100)])
    lung = pd.concat([RATES.assign(sex="F"), RATES.assign(sex="M", rate=1000)]).assign(site="lung")
    reference = pd.concat([lung, lung.assign(site="skin", rate=lung["rate"] / 2)])
    cases = pd.concat([CASES.assign(site="lung"), CASES.assign(site="skin", cases=[50, 70])])
    wanted = np.array(EXPECTED) + np.array([103, 105])
    assert expected(reference, cases, sexes, strata=["sex"], outcome="site") == pytest.approx([*wanted, *wanted / 2])


@pytest.mark.parametrize(
    ("reference", "options", "message"),
    [
        (RATES.assign(age=["0-59", "60+"]), {}, "no rate for ages 0-64"),
        (RATES, {"age": None}, "Give --age"),
        (pd.concat([RATES.assign(site="A"), RATES.assign(site="B")]), {}, "differ by 'site'.*cannot be pooled"),
        (pd.concat([PEOPLE[:2].assign(site=site, cases=5) for site in "AB"]), {}, "the same people"),
        (RATES.rename(columns={"rate": "value"}), {}, "not a table of reference rates"),
        (RATES.assign(rate=[300, -1]), {}, "row 2"),
        (RATES, {"methods": ["direct"]}, "Add --method indirect"),
    ],
)
def test_rates_that_do_not_fit_are_refused(reference, options, message):
    with pytest.raises(InputError, match=message):
        expected(reference, **options)


def test_without_reference_rates_each_period_has_the_region_s_own():
    table = pd.concat([PEOPLE.assign(year=2020, cases=[9, 30, 23, 58]), PEOPLE.assign(year=2021, cases=[4, 9, 12, 35])])
    result = nestmap.rates(table, **COLUMNS, time="year", methods=["indirect"])
    assert result.series("indirect")["expected"].tolist() == pytest.approx([40, 80, 20, 40])
    assert result.sirs["ratio"].tolist() == pytest.approx([52 / 60, 128 / 120])
    with pytest.raises(InputError, match="Give --reference-rates"):
        nestmap.rates(table[:2], **COLUMNS, methods=["indirect"])


def test_rates_without_ages_are_crude_and_say_so(tmp_path):
    table, columns = CASES.assign(people=[10_100, 10_300]), COLUMNS | {"age": None}
    result = nestmap.rates(table, **columns, methods=["overlap"])
    limits = stats.chi2.ppf([0.025, 0.975], [124, 126]) / 2 / 0.101
    assert result.areas().loc[0, ["rate", "rate_lower", "rate_upper"]].tolist() == pytest.approx([62 / 0.101, *limits])
    report = nestmap.report(result, tmp_path).read_text()
    assert "a crude rate of 1,014.7" in report and "age-adjusted" not in report.lower()
    with pytest.raises(InputError, match="--standard needs the cases by age"):
        nestmap.rates(table, **columns, standard="segi")


def test_a_copy_shows_the_sir_of_a_total_that_it_shows(tmp_path):
    table = pd.concat([PEOPLE.assign(cases=[5, 57, 3, 142]), PEOPLE[:2].assign(area="Cole", cases=2, people=200)])
    nestmap.publish(nestmap.rates(table, **COLUMNS, reference_rates=RATES), 10, tmp_path)
    sirs = pd.read_csv(tmp_path / "sirs.csv").set_index("id")
    assert sirs.loc["Cole", ["cases", "ratio", "p_value"]].isna().all()
    assert pd.read_csv(tmp_path / "estimates.csv").set_index("id")["ratio"]["Belham"] == sirs["ratio"]["Belham"]
    assert sirs["ratio"].notna().equals(sirs["cases"].notna()) and sirs["ratio"]["all"] == round(211 / 163.6, 2)


def test_a_missing_stratum_takes_only_its_own_expected_cases():
    table = pd.concat(
        [PEOPLE.assign(sex="F", cases=[27, 28, 21, 82]), PEOPLE.assign(sex="M", cases=[54, None, 42, 165])]
    )
    reference = pd.concat([RATES.assign(sex="F"), RATES.assign(sex="M", rate=RATES["rate"] * 2)])
    assert expected(reference, table, None, strata=["sex"]) == pytest.approx([54.5 + 54, 3 * 103.5])


def test_a_town_that_is_chosen_by_any_column_is_not_its_own_reference():
    table = PEOPLE.assign(cases=[9, 30, 23, 58], town=PEOPLE["area"].str.upper())
    assert expected(table, table, None, where=["town=ASHBY"]) == pytest.approx([40])


@pytest.mark.parametrize(
    "text",
    [
        "Age group,Rate per 1000\n0-64,3\n65+,25\n",
        'Rates in the state\n\nAge group,"rate per 1,000"\n0-64 years,3\n65+ years,25\n',
        "age;rate (%)\n0-64;0,3\n65+;2,5\n",
    ],
)
def test_headings_may_have_spaces_and_units(text, tmp_path):
    (file := tmp_path / "rates.csv").write_text(text)
    assert expected(file) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("cases", "reference", "options", "message"),
    [
        (CASES, RATES.assign(sex="Male"), {}, "only for sex 'Male'"),
        (CASES.assign(sex="M"), RATES, {"where": ["sex=M"]}, "has no column 'sex'"),
        (CASES, PEOPLE[:2].assign(cases=[27, 27], years="2010-2014"), {}, "taken for person-years"),
        (
            pd.DataFrame({"area": "Ashby", "date": ["2019-03-01", "2021-05-02"] * 30}),
            RATES,
            {"line_list": True, "observed": None},
            "spans several years",
        ),
        (CASES.assign(year=2020), RATES.assign(year="2010-2014"), {"where": ["year=2020"]}, None),
    ],
)
def test_rates_that_may_be_of_other_people_or_another_time_draw_a_warning(cases, reference, options, message):
    warnings = nestmap.rates(cases, **COLUMNS | options, population_file=PEOPLE, reference_rates=reference).warnings
    assert any(message in text for text in warnings) if message else not warnings


def test_a_copy_without_ages_has_no_sirs_from_which_the_ages_would_follow(tmp_path):
    result = nestmap.rates(PEOPLE.assign(cases=[5, 57, 3, 142]), **COLUMNS, methods=["indirect"])
    nestmap.publish(result, 10, tmp_path, without_ages=True)
    assert not (tmp_path / "sirs.csv").exists() and "Expected" not in (tmp_path / "report.html").read_text()
