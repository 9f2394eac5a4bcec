"""A second process draws the same figures as the first, and nothing is lost when it cannot."""

import re
import sys
from base64 import b64decode

import matplotlib as mpl
import pytest
from matplotlib.ticker import FuncFormatter

from nestmap.reporting import pictures, style
from nestmap.reporting.draft import DRAFT, Draft
from nestmap.reporting.page import Page
from nestmap.reporting.pictures import painter_on, pictures_of


def figure(height=1.0):
    drawn = style.new_figure(2, 3)
    axes = drawn.subplots()
    axes.plot([1, 2, 30], [1, height, 2], label="Doña Ana $1$")
    axes.set_xscale("log")
    style.plain_log_ticks(axes.xaxis)
    drawn.legend(loc="outside lower center")
    return drawn


def test_the_second_process_draws_the_same_bytes_with_the_caller_s_settings(monkeypatch):
    with mpl.rc_context({"savefig.facecolor": "pink"}), painter_on(2) as painter:
        expected = pictures_of(figure(), "Simulated counts")
        monkeypatch.setattr(pictures, "pictures_of", None)
        assert painter(figure(), "Simulated counts")() == expected
    assert painter.process.poll() is not None


@pytest.mark.parametrize("fault", ["killed while drawing", "killed before", "no Python", "a figure it cannot be sent"])
def test_what_the_second_process_cannot_draw_is_drawn_by_the_first(fault, monkeypatch, tmp_path):
    if fault == "no Python":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    figures = figure(), figure()
    for each in figures if fault.startswith("a figure") else ():
        each.axes[0].yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0%}"))
    with painter_on(2) as painter:
        if fault == "killed before":
            painter.process.kill()
        wait = painter(figures[0], "")
        if fault == "killed while drawing":
            painter.process.kill()
        assert wait() == pictures_of(figures[1], "")


def test_each_figure_ends_under_its_own_caption_and_text_stays_text(tmp_path):
    page, text = Page(tmp_path), '<img src="awaited:0">'
    with painter_on(2) as painter:
        token = DRAFT.set(draft := Draft(painter))
        for height in range(4):
            page.figure(f"figure-{height}", figure(height), f"Caption {height}")
        page.text(text)
        DRAFT.reset(token)
        html = draft.finished()
    shown = re.findall(r'base64,([^"]+)" alt="Caption (\d)"', html)
    assert [height for _, height in shown] == list("0123") and "&quot;awaited:0&quot;" in html
    for image, height in shown:
        saved = tmp_path / "figures" / f"figure-{height}.png"
        assert b64decode(image) == saved.read_bytes() == pictures_of(figure(int(height)), "").png
        assert saved.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
