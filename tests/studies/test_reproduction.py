"""The summary of a run, and putting it into the docs."""

import shutil

import pandas as pd
import pytest

from nestmap.errors import InputError
from nestmap.pipeline.config import resolve_config
from nestmap.reporting.page import Page
from nestmap.resources import PROJECT
from nestmap.storage import write_json, write_table
from nestmap.studies.plan import STUDIES
from nestmap.studies.reporting.findings import FAILS, HOLDS, Finding, findings_table
from nestmap.studies.reproduction import summary
from nestmap.studies.reproduction.blocks import markdown_table, marked, read_blocks, replace_blocks, update_docs
from nestmap.studies.reproduction.build import write_reproduction


@pytest.fixture
def config():
    """No scenarios but two of rate ratios."""
    resolved = resolve_config({})
    for study in STUDIES:
        resolved[study]["scenarios"] = {}
    resolved["rate_ratios"]["scenarios"] = {"big": {"replicates": 1000}, "small": {"replicates": 10}}
    return resolved


@pytest.fixture
def results(tmp_path, config):
    folder = tmp_path / "results"
    write_json(folder / "run.json", {"settings": config})
    for scenario, failed, fits in (("big", 5, 990), ("small", 1, 10)):
        rows = {"criterion": ["unconverged", "coverage"], "value": [failed, 0.9], "replicates": fits}
        write_table(folder / "tables" / "rate_ratios" / f"{scenario}.csv", pd.DataFrame(rows))
    for name, seconds in {
        "fit_batch/rate_ratios/big/bcm/0-7": 100,
        "simulate_batch/rate_ratios/small/0-7": 20,
        "fit_batch/rate_ratios/no-longer-configured/bcm/0-7": 999,
        "analyse_dataset/kentucky-lung/rates": 50,
        "render_report/rate_ratios": 10,
        "analyse_dataset/georgia-oral/detect": 6,
    }.items():
        path = folder / "benchmarks" / "jobs" / f"{name}.tsv"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"s\tmax_rss\n{seconds}\t1\n")
    page = Page(folder / "reports" / "rate_ratios", ("Simulated",), show=lambda markup: None)
    page.table("findings-simulation", findings_table([Finding("A", HOLDS, "1"), Finding("B", FAILS, "2")]), "")
    return folder


def test_time_is_summed_by_study(results, config):
    times = summary.job_times(results, config).set_index("Study")
    assert times.loc["Rate ratios"].tolist() == [2, "10, 1,000", 120, 50, 10, "3.0"]
    assert times["Real data (s)"].tolist() == [0, 0, 6, 50]


def test_the_worst_scenario_is_that_with_the_largest_share_of_failures(results, config):
    assert summary.convergence(results, config).to_numpy().tolist() == [
        ["Rate ratios", 1000, 6, "99.40%", "small: 90.00% of 10"]
    ]


def test_the_real_page_is_filled_and_keeps_its_prose(results, tmp_path):
    (tmp_path / "reproduction").mkdir()
    page, tables = (
        shutil.copyfile(PROJECT / "docs" / name, tmp_path / name)
        for name in ("reproduction.md", "reproduction/tables.md")
    )
    original = tables.read_text(encoding="utf-8")
    write_reproduction(results, results / "reproduction")
    update_docs(results / "reproduction", page)
    filled = tables.read_text(encoding="utf-8")
    assert page.read_bytes() != (PROJECT / "docs" / page.name).read_bytes() and "](reproduction/" not in filled
    assert "| B | does not hold |\n\n*Simulated*" in read_blocks(filled)["findings-rate_ratios"]
    blank = dict.fromkeys(read_blocks(original), "")
    assert replace_blocks(filled, blank, "") == replace_blocks(original, blank, "")
    assert (tmp_path / "reproduction" / "comparison.csv").is_file()
    update_docs(results / "reproduction", page)
    assert tables.read_text(encoding="utf-8") == filled


@pytest.mark.parametrize(
    ("text", "message"),
    [(marked("typo", ""), "nothing generates"), (f"<!-- generated: a -->\nProse\n{marked('a', '')}", "not closed")],
)
def test_a_faulty_marker_changes_nothing(tmp_path, text, message):
    (tmp_path / "tables.md").write_text(marked("a", "new"))
    (tmp_path / "findings.csv").touch()
    (page := tmp_path / "page.md").write_text(text)
    with pytest.raises(InputError, match=message):
        update_docs(tmp_path, page)
    assert page.read_text() == text
    assert not (tmp_path / "page").exists()


def test_text_in_a_table_is_not_markup():
    assert markdown_table(pd.DataFrame({"sd_u": ["a|b\n<i> *c*"]})) == "| sd_u |\n| --- |\n| a\\|b \\<i> \\*c\\* |"
