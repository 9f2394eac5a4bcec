"""What the workflow's scripts call."""

import logging
import os
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nestmap.collector import collect_rarely
from nestmap.errors import InputError
from nestmap.provenance import run_record
from nestmap.storage import read_json, write_json
from nestmap.threads import limit_compiled_threads


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Send nestmap's log to the terminal and the job's log file, and end on bad input without a traceback.

    Details, such as what a user's command prints, go to the file alone.
    """
    # Snakemake limits the threads of BLAS but not those of XLA.
    limit_compiled_threads(snakemake.threads)
    os.environ["NESTMAP_THREADS"] = str(snakemake.threads)
    collect_rarely()
    logger = logging.getLogger("nestmap")
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.INFO)
    logger.handlers = [terminal, logging.FileHandler(snakemake.log[0], "w", encoding="utf-8")]
    try:
        yield
    except InputError as error:
        logger.error("Error: %s", error)
        sys.exit(1)
    except Exception:
        logger.error(traceback.format_exc())
        sys.exit(1)


def record_run(path: str, config: Mapping[str, Any], own_files: Sequence[str]) -> None:
    """Store the resolved config, the package versions, and the checksums that sources are verified against."""
    from nestmap.studies.data.sources import sources

    record = run_record(config, own_files)
    record["checksums"] |= {source.file: source.sha256 for source in sources().values()}
    write_json(path, record)


def record_scenario(path: str, config: Mapping[str, Any], wildcards: Any, base: str) -> None:
    """Store what a scenario's tables were made from, which stays true when later runs change other settings."""
    from nestmap.studies.custom.plan import plan_of

    plan = plan_of(config, wildcards.study, wildcards.scenario)
    fitted = {key: value for key, value in plan.section.items() if key.startswith("fitted")}
    methods = {model: method for model in plan.entry["models"] if (method := plan.method(model))}
    settings = {"seed": config["seed"], **plan.entry, **fitted, **({"methods": methods} if methods else {})}
    write_json(path, run_record(settings, [base]))


def render_workflow_report(inputs: Any, outputs: Any, of_one_analysis: bool) -> None:
    """Render a report, and store beside its figures the checksums of the very files that it was made from."""
    from nestmap.reporting.render import render_report

    results = inputs.analyses[0] if of_one_analysis else Path(inputs.run).parent
    render_report(inputs.template, outputs.html, {"results": results, "assets": outputs.assets})
    made_from = run_record(read_json(inputs.run)["settings"], [*inputs.datasets, *inputs.tables])
    write_json(Path(outputs.assets) / "run.json", made_from)


def analyse_dataset(folder: str, wildcards: Any, options: Mapping[str, Any], prepared: Sequence[str]) -> None:
    from nestmap.analyses.catalog import analyse_into

    logger = logging.getLogger(__name__)

    def progress(task: str, done: float) -> None:
        if done == 1:
            logger.info("%s: finished %s", wildcards.dataset, task)

    result = analyse_into(folder, wildcards.analysis, options, next(iter(prepared), None), progress, wildcards.dataset)
    for line in result.counts.origin.ledger.lines() if result.counts.origin.ledger else ():
        logger.info("%s: %s", wildcards.dataset, line)
    for warning in result.warnings:
        logger.warning("Warning: %s: %s", wildcards.dataset, warning)
