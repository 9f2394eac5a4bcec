"""The files that other tools read agree with each other."""

import os
import re
import subprocess
import sys
import tomllib
import venv

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import nestmap
from nestmap.pipeline.config import resolve_config
from nestmap.pipeline.job_resources import measured_needs
from nestmap.resources import PROJECT

PACKAGE = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
LOCK, BENCH_LOCK = ((PROJECT / "envs" / f"requirements{end}.txt").read_text().splitlines() for end in ("", "-bench"))


def read(name):
    return yaml.safe_load((PROJECT / name).read_text())


def test_the_catalog_finds_what_it_needs():
    assert (PROJECT / "workflow" / "Snakefile").is_file() and (PROJECT / "config" / "README.md").is_file()
    assert read(".snakemake-workflow-catalog.yml")["usage"]["software-stack-deployment"]["conda"]
    assert list(resolve_config(read(".test/config/config.yaml"))["multiscale"]["scenarios"]) == ["georgia-gamma"]
    assert "--directory .test" in (PROJECT / ".github" / "workflows" / "main.yml").read_text()
    assert {"snakemake", "workflow"} <= set(re.findall(r"\w+", (PROJECT / "README.md").read_text().lower()))


def test_the_citation_has_the_packages_version():
    assert read("CITATION.cff")["version"] == PACKAGE["version"]


def test_the_locks_are_plain_pins_that_do_not_overlap():
    assert all(re.fullmatch(r"[\w.-]+==[\w.+!]+( ; [^/]+)?", line) for line in LOCK + BENCH_LOCK)
    assert not set(LOCK) & set(BENCH_LOCK)


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_the_locks_satisfy_the_package(python):
    machine = {"python_version": python, "python_full_version": f"{python}.0"}
    pins = [pin for pin in map(Requirement, LOCK + BENCH_LOCK) if not pin.marker or pin.marker.evaluate(machine)]
    versions = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in pins}
    assert all(versions[canonicalize_name(pin.name)] in pin.specifier for pin in pins), "two pins of one package"
    for group in (PACKAGE["dependencies"], *PACKAGE["optional-dependencies"].values()):
        for wanted in map(Requirement, group):
            assert versions[canonicalize_name(wanted.name)] in wanted.specifier


def test_the_conda_environment_has_the_locks_pins():
    assert read("envs/environment.yaml")["dependencies"][-1] == {"pip": LOCK}


def test_the_post_deploy_script_gives_a_bare_environment_whichever_nestmap_runs_the_workflow(tmp_path):
    venv.create(tmp_path, symlinks=True)
    environment = {"PATH": f"{tmp_path / 'bin'}:{os.defpath}", "NESTMAP_PACKAGE": nestmap.__path__[0]}
    subprocess.run(["bash", PROJECT / "envs" / "environment.post-deploy.sh"], env=environment, check=True)
    code = "from nestmap.resources import PROJECT; print(PROJECT)"
    assert subprocess.check_output(["python", "-c", code], env=environment, text=True).strip() == str(PROJECT)
    (other := tmp_path / "other" / "nestmap").mkdir(parents=True)
    (other / "__init__.py").write_text("print('another release')")
    environment["NESTMAP_PACKAGE"] = str(other)
    assert subprocess.check_output(["python", "-c", "import nestmap"], env=environment) == b"another release\n"


def test_no_profile_wipes_a_sites_account():
    for name in ("default", "slurm"):
        assert "default-resources" not in read(f"workflow/profiles/{name}/config.yaml")


def test_every_rule_that_asks_for_resources_was_measured():
    rules = "".join(path.read_text() for path in (PROJECT / "workflow" / "rules").glob("*.smk"))
    assert set(re.findall(r'job_resources\("(\w+)"', rules)) == set(measured_needs())


def test_reading_the_workflow_imports_nothing_heavy():
    modules = "nestmap.pipeline.config, nestmap.pipeline.files, nestmap.jobs, nestmap.studies.data.store"
    code = f"import sys, {modules}; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"jax", "pandas", "scipy", "matplotlib", "geopandas"} & set(imported)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_xla_gets_as_many_threads_as_the_job(tmp_path):
    code = """
import sys
from pathlib import Path
from types import SimpleNamespace
from nestmap.jobs import job
with job(SimpleNamespace(threads=int(sys.argv[1]), log=["job.log"])):
    import jax.numpy as jnp
    (jnp.ones((300, 300)) @ jnp.ones((300, 300))).block_until_ready()
    print(sum("XLAEigen" in path.read_text() for path in Path("/proc/self/task").glob("*/comm")))
"""
    for threads in ("1", "3"):
        assert (
            subprocess.check_output([sys.executable, "-c", code, threads], cwd=tmp_path, text=True).strip() == threads
        )
