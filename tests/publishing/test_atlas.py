"""One analysis for each value of a column, from Python, the command and the workflow."""

import shutil
from contextlib import nullcontext
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from outsider import released_counts
from typer.testing import CliRunner
from workflow_runs import Folder

import nestmap
from nestmap.cli import app
from nestmap.errors import InputError
from nestmap.pipeline import atlas_jobs
from nestmap.storage import read_json

CASE = Path(__file__).parent / "cases" / "batch-reports-unnamed"
DIRECT = {"id": "area", "age": "age", "observed": "cases", "population": "people", "methods": ["direct"]}
FLAGS = "--id area --age age --observed cases --population people --method direct --by site"
AWKWARD = "../=<b>lip, $x$"


def sites(*others, broken=()):
    table = pd.read_csv(CASE / "cases.csv")
    lung = table[table["site"] == "lung"]
    further = [lung.assign(site=site, cases=np.arange(len(lung)) * 3 + 1) for site in others]
    return pd.concat([table, *further, *(lung.assign(site=site, cases=-1) for site in broken)], ignore_index=True)


def test_each_group_is_the_analysis_of_its_rows_alone_and_is_stored(tmp_path):
    table = sites(AWKWARD)
    nestmap.rates(table, by="site", **DIRECT).save(tmp_path / "atlas")
    atlas = nestmap.load(tmp_path / "atlas")
    assert list(atlas) == ["lung", "colon", AWKWARD] and [path.name for path in tmp_path.iterdir()] == ["atlas"]
    for site, rows in table.groupby("site"):
        alone = nestmap.rates(rows.drop(columns="site"), **DIRECT)
        np.testing.assert_allclose(atlas[site].rates["rate"], alone.rates["rate"], rtol=1e-5)
    with pytest.raises(InputError, match="colon"):
        atlas["colno"]
    index = nestmap.publish(atlas, 5, tmp_path / "copy").page.read_text()
    assert AWKWARD in unescape(index) and "<b>lip" not in index
    assert len(list((tmp_path / "copy").glob("groups/*/report.html"))) == 3
    assert not released_counts(tmp_path / "copy")["cases"].between(1, 4).any()


def test_a_group_that_fails_is_named_and_stops_no_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sites(broken=["liver"]).iloc[::-1].to_csv("cases.csv", index=False)
    said = CliRunner().invoke(app, f"rates cases.csv {FLAGS} --no-report --out atlas")
    assert said.exit_code == 1 and "liver FAILED" in said.output and "atlas/index.html" in said.output
    assert set(pd.read_csv("atlas/atlas.csv")["group"]) == {"lung", "colon"}
    assert "liver FAILED" in Path("atlas/index.html").read_text()
    assert "liver could not be analysed" in nestmap.publish("atlas", 10, "copy").page.read_text()
    rehearsed = CliRunner().invoke(app, f"rates cases.csv {FLAGS} --dry-run")
    assert isinstance(rehearsed.exception, InputError) and str(rehearsed.exception).startswith("liver: ")


@pytest.mark.parametrize("error", [ZeroDivisionError("no luck"), MemoryError()])
def test_a_group_s_job_records_any_failure_but_the_machine_s(error, tmp_path, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(atlas_jobs, "analyse_into", fail)
    monkeypatch.setattr(atlas_jobs, "group_options", lambda *_: {"lung": ("Lung", {})})
    with pytest.raises(MemoryError) if isinstance(error, MemoryError) else nullcontext():
        atlas_jobs.analyse_group(str(tmp_path / "lung"), "rates", {})
    recorded = [read_json(file)["reason"] for file in tmp_path.glob("lung/*.json")]
    assert recorded == ["ZeroDivisionError: no luck"] * isinstance(error, ZeroDivisionError)


def test_a_fault_of_every_group_is_one_error():
    with pytest.raises(InputError, match="persons") as raised:
        nestmap.rates(sites(), by="site", **DIRECT | {"population": "persons"})
    assert len(raised.value.problems) == 1


def test_the_workflow_has_a_job_for_each_group_and_titles_and_lists_its_data_sets(tmp_path):
    shutil.copy(CASE / "cases.csv", tmp_path)
    sites(broken=["liver"]).query("site != 'colon'").to_csv(tmp_path / "sites.csv", index=False)
    datasets = yaml.safe_load((CASE / "sites.yaml").read_text())["datasets"]
    datasets["all"] = {"rates": {"cases": "sites.csv", "by": "site", **DIRECT}}
    assert "nestmap run datasets" in Folder(tmp_path).run("--dry-run", datasets=datasets)
    said, results = Folder(tmp_path).run("datasets", succeeds=False, datasets=datasets), tmp_path / "results"
    assert "liver is not in the atlas" in said
    assert len(list(results.glob("logs/analyse_group/all/rates/*.log"))) == 2
    assert list(nestmap.load(results / "atlases/all/rates")) == ["lung"]
    index = (results / "reports/datasets.html").read_text()
    assert "../atlases/all/rates/index.html" in index
    for site in ("lung", "colon"):
        title = (results / f"reports/{site}-rates.html").read_text().split("<title>")[1].split("<")[0]
        assert site in title.lower() and f"{site}-rates.html" in index
