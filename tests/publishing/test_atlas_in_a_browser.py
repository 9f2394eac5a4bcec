"""A release copy's pages, as a member of the public uses them."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from synthetic_fits import shown, without_sampling

import nestmap
from nestmap.reporting.document import html_document
from nestmap.reporting.estimates import wording
from nestmap.reporting.page import Page

NAMES = ["Murray", "DeKalb", "Catoosa", "St. Mary's", "Dekalb Heights", "Doña Ana", *(f"Area {n}" for n in range(10))]
OPTIONS = {"id": "county", "levels": ["district"], "observed": "cases", "population": "people", "x": "x", "y": "y"}


def registry():
    """Murray's lung cancer is twice the others', and their melanoma is all alike. Two counties have few cases."""
    places = pd.DataFrame({"county": NAMES, "x": np.arange(16) % 4, "y": np.arange(16) // 4})
    places = places.assign(district="District " + (places["y"] // 2).astype(str), size=[1, 30, *[1] * 12, 0.04, 0.02])
    table = places.merge(pd.DataFrame({"site": ["Lung", "Melanoma"], "usual": [100, 40]}), how="cross")
    table = table.merge(pd.DataFrame({"year": [2020, 2021, 2022]}), how="cross")
    risk = np.where((table["county"] == "Murray") & (table["site"] == "Lung"), 2, 1)
    cases = np.ceil(table["usual"] * table["size"] * risk * (1 + 0.1 * (table["year"] - 2020))).astype(int)
    return table.assign(cases=cases, people=table["size"] * 100_000).drop(columns=["size", "usual"])


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        without_sampling(patch)
        patch.setattr(Page, "_figure", lambda *_: "")
        atlas = nestmap.fit(
            registry(), by="site", time="year", region_name="Georgia", source="A <b>registry</b>", **OPTIONS
        )
        return nestmap.publish(atlas, 10, tmp_path_factory.mktemp("copy")).page.parent


@pytest.fixture
def visit(browser):
    """Opens a page offline at a phone's width, and returns the frame of its map. A script's error fails the test."""
    page, errors = browser.new_page(offline=True, viewport={"width": 390, "height": 800}), []
    page.on("pageerror", errors.append)

    def opened(address):
        page.goto("about:blank")
        page.goto(address)
        return page.frames[1]

    yield opened
    page.close()
    assert errors == []


def find(frame, name):
    frame.fill("#find", name)
    frame.press("#find", "Enter")
    return frame.inner_text("#subject")


def estimate(copy, **labels):
    rows = pd.read_csv(copy / "estimates.csv", dtype={"period": str})
    [row] = rows[(rows[list(labels)] == pd.Series(labels)).all(axis=1)].to_dict("records")
    return row


def test_the_chosen_area_follows_the_site_and_the_level_and_can_be_shared(copy, visit):
    frame = visit((copy / "index.html").as_uri())
    find(frame, "Murray")
    lung, melanoma = (estimate(copy, group=site, id="Murray", period="2022") for site in ("Lung", "Melanoma"))
    told = "The risk for {group} in Murray in 2022 is about {ratio:.2f} times Georgia's risk. ".format
    assert frame.inner_text("#sentence").startswith(told(**lung) + "That is high")
    assert f"Melanoma {melanoma['ratio']:.2f} times, no clear difference" in frame.inner_text("#others")
    assert frame.get_attribute("#high", "d") and frame.is_visible("#high-key")
    frame.select_option("#measure", "Melanoma")
    assert (sentence := frame.inner_text("#sentence")).startswith(told(**melanoma) + "The difference is not clear")
    assert f"from {melanoma['ratio_lower']:.2f} to" in frame.get_attribute("#interval", "aria-label")
    assert not frame.get_attribute("#high", "d") and not frame.inner_text("#tip")
    frame.select_option("#level", index=1)
    assert frame.inner_text("#subject") == "District 0"
    frame.select_option("#level", index=0)
    assert frame.page.evaluate("document.documentElement.scrollWidth") == 390
    tops = [frame.locator(part).bounding_box()["y"] for part in ("#map", "#legend", "aside")]
    assert tops == sorted(tops), "on a narrow screen the legend stands between the map and the panel"
    assert visit(frame.page.evaluate("location.href")).inner_text("#sentence") == sentence


@pytest.mark.parametrize("file", ["index.html", "groups/lung/report.html"])
def test_the_chosen_area_follows_the_year_and_has_its_course(copy, visit, file):
    frame = visit((copy / file).as_uri())
    assert "of Georgia, 2020 to 2022" in frame.page.title()
    assert frame.page.inner_text(".source") == "Source: A <b>registry</b>"
    find(frame, "Catoosa")
    frame.press("#period", "Home")
    assert "Catoosa in 2020 is about" in (sentence := frame.inner_text("#sentence"))
    assert frame.inner_text("#facts dd") == "100"
    assert len(frame.get_attribute("#chart .estimate", "points").split()) == 3
    assert visit(frame.page.evaluate("location.href")).inner_text("#sentence") == sentence


def test_an_area_is_found_however_its_name_is_typed(copy, visit):
    frame = visit((copy / "index.html").as_uri())
    typed = {"Murray County": 0, "De Kalb": 1, "catoosa co.": 2, "saint marys": 3, "heights": 4, "dona ana": 5}
    assert [find(frame, text) for text in typed] == [NAMES[position] for position in typed.values()]
    assert find(frame, "Atlantis") == NAMES[5] and "No area" in frame.inner_text("#tip")


def test_cases_sort_as_numbers_among_hidden_ones_and_every_area_has_a_verdict_in_words(copy, visit):
    page = visit((copy / "index.html").as_uri()).page
    table = page.locator("figure.table").first
    table.locator("button >> text=Cases").first.click()
    headings = table.locator("th button").all_text_contents()
    cases, verdicts = (
        table.locator(f"td:nth-child({headings.index(heading) + 1})").all_text_contents()
        for heading in ("Cases", "High or low")
    )
    assert table.locator(".pinned td:first-child").all_text_contents() == ["Georgia"] * 2
    totals = [f"{total:,}" for total in registry().query("year == 2022").groupby("site")["cases"].sum()]
    assert cases[:5] == [*totals, "3,600", "1,440", "240"] and cases[-1] == "hidden"
    assert "" not in verdicts and "“No clear difference” means" in page.inner_text("main")


def test_the_workbook_has_every_area_s_trend_as_a_number(copy):
    sheet = pd.read_excel(copy / "results.xlsx", "trends-county", header=1).set_index(["Area", "Group"])
    assert len(sheet) == 2 * (len(NAMES) + 1) and sheet.index[0] == ("Georgia", "Lung")
    # The counts rise by a fifth in two years.
    assert sheet.loc[("DeKalb", "Lung"), "Change a year (95%)"] == pytest.approx(1.2**0.5 - 1, abs=0.005)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_a_table_has_its_headings_on_every_printed_page(browser, tmp_path):
    table = pd.DataFrame({"Place": [f"Area {row}" for row in range(150)], "Deaths": range(150)})
    page = browser.new_page(offline=True)
    page.set_content(html_document(shown(tmp_path, lambda own: own.table("areas", table, "All."))))
    page.pdf(path=tmp_path / "paper.pdf")
    page.close()
    text = subprocess.run(["pdftotext", tmp_path / "paper.pdf", "-"], capture_output=True, text=True, check=True).stdout
    sheets = [sheet for sheet in text.split("\f") if "Area " in sheet]
    assert len(sheets) > 2 and [sheet.count("Deaths") for sheet in sheets] == [1] * len(sheets)


def test_a_trend_is_not_plainly_said_to_rise_beside_limits_that_include_no_change():
    verdicts = ["rose", "rose", "fell", "fell", "no clear trend"]
    rows = pd.DataFrame({"verdict": verdicts, "trend_lower": [1, -0.1, -3, -3, -1], "trend_upper": [3, 3, -1, 0.1, 1]})
    assert wording.trend_verdicts(rows) == ["rose", "probably rose", "fell", "probably fell", "no clear trend"]
