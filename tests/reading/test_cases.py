"""Small made-up files in `cases`, each with a trap, read by the command, by Python and through the config alike."""

import csv
import io
import math
import re
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml

import nestmap
from nestmap.analyses.catalog import analysis
from nestmap.analyses.inputs import DryRun
from nestmap.cli import main
from nestmap.options.commands import COMMANDS
from nestmap.options.declaration import declared
from nestmap.pipeline.config import resolve_config

FOLDER = Path(__file__).parent / "cases"
FUNCTIONS = {"fit": nestmap.fit, "detect": nestmap.detect, "rates": nestmap.adjusted_rates, "scan": nestmap.scan}


class Case(NamedTuple):
    """`options` are in YAML. A case draws no warning unless it `says` so."""

    folder: str
    command: str
    options: str
    says: tuple[str, ...]

    @property
    def given(self):
        return yaml.safe_load(f"{{{self.options}}}")


def cases(folder, command, shared, *variants):
    return [Case(folder, command, f"{shared}, {more}", tuple(says)) for more, *says in variants]


def used(count):
    return rf"(?<![\d,]){count}  Cases used"


TOWNS = "id: town, population: people, x: x, y: y"
JOINED = f"cases: cases.csv, observed: cases, population_file: people.csv, {TOWNS}"
AREAS = "id: area, observed: cases, population: population"
COUNTIES = "id: fips, observed: deaths, population: population, boundaries: us-counties"
CAUSES = "cases: deaths.csv, id: county, age: age, observed: deaths, population: population"
WONDER = "cases: wonder.txt, time: Year, observed: Deaths, population: Population"
DEATHS = "cases: deaths.csv, id: area, observed: deaths, population: people"
YEARLY = "521.5 per 100,000 a year, among 38,353 person-years"
WEEKLY = "10.0 per 100,000 a week, among 2,000,000 person-weeks"

CASES = [
    *cases(
        "cumulative-counts",
        "fit",
        f"cases: series.csv, time: date, {COUNTIES.replace('fips', 'county')}",
        ("", "Warning: .*running totals.*give --cumulative"),
        ("cumulative: true", used(99), "9 days, 2021-03-02 to 2021-03-10"),
        ("cumulative: true, start: 2021-03-05", "6 days, 2021-03-05 to 2021-03-10"),
    ),
    *cases(
        "epiweek-as-month",
        "scan",
        f"{JOINED}, time: epiweek",
        ("", YEARLY, "read as a year and its week"),
        ("period_unit: month", "120.0 per 100,000 a year, among 166,667 person-years"),
    ),
    *cases(
        "mmwr-week-53",
        "scan",
        f"population_file: people.csv, time: week, {TOWNS}",
        ("cases: list.csv, line_list: true", used("1,050"), r"7 MMWR weeks, 2025-W50 to 2026-W03\."),
        ("cases: cases.csv, observed: cases", used("1,050"), r"7 MMWR weeks, 2025-W50 to 2026-W03\."),
        ("cases: cases.csv, observed: cases, weeks: iso", "Error: .*ISO has no 2025-W53"),
    ),
    *cases(
        "period-spellings",
        "detect",
        AREAS,
        ("cases: two-columns.csv, time: [year, week]", used(66), "Warning: .*it skips"),
        ("cases: interval.csv, time: week", used(20), "Periods: 2 weeks"),
        ("cases: short-year.csv, time: week", used(20), "Periods: 2 ISO weeks"),
    ),
    *cases("satscan-daily", "scan", "cases: s.cas", ("", "365 days, 2021/01/01 to 2021/12/31")),
    *cases("satscan-generic-times", "scan", "cases: s.cas", ("", "16 steps, 41 to 56")),
    *cases(
        "satscan-quiet-last-years",
        "scan",
        "cases: s.cas",
        ("", "Warning: .*2017, 2018, 2019, 2020 were left out.*--end 2020"),
        ("end: 2020", "60,000 person-years", "10 years, 2011 to 2020"),
        ("end: 2016", "36,000 person-years"),
    ),
    *cases("satscan-quiet-months", "scan", "cases: s.cas", ("", "45.8 per 100,000 a year, among 24,000 person-years")),
    *cases(
        "us-dates-in-january",
        "scan",
        f"{JOINED}, time: date",
        ("", "Error: .*--date-order"),
        ("date_order: mdy", "1,405.2 per 100,000 a year, among 10,959 person-years"),
    ),
    *cases(
        "weekly-rate-two-ways",
        "fit",
        f"observed: cases, time: week, {TOWNS}",
        ("cases: both.csv", WEEKLY),
        ("cases: both.csv, rate_per: year", YEARLY),
        ("cases: cases.csv, population_file: people.csv", YEARLY),
        ("cases: cases.csv, population_file: people.csv, rate_per: period", WEEKLY),
        ("cases: both.csv, pool: 5, rate_per: year", YEARLY, "2 of 5 ISO weeks each"),
    ),
    *cases(
        "weeks-over-new-year",
        "fit",
        "cases: t.csv, id: id, observed: cases, population: pop, x: x, y: y",
        ("time: week", "Error: .*--time 'year' --time 'week'"),
        ("time: [year, week]", r"12 ISO weeks, 2023-W48 to 2024-W07\."),
    ),
    *cases(
        "wonder-partial-year",
        "fit",
        f"{WONDER}, id: County Code, boundaries: us-counties",
        ("", "Warning: .*partial or provisional.*out of any trend.*--end 2024"),
        ("end: 2024", "300.0 per 100,000 a year"),
    ),
    *cases(
        "advice-already-followed",
        "detect",
        f"{WONDER}, id: State Code, absent_rows: suppressed, suppressed: 1-9",
        ("", "Warning: .*values shown, or give a --population-file for the areas that have no row at all"),
    ),
    *cases(
        "age-in-camel-case",
        "detect",
        "cases: cases.csv, id: board, observed: 'CasesAge*', population_file: people.csv, population: population",
        ("wide: age", used(395), "Warning: .*aged 0-4, 5-84, 85\\+ were summed"),
    ),
    *cases(
        "areas-as-columns",
        "detect",
        "cases: cases.csv, observed: [North, South, East], population_file: people.csv, population: population",
        ("wide: area, time: week", used(17), "Areas: 3. Periods: 2 ISO weeks"),
    ),
    *cases(
        "blank-id-rows",
        "fit",
        f"cases: deaths.csv, {COUNTIES}",
        ("population_file: people.csv", used(230), "7  Left out: place unknown", "Warning: 3.0% of the cases"),
    ),
    *cases(
        "blank-means-suppressed",
        "fit",
        f"cases: counties.csv, {COUNTIES}, suppressed: 0-9, absent_rows: suppressed",
        ("", "Warning: .*hold 35 cases.*look suppressed.*Give --blank suppressed, "),
        ("blank: suppressed", "20.6 to 26.0 per 100,000"),
    ),
    *cases(
        "blank-means-zero",
        "detect",
        "cases: cases.csv, id: district, observed: '20*', wide: time, population_file: people.csv, "
        "population: population",
        ("absent_rows: zero", used(21), "Warning: .*no count is 0.*--blank zero"),
        ("blank: zero", used(21), "2.59 per 100,000"),
    ),
    *cases(
        "causes-with-absent-rows",
        "rates",
        CAUSES,
        ("", "Error: .*None of them adds any people"),
        ("absent_rows: zero", "359.6 per 100,000, among 2,700,000", "Warning: .*no count is below 12"),
        ("absent_rows: empty", "359.6 per 100,000, among 2,700,000", "Warning: .*no count is below 12"),
    ),
    *cases(
        "count-and-rate-only",
        "detect",
        "cases: boards.csv, id: board, observed: cases",
        ("", "Error: .*--population-file.*--crude-rate"),
        ("crude_rate: crude_rate", used(584), "among 100,000 "),
    ),
    *cases(
        "ledger-counts-shortfall-twice",
        "detect",
        f"cases: cases.csv, {AREAS}",
        ("age: age", used(300), "2,100  Left out: totals of other rows", "Warning: .*1,200 of .*1,500"),
    ),
    *cases(
        "names-against-code-and-name",
        "detect",
        "cases: list.csv, line_list: true, id: town, population_file: people.csv, population: residents",
        ("join: [town=Lugar]", used(3), "Areas: 2"),
    ),
    *[
        case
        for command, more in (("rates", ""), ("detect", ", strata: [cause]"))
        for case in cases(
            "nested-causes-summed",
            command,
            CAUSES + more,
            ("", "Error: .*C00-C97.*--where 'cause!=Cancer of lung"),
            (
                "where: [cause!=Cancer of lung (C33-C34), cause!=Cancer of breast (C50)]",
                used("7,200"),
                "600.0 per 100,000",
            ),
        )
    ],
    *cases(
        "one-blank-week-drops-area",
        "detect",
        f"cases: weekly.csv, {AREAS}",
        ("time: week", used(618), r"Areas: 5\.", "Warning: .*of the people were left out"),
    ),
    *cases(
        "population-not-available",
        "fit",
        f"cases: deaths.csv, time: year, {COUNTIES}",
        ("", "Error: .*--nearest-population.*--ignore-unpopulated"),
        ("nearest_population: true", used(597), r"\+180,000  Carried over", "Warning: 6.1% of the people are not in"),
        ("ignore_unpopulated: true", "597  Cases read", used(561), "Warning: .*36 cases that have no population"),
    ),
    *cases(
        "population-on-another-sheet",
        "fit",
        "cases: book.xlsx, sheet: Measures, id: FIPS, observed: Cases, population_file: book.xlsx, "
        "population: Population, boundaries: us-counties",
        ("", "Error: .*--population-sheet"),
        ("population_sheet: People", used(230), "among 980,000"),
    ),
    *cases(
        "state-table-no-map",
        "fit",
        "cases: states.csv, id: State Code, observed: Deaths, population: Population",
        ("boundaries: us-counties", "Error: .*--boundaries us-states"),
        ("boundaries: us-states", used("2,900"), "Areas: 4"),
    ),
    *cases(
        "suppressed-range-contradicted",
        "fit",
        f"cases: t.csv, observed: cases, {TOWNS}",
        ("suppressed: 1-9", "Warning: .*the range should be 0-15"),
        ("suppressed: 0-15", r"78\.\d to 118\.\d per 100,000"),
    ),
    *cases(
        "unnamed-or-repeated-columns",
        "detect",
        "cases: repeated.csv, id: area, population: Population",
        ("observed: Deaths", "Error: .*Suicide"),
        ("observed: Suicide", used(27)),
        ("observed: column 3", used(51)),
    ),
    *cases(
        "unnamed-or-repeated-columns",
        "rates",
        "cases: unnamed.csv, observed: cases, population: pop",
        ("id: column 1, age: column 2", used(85)),
    ),
    *cases(
        "where-hits-both-tables",
        "fit",
        f"cases: deaths.csv, population_file: people.csv, {COUNTIES}",
        ("where: [state=Delaware]", "Error: .*cases:state=Delaware"),
        ("where: [state=Delaware, state=DE]", used(230), "among 980,000"),
        ("where: ['cases:state=Delaware', 'population:State=DE']", used(230), "among 980,000"),
    ),
    *cases(
        "where-year-range",
        "rates",
        "cases: cases.csv, id: area, age: age, observed: cases, population: people",
        ("where: [year=2021, year=2022]", used(192), "among 61,200 person-years"),
        ("where: ['year=2021,2022']", used(192), "among 61,200 person-years"),
        ("where: [year=2018-2022]", used(435)),
        ("where: [year>=2018]", used(435)),
        ("where: [year!=2017]", used(435)),
    ),
    *cases("zipped-table", "detect", AREAS, ("cases: export.zip", used(27))),
    *cases(
        "ages-in-another-language",
        "rates",
        f"{DEATHS}, age: age",
        ("", "Error: .*--recode 'age:OLD=NEW'"),
        ("recode: ['age:0 - 44 anos=0-44', 'age:45 - 84 anos=45-84', 'age:85 e mais anos=85+']", used(169), "21,590"),
    ),
    *cases(
        "any-mention-causes",
        "detect",
        DEATHS,
        ("", "Error: deaths.csv: by its name.*several times"),
        ("strata: [MCD - ICD Chapter]", "Error: .*several times"),
        ("where: [MCD - ICD Chapter=Tumours C00-D48]", "Areas: 6"),
    ),
    *cases(
        "area-without-outline",
        "fit",
        "cases: cases.csv, id: area, observed: cases, population: people, boundaries: map.geojson",
        ("", "Error: .*no polygon for A9.*--only-mapped"),
        ("only_mapped: true", used(44), "6,500  People used", "Warning: 2.2% of the cases"),
    ),
    *cases(
        "city-reported-apart",
        "fit",
        "cases: visits.csv, id: state, observed: cases, population: visits, likelihood: binomial, "
        "boundaries: us-states",
        ("only_mapped: true", "Warning: 59.4% of the people"),
        ("only_mapped: true, expect_cases: 1413", "Error: .*gives 560 cases.*853 as 'areas that are not on the map'"),
        (
            "expect_cases: 1413, recode: ['state:New York City=New York', "
            "'state:Virgin Islands=United States Virgin Islands']",
            used("1,413"),
            "among 66,190",
        ),
    ),
    *cases(
        "days-without-a-year",
        "detect",
        "cumulative: true",
        (
            "cases: deaths.csv, id: county, observed: 'Deaths*', wide: time, population: people, start: '2020-03-10'",
            used(5),
            "2020-03-10 to 2020-03-11",
        ),
        (
            "cases: deces.csv, id: zone, time: jour, observed: deces_2020, population: habitants",
            used(22),
            "2020-01-02 to 2020-01-03",
        ),
    ),
    *cases(
        "icd-exclusion-misread",
        "detect",
        "cases: cases.csv, id: fips, observed: cases, population: people",
        ("strata: [site]", used(830)),
    ),
    *cases(
        "icd-other-parent-counted-twice",
        "detect",
        "cases: deaths.csv, id: fips, observed: deaths, population: people",
        ("", "Error: deaths.csv: by their ICD codes"),
        ("strata: [cause]", "Error: .*overlap"),
        ("where: ['cause!=Heart failure (I50)']", used(600)),
    ),
    *cases(
        "marked-range",
        "detect",
        "cases: lead.csv, id: tract, observed: raised, population: tested",
        ("", "Error: .*--recode 'raised:MARK=1-4'"),
        (
            "recode: ['raised:*1-4=1-4'], expect_cases: 27",
            used(22),
            "cells: 2, which hold a further 2 to 8",
            "among 2,010",
        ),
    ),
    *cases(
        "middle-tier-kept",
        "detect",
        "cases: deaths.csv, id: code, observed: deaths, population: people",
        ("time: year", used("55,934"), "Areas: 21", "among 28,091,868"),
    ),
    *cases(
        "nation-and-some-regions",
        "detect",
        DEATHS,
        ("", "Error: .*suspects are 'Dorvania', 'Cold Coast', 'Eastmarch'"),
        ("keep_totals: true, expect_cases: 15458", "Error: .*2.5 times as many"),
        ("where: [area!=Dorvania, area!=Cold Coast, area!=Eastmarch]", used("15,458"), "Areas: 30"),
    ),
    *cases(
        "one-sex-cases",
        "rates",
        "cases: cases.csv, id: area, age: age, observed: cases, population_file: people.csv, population: people",
        ("", "Error: .*give --where sex=Male"),
        ("absent_rows: zero", "Warning: .*give --where sex=Male"),
        ("where: [sex=Male]", used(209), "459.4 per 100,000, among 45,499"),
    ),
    *cases(
        "packed-dimensions-tsv",
        "detect",
        "cases: table.tsv, population_file: table.tsv, id: 'geo\\time', observed: '20*', population: '20*', wide: time",
        ("where: ['cases:measure=DEAD', 'population:measure=POP']", used("2,057"), "among 205,000", "Warning: 17.9%"),
    ),
    *cases(
        "rolling-twelve-months",
        "detect",
        DEATHS,
        ("time: [year, month]", "Warning: .*--time 'year' --where 'month=12' --period-unit year"),
        (
            "time: year, where: [month=12], period_unit: year",
            r"20\.\d per 100,000 a year, among 32,704,620 person-years",
        ),
    ),
    *cases(
        "season-weeks-reordered",
        "detect",
        "cases: flu.csv, id: area, observed: cases, population: people",
        ("time: week, where: [season=2022-23]", "52 ISO weeks, 2022-W40 to 2023-W39"),
        ("time: [season, week]", "104 ISO weeks, 2021-W40 to 2023-W39"),
    ),
    *cases(
        "stray-footer-area",
        "detect",
        "id: code, observed: register, population: list",
        ("cases: register.csv", r"Areas: 3\."),
    ),
    *cases(
        "total-short-by-one",
        "detect",
        "cases: deaths.csv, id: region, observed: deaths, population: people",
        ("time: month", used("22,095"), "Areas: 12", "among 44,815,200"),
    ),
    *cases(
        "years-wide-ages-wide",
        "detect",
        "cases: deaths.csv, id: code, observed: '20*', wide: time, population_file: people.csv, population: 'Age*'",
        ("", used(26), "2 years", "among 57,100 person-years"),
        ("population_wide: sum", used(26), "among 57,100 person-years"),
    ),
]


def told(read):
    try:
        return str(read())
    except nestmap.InputError as error:
        return f"Error: {error}"


def from_python(case):
    return told(lambda: FUNCTIONS[case.command](**case.given, dry_run=True))


def from_the_config(case):
    def read():
        config = resolve_config({"datasets": {"own": {case.command: case.given}}})
        chosen = analysis(case.command)
        return DryRun(chosen.read(*chosen.split(config["datasets"]["own"][case.command])))

    return told(read)


def from_the_command(case, monkeypatch, capsys):
    flags, options = {entry.name: entry.flag for entry in declared(*COMMANDS[case.command])}, case.given
    words = ["nestmap", case.command, options.pop("cases"), "--dry-run"]
    for name, values in options.items():
        for value in values if isinstance(values, list) else [values]:
            words += [flags[name]] if value is True else [flags[name], str(value)]
    monkeypatch.setattr(sys, "argv", words)
    with pytest.raises(SystemExit) as ended:
        main()
    said = capsys.readouterr()
    assert ended.value.code == 2 * ("Error" in said.err)
    return (said.out + said.err).replace("This was a dry run: nothing was fitted or written.\n", "")


def check(case, said):
    for pattern in case.says:
        assert re.search(pattern, said, re.DOTALL), said
    # That one is about the model, and these cases are about the files.
    said = said.replace("Warning: With less than two years", "")
    assert ("Warning: " in said) == any("Warning: " in pattern for pattern in case.says), said


every_case = pytest.mark.parametrize("case", CASES, ids=[f"{case.folder}-{at}" for at, case in enumerate(CASES)])


@every_case
def test_the_command_python_and_the_config_give_the_right_result(case, monkeypatch, capsys):
    monkeypatch.chdir(FOLDER / case.folder)
    said = from_python(case)
    check(case, said)
    assert from_the_command(case, monkeypatch, capsys).split() == said.split()
    configured = from_the_config(case)
    # The config's own check names its keys in place of the flags.
    assert configured == said or (said.startswith("Error: ") and configured.startswith("Error: Config key"))


def resaved(file, separator, encoding):
    rows = list(csv.reader(io.StringIO(file.read_text()), delimiter=max(",;\t", key=file.read_text().count)))
    with file.open("w", encoding=encoding, newline="") as out:
        csv.writer(out, delimiter=separator).writerows([*rows, [""] * len(rows[0])])


@every_case
@pytest.mark.parametrize(("separator", "encoding"), [(";", "utf-8-sig"), ("\t", "utf-16")])
def test_as_a_spreadsheet_saves_them_on_windows(case, separator, encoding, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER / case.folder, tmp_path / "own"))
    for file in Path().iterdir():
        if file.suffix in (".csv", ".txt"):
            resaved(file, separator, encoding)
        elif file.suffix in (".cas", ".pop", ".geo"):
            file.write_text(file.read_text(), encoding=encoding, newline="\r\n")
    check(case, from_python(case))


def analysed(monkeypatch, folder, command, options):
    monkeypatch.chdir(FOLDER / folder)
    return FUNCTIONS[command](**Case(folder, command, options, ()).given)


def ratio(cases, expected, total):
    return cases * math.log(cases / expected) + (total - cases) * math.log((total - cases) / (total - expected))


@pytest.mark.parametrize(
    ("folder", "options", "area", "first", "last", "observed", "expected", "likelihood"),
    [
        ("satscan-daily", "prospective: true", "D", "2021/12/30", "2021/12/31", 17, 164 / 4 * 2 / 365, 57.66),
        ("satscan-generic-times", "", "D", "55", "56", 40, 226 / 32, ratio(40, 226 / 32, 226)),
        ("satscan-quiet-months", "", "H", "2019/8", "2019/9", 4, 11 / 8 / 18, 12.718),
    ],
)
def test_clusters_in_satscans_files(monkeypatch, folder, options, area, first, last, observed, expected, likelihood):
    result = analysed(monkeypatch, folder, "scan", f"cases: s.cas, {options}")
    found = result.clusters.iloc[0]
    assert list(result.members.query("rank == 1")["id"]) == [area]
    assert (found["start"], found["end"]) == (first, last)
    assert (found["observed"], found["expected"]) == (observed, pytest.approx(expected))
    assert found["log_likelihood_ratio"] == pytest.approx(likelihood, abs=0.005)
    assert (result.clusters["p_value"] < 0.05).sum() == 1


def test_a_week_53_is_no_cluster(monkeypatch):
    options = f"cases: list.csv, line_list: true, population_file: people.csv, time: week, {TOWNS}"
    assert not (analysed(monkeypatch, "mmwr-week-53", "scan", options).clusters["p_value"] < 0.5).any()


def test_a_window_is_compared_with_its_own_periods(monkeypatch):
    options = f"cases: t.csv, observed: cases, time: year, trend: periods, {TOWNS}"
    found = analysed(monkeypatch, "trend-periods-ratio", "scan", options).clusters.iloc[0]
    assert (found["log_likelihood_ratio"], found["relative_risk"]) == pytest.approx((ratio(30, 15, 60), 3))


def test_an_absent_cause_leaves_the_adjusted_rate_as_it_is(monkeypatch):
    rates = analysed(monkeypatch, "causes-with-absent-rows", "rates", f"{CAUSES}, absent_rows: zero").rates
    county = rates.query("id == '10001'").iloc[0]
    assert (county["population"], county["rate"]) == (100_000, pytest.approx(253.4, abs=0.05))


def test_an_area_with_a_blank_week_is_still_flagged(monkeypatch):
    result = analysed(monkeypatch, "one-blank-week-drops-area", "detect", f"cases: weekly.csv, time: week, {AREAS}")
    assert len(result.flagged) == 1
    assert result.areas.set_index("id")["sir"].idxmax() == "A"


def test_a_partial_year_stays_out_of_the_trend(monkeypatch):
    options = f"{WONDER}, id: County Code, boundaries: us-counties"
    region = analysed(monkeypatch, "wonder-partial-year", "fit", options).trends.iloc[0]
    assert -10 < region["change_lower"] < 0 < region["change_upper"] < 10
