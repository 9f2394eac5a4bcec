"""What is run again, and what never changes."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from workflow_runs import Folder, table

from nestmap.resources import PROJECT
from nestmap.storage import read_arrays, read_json, read_table

FIRST, SECOND = table("landscape-1"), table("landscape-2")
RECORD = "results/run.json"
WORK = ("simulations", "fits", "tables")
FOUR = {"replicates": 4}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("original"))
    folder.run(FIRST, SECOND, RECORD, detection=FOUR)
    return folder


@pytest.fixture
def finished(original, tmp_path):
    return Folder(shutil.copytree(original.path, tmp_path / "copy"))


def observed(folder, scenario, batch):
    return read_arrays(folder.path / f"results/simulations/detection/{scenario}/{batch}.npz")[0]["observed"]


def test_a_run_records_its_config_packages_and_checksums(original):
    record = read_json(original.path / RECORD)
    assert record["settings"]["seed"] == 1
    assert record["settings"]["detection"]["scenarios"]["landscape-2"]["parameters"]["risk"] == 3
    assert record["packages"]["numpy"] == np.__version__
    assert len(record["checksums"]["incd.csv"]) == 64
    scenario = read_json(original.path / "results/scores/detection/landscape-2.json")
    assert scenario["settings"] == {
        "seed": 1,
        "fitted": 8,
        **record["settings"]["detection"]["scenarios"]["landscape-2"],
    }
    assert list(scenario["checksums"]) == ["results/data/grid.npz"]


def test_a_replicate_depends_on_seed_scenario_and_number_alone(original, tmp_path):
    folder, target = Folder(tmp_path), "results/simulations/detection/landscape-2/2-2.npz"
    folder.run(target, detection={"replicates": 50, "only": ["landscape-2"]}, batch_size=1)
    batch = observed(original, "landscape-2", "0-3")
    assert (observed(folder, "landscape-2", "2-2") == batch[2]).all()
    assert (batch[2] != batch[3]).mean() > 0.5
    assert (batch != observed(original, "landscape-1", "0-3")).mean() > 0.5
    folder.run(target, seed=2)
    assert (observed(folder, "landscape-2", "2-2") != batch[2]).mean() > 0.5


def test_more_replicates_keep_the_finished_batches(finished):
    before = finished.stamps(*WORK)
    finished.run(SECOND, RECORD, detection={"replicates": 6})
    assert finished.rewritten(before, *WORK) == {
        "simulations/detection/landscape-2/4-5.npz",
        "fits/detection/landscape-2/detection/4-5.npz",
        "tables/detection/landscape-2.csv",
    }
    assert set(read_table(finished.path / SECOND)["replicates"]) == {6}
    finished.run(SECOND, detection=FOUR)
    assert set(read_table(finished.path / SECOND)["replicates"]) == {4}


def test_changing_one_scenario_reruns_only_that_one(finished, original):
    before = finished.stamps(*WORK)
    changes = {"landscape-1": {"description": "Reworded."}, "landscape-2": {"parameters": {"risk": 9}}}
    finished.run(FIRST, SECOND, RECORD, detection=FOUR | {"scenarios": changes})
    rewritten = finished.rewritten(before, *WORK)
    assert len(rewritten) == 3 and all("landscape-2" in name for name in rewritten)
    assert finished.read(SECOND) != original.read(SECOND)


def test_a_killed_run_resumes_without_flags_to_the_same_tables(original, tmp_path):
    folder, config = Folder(tmp_path), {"detection": FOUR, "batch_size": 2}
    command = folder.command(SECOND, **config)
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True) as run:
        try:
            next(line for line in run.stderr if "rule fit_batch" in line)
            deadline = time.monotonic() + 60
            while not (logs := list(tmp_path.glob("results/logs/fit_batch/**/*.log"))):
                assert time.monotonic() < deadline
                time.sleep(0.01)
            os.killpg(run.pid, signal.SIGSTOP)
            assert "cannot be locked" in folder.run(SECOND, succeeds=False, **config), "a live run keeps its lock"
        finally:
            jobs = psutil.Process(run.pid).children(recursive=True)
            os.killpg(run.pid, signal.SIGKILL)
    psutil.wait_procs(jobs, timeout=1)
    # Worse than a kill can do, since outputs appear whole or not at all.
    (tmp_path / f"results/fits/detection/landscape-2/detection/{logs[0].stem}.npz").write_bytes(b"PK")
    assert list(tmp_path.glob(".snakemake/locks/*"))
    folder.run(SECOND, **config)
    assert folder.read(SECOND) == original.read(SECOND)


def documented(heading):
    [line] = re.findall(rf"^.* # {heading.lower()}$", (PROJECT / "docs" / "workflow.md").read_text(), re.MULTILINE)
    program, *arguments = shlex.split(line, comments=True)
    assert program == "snakemake"
    return arguments


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("One rule", {"tables/detection/landscape-2.csv"}),
        (
            "One scenario",
            {
                "simulations/detection/landscape-2/0-3.npz",
                "fits/detection/landscape-2/detection/0-3.npz",
                "tables/detection/landscape-2.csv",
            },
        ),
        (
            "One replicate",
            {"simulations/detection/landscape-2/3-3.npz", "fits/detection/landscape-2/detection/3-3.npz"},
        ),
    ],
)
def test_documented_reruns(finished, original, heading, expected):
    before = finished.stamps("data", *WORK)
    finished.run(*documented(heading), detection=FOUR)
    assert finished.rewritten(before, "data", *WORK) == expected
    assert finished.read(SECOND) == original.read(SECOND)
    assert "Nothing to be done" in finished.run(FIRST, SECOND, "--dry-run", detection=FOUR)


@pytest.mark.long
def test_the_batch_size_changes_no_table_of_a_sampled_model(tmp_path):
    study = {"replicates": 3, "scenarios": {"georgia-gamma": {"models": ["aggregated"]}}}
    target, folders = table("georgia-gamma", "multiscale"), [Folder(tmp_path / name) for name in "ab"]
    for folder, size in zip(folders, (1, 3), strict=True):
        output = folder.run(target, multiscale=study, batch_size=size)
        assert f"due: 3. Jobs that make them: {3 // size}." in output and "(100%) done" in output
    assert folders[0].read(target) == folders[1].read(target)
