"""The ways into the workflow: a dry run, a mistaken config, one's own data, a module."""

import re
import shutil

import pytest
from workflow_runs import Folder, table

from nestmap.resources import PROJECT
from nestmap.storage import read_table

OWN = {"cases": "my cases.csv", "id": "area", "observed": "cases", "expected": "expected", "levels": ["region"]}
DATASETS = {"mine": {"detect": OWN | {"null_replicates": 20}}}
MODULE = f"""
module nestmap:
    snakefile: {str(PROJECT / "workflow" / "Snakefile")!r}
    config: config
    prefix: "maps"

use rule * from nestmap as nestmap_*
"""


def write_cases(folder, raised):
    rows = [f"a{area},r{area // 3},{raised if area == 0 else 20},20" for area in range(9)]
    (folder / OWN["cases"]).write_text("\n".join(["area,region,cases,expected", *rows]))


def test_a_dry_run_counts_the_fits(tmp_path):
    targets = table("georgia-gamma", "multiscale"), table("t2-trend-rare", "rate_ratios")
    config = {"multiscale": {"replicates": 300}, "rate_ratios": {"replicates": 1000, "fitted": 50}}
    output = Folder(tmp_path).run(*targets, "--dry-run", **config)
    assert f"due: {4 * 300 + 2 * 50:,}. Jobs that make them: {4 * 2 + 2}." in output
    assert not (tmp_path / "results").exists()


def test_the_documented_rule_graph_has_only_real_edges_and_every_rule(tmp_path):
    (tmp_path / "cases.csv").write_text("area,site,n,e\na,lung,1,1\nb,lung,2,2\n")
    atlas = {"mine": {"detect": {"cases": "cases.csv", "id": "area", "observed": "n", "expected": "e", "by": "site"}}}
    (tmp_path / "mine.py").write_text("def flat(areas, random): ...")
    atlas["map"] = {"detect": atlas["mine"]["detect"] | {"by": None}}
    scenarios = {"flat": {"dataset": "map", "generator": "mine.py:flat"}}
    studies = {"own": {"scenarios": scenarios, "methods": {"nested": {"model": "nested"}}}}
    printed = Folder(tmp_path).run("all", "update_docs", "--rulegraph", "mermaid-js", datasets=atlas, studies=studies)
    rules = dict(re.findall(r"(id\d+)\[(\w+)\]", printed))
    real = {(rules[start], rules[end]) for start, end in re.findall(r"(id\d+) --> (id\d+)", printed)}
    drawn = re.findall(r"(\w+) --> (\w+)", (PROJECT / "docs" / "architecture.md").read_text())
    assert set(drawn) <= real
    assert {rule for edge in drawn for rule in edge} == set(rules.values())


def test_the_papers_config_plans_every_report(tmp_path):
    output = Folder(tmp_path).run("--dry-run", "--configfile", str(PROJECT / "config" / "paper.yaml"))
    assert "results/reports/index.html" in output and "that are due" in output


@pytest.mark.parametrize(
    ("arguments", "config"), [([], {"detection": {"replicats": 3}}), (["--config", "detection={replicats: 3}"], {})]
)
def test_a_misspelt_key_is_refused_with_the_right_one(tmp_path, arguments, config):
    output = Folder(tmp_path).run(*arguments, succeeds=False, **config)
    assert "detection.replicats is unknown" in output and "'replicates'" in output
    assert not (tmp_path / "results").exists()


def test_own_data_is_reported_and_editing_the_notebook_refits_nothing(tmp_path, monkeypatch):
    project = tmp_path / "project"
    for name in ("workflow", "config", "data", "envs", "reports"):
        shutil.copytree(PROJECT / name, project / name)
    monkeypatch.setenv("PYTHONPATH", str(project / "workflow"))
    folder = Folder(tmp_path, project / "workflow" / "Snakefile")
    write_cases(tmp_path, raised=90)
    folder.run("datasets", datasets=DATASETS)
    nodes = read_table(tmp_path / "results/analyses/mine/detect/nodes.csv").set_index("id")["probability"]
    assert nodes["r0"] > 0.99 > 0.5 > nodes["r1"]
    assert b"r0" in (page := folder.read("results/reports/mine-detect.html"))
    assert b'href="mine-detect/results.xlsx"' in page and folder.read("results/reports/mine-detect/results.xlsx")

    folder.run("datasets", "--report", "report.html", datasets=DATASETS)
    assert b"mine-detect.html" in folder.read("report.html")

    with (project / "reports" / "detect.ipynb").open("a") as notebook:
        notebook.write("\n")
    planned = folder.run("datasets", "--dry-run", datasets=DATASETS)
    assert "rule render_report" in planned and "analyse_dataset" not in planned

    write_cases(tmp_path, raised=20)
    assert "rule analyse_dataset" in folder.run("datasets", "--dry-run", datasets=DATASETS)


def test_the_workflow_is_a_module_with_a_prefix(tmp_path):
    (tmp_path / "Snakefile").write_text(MODULE)
    folder, target = Folder(tmp_path, tmp_path / "Snakefile"), "maps/" + table("t2-trend-rare", "rate_ratios")
    scenarios = {"t2-trend-rare": {"models": ["classical"], "parameters": {"truth_replicates": 40}}}
    write_cases(tmp_path, raised=90)
    folder.run(target, rate_ratios={"replicates": 2, "scenarios": scenarios})
    assert set(read_table(tmp_path / target)["replicates"]) == {2} and not (tmp_path / "results").exists()

    more = {"replicates": 3, "scenarios": scenarios}
    planned = folder.run(target, "maps/results/reports/mine-detect.html", "-n", rate_ratios=more, datasets=DATASETS)
    assert "batch=2-2" in planned and "batch=0-" not in planned and "nestmap_render_report" in planned
