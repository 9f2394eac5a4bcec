"""Each use of Snakemake's internals, in a real run, so that a change there fails under its own name."""

import re
import subprocess
import sys

import pytest

from nestmap.resources import PROJECT

SNAKEFILE = """
import atexit
from nestmap.pipeline import snakemake_internals as internals

def check(name, probe):
    try:
        print(f"{name}: {probe()!r}")
    except Exception as error:
        print(f"{name}: {error!r}")

def force(wildcards):
    check("force_files", lambda: internals.force_files(workflow, ["made"]))
    return "made"

check("is_main_process", lambda: internals.is_main_process(workflow))
check("targets", lambda: internals.targets(workflow))
check("is_dry_run", lambda: internals.is_dry_run(workflow))

onstart:
    check("jobs_due", lambda: sorted(job.params.get("fits", 0) for job in internals.jobs_due(workflow)))
    check("LOCKS", lambda: any(internals.LOCKS.glob("*.lock")))
    limiter = workflow.scheduler.__dict__.get("job_rate_limiter")
    check("stop_limiting_submissions", lambda: internals.stop_limiting_submissions(workflow) or limiter is not None)

rule all:
    input: force

rule make:
    output: touch("made")
    params: fits=7
"""
EXPECTED = {
    "is_main_process": "True",
    "is_dry_run": "False",
    "targets": "[]",
    "force_files": "None",
    "jobs_due": "[0, 7]",
    "LOCKS": "True",
    "stop_limiting_submissions": "True",
}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("internals")
    (folder / "Snakefile").write_text(SNAKEFILE)
    (folder / "made").touch()
    done = subprocess.run([sys.executable, "-m", "snakemake", "-c1"], cwd=folder, capture_output=True, text=True)
    return dict(re.findall(r"^(\w+): (.*)", done.stdout, re.MULTILINE))


@pytest.mark.parametrize("name", EXPECTED)
def test_snakemake_still_has(found, name):
    assert found.get(name) == EXPECTED[name], f"Snakemake has changed: mend {name} in pipeline/snakemake_internals.py"


def test_no_rule_reaches_into_snakemake_itself():
    rules = "".join(path.read_text() for path in (PROJECT / "workflow" / "rules").glob("*.smk"))
    assert not re.findall(r"\bworkflow\.\w+", rules)
