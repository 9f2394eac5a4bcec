import atexit
import re
import sys
from pathlib import Path

from nestmap.errors import InputError
from nestmap.pipeline import snakemake_internals as internals
from nestmap.pipeline.code import dataset_digest, page_digest, rule_digest, stage_digest
from nestmap.pipeline.config import resolve_config
from nestmap.studies.plan import STUDIES
from nestmap.pipeline.files import Files, conda_environment, fits_due
from nestmap.pipeline.job_resources import measured_needs
from nestmap.pipeline.run_locks import claim_locks, lift_stale_locks
from nestmap.resources import PROJECT
from nestmap.studies.applications import reports

# A deployed copy or an installed package may run in a folder with a config of its own, or with none.
if Path("config/config.yaml").exists():

    configfile: "config/config.yaml"


try:
    config = resolve_config(config)
except InputError as error:
    raise SystemExit(f"Error: {error}") from None

FILES = Files(config)
RESULTS = FILES.path()
ENVIRONMENT = conda_environment()


wildcard_constraints:
    study="|".join(map(re.escape, FILES.studies())),
    scenario=r"[^/]+",
    model=r"[^/]+",
    batch=r"\d+-\d+",


def job_threads(rule_name):
    return measured_needs()[rule_name].threads


def job_resources(rule_name, fits=lambda wildcards: 1):
    needs = measured_needs()[rule_name]
    return {
        "mem_mb": lambda wildcards, attempt: needs.mem_mb(attempt),
        "runtime": lambda wildcards, attempt: needs.minutes(attempt, fits(wildcards)),
    }


def undated(files):
    return [ancient(file) for file in files]


def announce_fits():
    if jobs := internals.jobs_due(workflow):
        advice = FILES.advice(internals.targets(workflow))
        print(fits_due(jobs), *advice, sep="\n", file=sys.stderr)


OTHER_LOCKS = lift_stale_locks() if internals.is_main_process(workflow) else set()

if internals.is_dry_run(workflow):
    atexit.register(announce_fits)


onstart:
    claim_locks(OTHER_LOCKS)
    internals.stop_limiting_submissions(workflow)
    announce_fits()


onsuccess:
    if internals.is_main_process(workflow):
        print(FILES.where_to_read(), file=sys.stderr)
