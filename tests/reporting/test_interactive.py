"""The interactive map, inside a report's page, in a real browser."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from nestmap.reporting.fit.interactive import interactive_map, svg_paths
from small_maps import counts_on, counts_over_time, two_levels, with_gaps
from synthetic_fits import shown, synthetic_fit

from nestmap.reporting.document import html_document
from nestmap.reporting.page import Page

AWKWARD = "</script><img src=x onerror=\"document.title='run'\"> & | $x$ {{ 1 }}"


def test_outlines_keep_holes_and_parts_with_north_up():
    ring = shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 2, 2))
    shapes = np.array([ring, shapely.MultiPolygon([shapely.box(6, 0, 7, 1), shapely.box(9, 3, 10, 4)])])
    for shape, path in zip(shapes, svg_paths(shapes, np.array([0, 0, 10, 4])), strict=True):
        steps = [np.array(re.findall(r"-?\d+", part), dtype=float).reshape(-1, 2) for part in path.split("z")[:-1]]
        drawn = [shapely.Polygon(part.cumsum(axis=0) * (1, -1) / 2000 + (0, 4)) for part in steps]
        assert shapely.symmetric_difference(*drawn).equals(shape)


@pytest.fixture(scope="module")
def result():
    county, district = two_levels().levels
    county = replace(county, names=np.array([AWKWARD, *county.ids[1:]]))
    hierarchy = replace(two_levels(), levels=(county, replace(district, name="<b>district</b>")))
    counts = with_gaps(counts_on(hierarchy))
    # One county is high whatever was drawn.
    counts.expected[20] = 1
    for bound in (counts.observed, counts.upper):
        bound[20] = 20
    return synthetic_fit(counts)


@pytest.fixture(scope="module")
def timed(result):
    return synthetic_fit(with_gaps(counts_over_time(result.counts.hierarchy)), forecast=1)


@pytest.fixture
def frame(browser, request, tmp_path):
    """The map's frame, over time if the test asks for `timed`. Any request or error while a test runs fails it."""
    result = request.getfixturevalue("timed" if "timed" in request.fixturenames else "result")
    report = tmp_path / "report.html"
    report.write_text(html_document(shown(tmp_path, interactive_map, result)), encoding="utf-8")
    page, requests, errors = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", errors.append)
    page.on("console", lambda message: errors.append(message.text))
    page.goto(report.as_uri())
    yield page.frames[1]
    page.close()
    assert (requests, errors) == ([report.as_uri()], [])


def view(frame):
    return np.array(frame.get_attribute("#map", "viewBox").split(), dtype=float)


def test_levels_and_measures_switch_by_keyboard(frame, result):
    def fills():
        return np.array(frame.eval_on_selector_all("#areas path", "all => all.map(p => p.getAttribute('fill'))"))

    assert len(fills()) == 36
    frame.press("#measure", "ArrowDown")
    assert "exceeds 1" in frame.inner_text("#legend")
    assert list(np.flatnonzero(fills() == "#b2182b")) == sorted(result.high().index) != []
    assert not frame.is_visible("#none")
    frame.press("#measure", "ArrowDown")
    assert list(np.flatnonzero(fills() == "#bdbdbd")) == [1, 2, 5]
    assert frame.is_visible("#none")
    frame.press("#level", "ArrowDown")
    assert len(fills()) == 9
    assert frame.input_value("#level") == "<b>district</b> areas"


def test_areas_are_described_in_plain_text(frame, result):
    paths = frame.locator("#areas path")
    paths.nth(0).hover()
    assert frame.text_content("#tip strong") == AWKWARD
    assert f"{result.areas()['mean'][0]:.2f} (" in frame.inner_text("#tip")
    assert frame.locator("img, b").count() == 0
    paths.nth(2).hover()
    assert "Cases: 0 to 4" in frame.inner_text("#tip")
    frame.fill("#find", "R0C1")
    frame.press("#find", "Enter")
    assert re.search(r"Cases\s+missing.*Predicted cases", frame.inner_text("#facts"), re.DOTALL)


def test_the_map_zooms_and_moves(frame):
    whole = view(frame)
    frame.press("#closer", "Enter")
    frame.press("#map", "+")
    closer = view(frame)
    assert closer[2] == pytest.approx(whole[2] / 1.5**2)
    frame.press("#map", "ArrowRight")
    moved = view(frame)
    assert moved[0] > closer[0]
    frame.drag_and_drop("#map", "#map", source_position={"x": 400, "y": 200}, target_position={"x": 500, "y": 200})
    assert view(frame)[0] < moved[0]
    frame.click("#reset")
    assert view(frame) == pytest.approx(whole)


def test_the_slider_changes_the_period_on_one_scale(frame, timed):
    legend, area = frame.inner_html("#legend"), frame.locator("#areas path").nth(8)
    fill = area.get_attribute("fill")
    assert frame.inner_text("#when") == "2003"
    frame.press("#period", "Home")
    area.hover()
    assert frame.inner_text("#when") == "2000" and area.get_attribute("fill") != fill
    assert f"{timed.areas(period=2000)['ratio'][8]:.2f} (" in frame.inner_text("#tip")
    assert frame.inner_html("#legend") == legend
    frame.press("#period", "End")
    assert frame.inner_text("#when") == "2004 (forecast)"


def test_choosing_an_area_draws_its_series_with_its_parent_s(frame, timed):
    def heights(selector):
        return [float(point.split(",")[1]) for point in frame.get_attribute(f"#chart {selector}", "points").split()]

    assert frame.inner_text("#subject") == "The whole region"
    frame.locator("#areas path").nth(0).click()
    assert frame.text_content("#subject") == AWKWARD and frame.locator("img, b").count() == 0
    frame.locator("#areas path").nth(2).click()
    own = timed.series()[2::36]
    parent = timed.series("<b>district</b>").set_index("id").loc[own["parent"].iloc[0]]
    raw = frame.eval_on_selector_all("#chart .raw", "all => all.map(dot => +dot.getAttribute('cy'))")
    drawn = [*heights(".estimate"), *heights(".band"), *heights(".parent"), *raw]
    middle, parents = (rows["mean"].mask(rows["forecast"], rows["median"]) for rows in (own, parent))
    values = [*middle, *own["upper"], *own["lower"][::-1], *parents, *own["sir"].dropna()]
    assert len(raw) == 3 and np.corrcoef(drawn, values)[0, 1] == pytest.approx(-1, abs=1e-6)
    assert parent["name"].iloc[0] in frame.inner_text("#key")


def test_a_long_table_starts_short_and_sorts_and_searches_on_a_phone(browser, tmp_path):
    table = pd.DataFrame({"Area": [AWKWARD, "Zürich", *(f"Area {row}" for row in range(38))]})
    table["Rate (95%)"] = ["–", *(f"{rate:,} (1 to 9,999)" for rate in range(1020, 825, -5))]
    markup = []
    Page(tmp_path, show=markup.append).table("areas", table, "Areas.")
    page = browser.new_page(offline=True, viewport={"width": 360, "height": 700})
    page.set_content(html_document("".join(markup)))

    def areas():
        return page.locator("tbody td:first-child:visible").all_text_contents()

    assert areas() == list(table["Area"][:10]) and page.inner_text("[role=status]") == "Showing 10 of 40 rows."
    page.click("button >> text=Rate (95%)")
    page.click("button >> text=Rate (95%)")
    assert areas()[:2] == ["Area 37", "Area 36"]
    page.click("button >> text=Rate (95%)")
    page.click("text=Show all")
    assert areas() == [*table["Area"][1:], AWKWARD]
    page.fill("[type=search]", "ZURI")
    assert areas() == ["Zürich"] and page.evaluate("document.documentElement.scrollWidth") == 360
    page.close()


@pytest.fixture
def crowded(monkeypatch):
    monkeypatch.setattr("nestmap.reporting.interactive.SPECKS", 20)


def test_a_crowded_level_is_a_picture_whose_areas_answer_and_appear_on_zooming(crowded, frame, result):
    assert frame.get_attribute("#picture", "href").startswith("data:image/png")
    before = frame.get_attribute("#picture", "href")
    frame.select_option("#measure", index=1)
    assert frame.get_attribute("#picture", "href") != before
    frame.evaluate("document.getElementById('areas').replaceChildren()")
    room = frame.locator("#map").bounding_box()
    frame.hover("#map", position={"x": room["width"] / 2 + 20, "y": room["height"] / 2 + 20})
    assert frame.inner_text("#tip strong") == "r3c3"
    for _ in range(5):
        frame.click("#closer")
    frame.wait_for_selector("#areas path")
    frame.page.wait_for_timeout(300)
    assert 4 <= frame.locator("#areas path").count() < 20
    frame.select_option("#level", index=1)
    assert frame.locator("#areas path").count() == 9 and not frame.is_visible("#picture")
