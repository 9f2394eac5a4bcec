"""A user's study through the real workflow, and what an edit to their code or to the library reruns."""

import re
import shlex
import shutil
import sys

import pandas as pd
import pytest
import yaml
from workflow_runs import Folder, table

from nestmap.pipeline.config import resolve_config
from nestmap.resources import PROJECT
from nestmap.storage import read_table

EXAMPLE = PROJECT / "examples" / "own-study"
SCRIPT = """
import csv, sys
rows = list(csv.DictReader(open(sys.argv[-1] + "/counts.csv")))
if sys.argv[0] == "flaky.py" and rows[0]["replicate"] == "1":
    sys.exit("No luck")
lines = [f"{row['replicate']},{row['id']},{int(row['observed']) / float(row['expected'])},0,2" for row in rows]
open(sys.argv[-1] + "/estimates.csv", "w").write("\\n".join(["replicate,id,estimate,lower,upper", *lines]))
"""
PYTHON = f"{shlex.quote(sys.executable)} -I -S"
MAP = {"cases": "my map.csv", "id": "area", "observed": "n", "expected": "e", "neighbours": "links.csv"}
CONFIG = {
    "datasets": {"line": {"fit": MAP | {"levels": ["region"]}}},
    "studies": {
        "mine": {
            "replicates": 3,
            "scenarios": {"flat": {"dataset": "line", "generator": "mine.py:flat"}},
            "description": "<b>Aims</b>",
            "methods": {
                "shared": {"command": f"{PYTHON} steady.py"},
                "flaky": {"command": f"{PYTHON} flaky.py"},
                "absent": {"command": "no-such-program", "requires": ["no-such-program"]},
            },
        }
    },
}


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def due(folder, *arguments, **config):
    return set(re.findall(r"^(?:local)?rule (\w+):", folder.run(*arguments, "--dry-run", **config), re.MULTILINE))


def test_a_study_on_one_s_own_map_is_reported_and_an_edit_reruns_one_method(tmp_path):
    folder = Folder(tmp_path)
    (tmp_path / "my map.csv").write_text("area,region,n,e\n" + "".join(f"0{n},r{n // 3},5,9\n" for n in range(6)))
    (tmp_path / "links.csv").write_text("from,to\n" + "".join(f"0{n},0{n + 1}\n" for n in range(5)))
    (tmp_path / "mine.py").write_text("def flat(areas, random):\n    return areas.expected / 9\nUNUSED = 1\n")
    for name in ("steady.py", "flaky.py"):
        (tmp_path / name).write_text(SCRIPT)
    said = folder.run("studies", **CONFIG)
    assert "the method absent of the study mine is skipped" in said
    assert "No luck" in (tmp_path / re.search(r"method flaky has no result.* Its log is (\S+)\.", said)[1]).read_text()
    rows = pd.read_csv(tmp_path / "results/studies/mine/replicates.csv")
    assert list(rows)[:7] == ["scenario", "method", "replicate", "level", "criterion", "value", "converged"]
    assert rows.query("criterion == 'failed'")["value"].tolist() == [0, 0, 0, 0, 1, 0]
    report = folder.read("results/reports/mine.html").decode()
    assert "flaky failed or ran out of time on 1 of 3 replicates" in report and "absent was skipped" in report
    assert "&lt;b&gt;Aims" in report and "Model 1" not in report

    before = folder.stamps("simulations", "fits")
    edit(tmp_path / "mine.py", "UNUSED = 1", "UNUSED = 2")
    edit(tmp_path / "flaky.py", '== "1"', '== "9"')
    folder.run(table("flat", "mine"), **CONFIG)
    assert folder.rewritten(before, "simulations", "fits") == {"fits/mine/flat/flaky/0-2.npz"}
    study = CONFIG["studies"]["mine"]
    reordered = CONFIG | {"studies": {"mine": study | {"methods": dict(reversed(study["methods"].items()))}}}
    assert due(folder, table("flat", "mine"), **reordered) == {"aggregate_scenario"}
    edit(tmp_path / "mine.py", "/ 9", "/ 8")
    assert "simulate_batch" in due(folder, "studies", **CONFIG)


def test_a_change_to_the_library_reruns_what_depends_on_it_unless_the_results_are_kept(tmp_path, monkeypatch):
    project = tmp_path / "project"
    for name in ("workflow", "config", "data", "envs", "reports"):
        shutil.copytree(PROJECT / name, project / name)
    monkeypatch.setenv("PYTHONPATH", str(project / "workflow"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    folder, library = Folder(tmp_path, project / "workflow" / "Snakefile"), project / "workflow" / "nestmap"
    targets, two = (table("landscape-2"), "results/run.json"), {"replicates": 2}
    folder.run(*targets, detection=two)

    edit(library / "detection" / "evidence.py", "import numpy as np\n", '# Why.\n"""About."""\nimport numpy as np\n')
    edit(project / "workflow" / "scripts" / "fit_batch.py", "with job", "# Why.\nwith job")
    edit(library / "studies" / "detection" / "report" / "study.py", "After the paper's", "As the paper's")
    assert due(folder, *targets, detection=two) == {"record_run"}

    edit(library / "detection" / "evidence.py", "# Why.\n", "CHANGED = True\n")
    assert due(folder, *targets, detection=two) == {"record_run", "simulate_batch", "fit_batch", "aggregate_scenario"}

    folder.run(*targets, "--touch", detection=two)
    assert "mix batches" in folder.run(*targets, detection={"replicates": 3})
    assert read_table(tmp_path / targets[0])["code"].str.contains("different versions of nestmap's code").all()


def test_the_guide_shows_the_example_s_config(monkeypatch):
    monkeypatch.chdir(EXAMPLE)
    shown = re.search(r"```yaml\n(.*?)```", (PROJECT / "docs" / "guide-own-study.md").read_text(), re.DOTALL)[1]
    assert yaml.safe_load(shown) == yaml.safe_load((EXAMPLE / "study.yaml").read_text())
    resolved = resolve_config(yaml.safe_load(shown))
    assert resolve_config(resolved) == resolved


@pytest.mark.long
def test_the_example_runs_as_it_is(tmp_path):
    folder = Folder(shutil.copytree(EXAMPLE, tmp_path / "example"))
    studies = yaml.safe_load((EXAMPLE / "study.yaml").read_text())["studies"]
    folder.run("studies", studies={"mine": studies["mine"] | {"replicates": 2}})
    summary = pd.read_csv(folder.path / "results/studies/mine/summary.csv").query("criterion == 'mse_risk'")
    assert set(summary["method"]) == {"nested", "wide", "leroux", *(["gam"] if shutil.which("Rscript") else [])}
    assert not summary["failed"].any()
