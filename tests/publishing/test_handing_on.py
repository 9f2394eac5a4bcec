"""A result as others get it: in a notebook, in the terminal, as a workbook, on paper and on a phone."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from small_maps import counts_on, counts_over_time, two_levels, with_gaps
from synthetic_fits import synthetic_fit, without_sampling
from typer.testing import CliRunner

import nestmap
from nestmap.cli import app

CASE = Path(__file__).parent / "cases" / "print-drops-rows" / "cases.csv"
FORMULA = "=HYPERLINK(1)<b>"


def areas():
    names = [FORMULA, "007", *(f"A{at}" for at in range(2, 100))]
    table = pd.DataFrame({"area": names, "cases": 8 + np.arange(100) % 7, "e": 11.0, "zone": np.arange(100) // 10})
    return table.assign(cases=table["cases"].mask(table.index < 2, 60), x=table.index % 10, y=table.index // 10)


@pytest.fixture(scope="module")
def results():
    options = {"id": "area", "observed": "cases", "expected": "e", "x": "x", "y": "y", "levels": ["zone"]}
    ages = {"id": "area", "age": "age", "observed": "cases", "population": "people", "methods": ["direct"]}
    return {
        "fit": synthetic_fit(with_gaps(counts_on(two_levels(), covariates=1)), models=["nested", "bym"]),
        "time": synthetic_fit(counts_over_time(two_levels()), forecast=1),
        "detect": nestmap.detect(areas(), **options),
        "scan": nestmap.scan(areas(), replicates=99, **options),
        "rates": nestmap.rates(CASE, **ages),
    }


@pytest.fixture(scope="module")
def reports(results, tmp_path_factory):
    return {name: nestmap.report(result, tmp_path_factory.mktemp(name)) for name, result in results.items()}


@pytest.mark.parametrize("name", ["fit", "time", "detect", "scan", "rates"])
def test_a_result_shows_itself_briefly_and_draws(results, name):
    result = results[name]
    assert repr(result).startswith(type(result).__name__) and len(repr(result)) < 2000
    assert "<table" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert isinstance(figure := result.plot(), Figure) and figure.axes


@pytest.mark.parametrize("name", ["fit", "time", "detect", "scan", "rates"])
def test_the_workbook_has_every_table_and_explains_every_column(reports, name):
    book = openpyxl.load_workbook(reports[name].with_name("results.xlsx"))
    assert len(book.sheetnames) - 1 == reports[name].read_text().count('<figure class="table">')
    notes = {(sheet, column): meaning for sheet, column, meaning in book["Columns"].iter_rows(3, values_only=True)}
    assert set(notes) == {(sheet.title, cell.value) for sheet in book.worksheets[:-1] for cell in sheet[2]}
    assert [column for column, meaning in notes.items() if not meaning] == []
    assert '<a href="results.xlsx">' in reports[name].read_text()


def test_the_workbook_has_estimates_and_their_limits_as_numbers(results, reports):
    book, result = reports["time"].with_name("results.xlsx"), results["time"]
    areas, trends = (pd.read_excel(book, name, skiprows=1) for name in ("areas-county", "trends-county"))
    for sheet, columns, table, names, scale, digits in (
        (areas, "Ratio to the region's risk", result.areas(), ["ratio", "ratio_lower", "ratio_upper"], 1, 0.005),
        (trends, "Change a year", result.trends_of("county"), ["trend", "trend_lower", "trend_upper"], 100, 0.05),
    ):
        found = sheet.set_index("Area").filter(like=columns).loc[table["name"]]
        assert scale * found.to_numpy(float) == pytest.approx(table[names].to_numpy(), abs=digits)


def test_users_text_stays_text_in_the_workbook(results, tmp_path):
    nestmap.publish(results["detect"], 5, tmp_path)
    cells = openpyxl.load_workbook(tmp_path / "results.xlsx")["areas-area"]["A"]
    assert {FORMULA, "007"} <= {cell.value for cell in cells} and {cell.data_type for cell in cells} == {"s"}


@pytest.mark.parametrize("command", ["detect", "scan --x x --y y"])
def test_a_command_ends_in_eight_lines_unless_it_is_verbose(command, tmp_path):
    areas().assign(cases=lambda table: 5 + 80 * (table.index % 5 == 0)).to_csv(tmp_path / "cases.csv", index=False)
    flags = f"{command} {tmp_path}/cases.csv --id area --observed cases --expected e --level zone --no-report"
    read, brief, verbose = (
        CliRunner().invoke(app, f"{flags} {more}", catch_exceptions=False).stdout.splitlines()
        for more in ("--dry-run", f"--out {tmp_path}/out", f"--out {tmp_path}/out --verbose")
    )
    assert 3 <= len(ending := brief[len(read) - 1 :]) <= 8 and len(verbose) >= len(brief) + (command == "detect")
    assert "hold small counts" in ending[-2] and ending[-1] == f"Results: {tmp_path}/out"


@pytest.mark.parametrize("command", ["fit", "detect", "rates", "scan"])
def test_help_leads_with_an_example(command):
    assert f"nestmap {command} " in CliRunner().invoke(app, [command, "--help"]).output.split("╭")[0].split("\n", 2)[2]


def test_printing_keeps_every_row(browser, reports):
    page = browser.new_page()
    page.goto(reports["rates"].as_uri())
    rows = page.locator("table", has_text="Rank").first.locator("tbody tr:visible")
    assert rows.count() == 11, "ten areas, under the region's row"
    page.emulate_media(media="print")
    assert rows.count() == 29 and "Showing" not in page.inner_text("body")
    assert page.eval_on_selector("thead", "head => getComputedStyle(head).display") == "table-header-group"


@pytest.mark.parametrize("name", ["fit", "time", "detect", "scan", "rates"])
def test_nothing_but_tables_scrolls_sideways_on_a_phone(browser, reports, name):
    page = browser.new_page(viewport={"width": 360, "height": 740})
    page.goto(reports[name].as_uri())
    for frame in page.frames:
        assert frame.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0


def test_the_map_hatches_the_areas_whose_count_is_hidden(browser, results, tmp_path, monkeypatch):
    without_sampling(monkeypatch)
    page = browser.new_page()
    page.goto(nestmap.publish(results["fit"], 5, tmp_path).page.as_uri())
    frame, rows = page.frames[1], pd.read_csv(tmp_path / "estimates.csv").query("level == 'county'")
    outlines = np.array(frame.eval_on_selector_all("#areas path", "all => all.map(path => path.getAttribute('d'))"))
    assert frame.get_attribute("#hatched", "d") == "".join(outlines[rows["count_status"] == "hidden"]) != ""
    assert frame.inner_text("#hatching").strip() == "Count hidden"
