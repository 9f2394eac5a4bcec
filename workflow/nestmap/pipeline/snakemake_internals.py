"""All that the workflow needs of Snakemake beyond its public settings. Each function says why no setting serves.

tests/workflow/test_internals.py names the attribute that has gone when Snakemake changes.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

LOCKS = Path(".snakemake", "locks")
"""`--unlock` would lift a living run's locks too, and `--nolock` would let two runs write the same files."""


def is_main_process(workflow: Any) -> bool:
    """A cluster's job reads the Snakefile again, and no documented variable tells it from the run itself."""
    return bool(workflow.is_main_process)


def is_dry_run(workflow: Any) -> bool:
    """A dry run calls neither `onstart` nor `onsuccess`."""
    return bool(workflow.output_settings.dryrun)


def targets(workflow: Any) -> list[str]:
    """A Snakefile is not told what it was asked for."""
    return list(workflow.dag_settings.targets) if workflow.dag_settings else []


def jobs_due(workflow: Any) -> list[Any]:
    """The job table gives a count by rule, but not their parameters."""
    return [] if workflow.dag is None else list(workflow.dag.needrun_jobs(exclude_finished=False))


def force_files(workflow: Any, files: Iterable[str]) -> None:
    """As `--forcerun`, which only the command line has. A changed parameter would rerun too late or too often."""
    workflow.dag.forcefiles.update(files)


def stop_limiting_submissions(workflow: Any) -> None:
    """The limiter gains a timer with every job, and after some hundreds they fill a core.

    `--max-jobs-per-timespan` cannot turn it off, and a long timespan keeps the finished run alive for as long.
    """
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None
