"""Real Snakemake runs of the data rules, each test from an empty folder outside the project."""

import os
import subprocess
import sys

import pytest

from nestmap.datasets.counts import Counts
from nestmap.resources import PROJECT
from nestmap.studies.data.sources import sources

ORAL = "maps/results/data/georgia-oral.npz"
LAWSON = sources()["georgia_oral_cancer"].file
# The workflow as a module, with one rule of the user's downstream of the data.
SNAKEFILE = f"""
module nestmap:
    snakefile: {str(PROJECT / "workflow" / "Snakefile")!r}
    config: config
    prefix: "maps"

use rule download_source, prepare_dataset from nestmap as nestmap_*

rule copy:
    input: {ORAL!r}
    output: "copy.npz"
    shell: "cp {{input}} {{output}}"
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)

    def snakemake(*arguments, mirror="", policy="simulate", succeeds=True):
        command = [sys.executable, "-m", "snakemake", "--cores", "1", *(arguments or ["copy.npz"])]
        command += ["--config", f"data={{on_missing_source: {policy}, cache: cache}}"]
        environment = os.environ | {"NESTMAP_MIRROR": str(mirror)}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        output = done.stdout + done.stderr
        assert (done.returncode == 0) == succeeds and "Traceback" not in output, output
        return output

    return snakemake


def test_a_placeholder_is_announced_on_every_run_and_refused_under_stop(run, tmp_path):
    assert "SIMULATED" in run()
    assert Counts.load(tmp_path / "copy.npz").origin.placeholder

    stopped = run(policy="stop", succeeds=False)
    assert f"as {LAWSON} in a folder, and set NESTMAP_MIRROR" in stopped and "georgia_oral_cancer cannot" in stopped

    (tmp_path / LAWSON).write_text("yc=c(1),ec=c(1)")
    assert "wrong checksum" in run(mirror=tmp_path, succeeds=False)

    again = run()
    assert "SIMULATED" in again and "Nothing to be done" in again


def test_real_data_replaces_a_placeholder_and_then_stays(run, tmp_path, mirror):
    run()
    assert "SIMULATED" not in run(mirror=mirror)
    real = Counts.load(tmp_path / "copy.npz")
    assert not real.origin.placeholder and real.observed.sum() == 414

    assert "Nothing to be done" in run(policy="stop")
    assert "SIMULATED" not in run("copy.npz", "--forceall")
    assert Counts.load(tmp_path / "copy.npz").origin == real.origin


def test_download_makes_a_mirror(run, tmp_path, mirror):
    run("download", "--snakefile", str(PROJECT / "workflow" / "Snakefile"), mirror=mirror, policy="stop")
    for source in sources().values():
        assert (tmp_path / "results" / "sources" / source.file).read_bytes() == (mirror / source.file).read_bytes()
