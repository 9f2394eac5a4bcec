"""A method that is any command: it is given a folder with a replicate's counts, and writes its estimates there."""

import logging
import shlex
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from nestmap.datasets.counts import Counts
from nestmap.errors import listing, printable
from nestmap.studies.custom.failures import CrashError, NoResultError, OutOfTimeError, broken_contract
from nestmap.studies.methods import Method
from nestmap.studies.recovery import INTERVALS, interval_recovery, sampled_intervals
from nestmap.studies.scenario import Scores
from nestmap.studies.scoring import overall_risk_measures, risk_measures
from nestmap.studies.truth import Simulated

logger = logging.getLogger(__name__)

ESTIMATES = "estimates.csv"
_LIMITS = ["lower", "upper"]
_NOT_AVAILABLE = ("", "na", "nan", "null", "none", ".")
_TRUTH_VALUES = {"true": 1.0, "1": 1.0, "false": 0.0, "0": 0.0}
# R takes no larger seed.
_SEEDS = 2**31 - 1


def write_inputs(folder: Path, counts: Counts, centroids: np.ndarray | None, number: int, seed: int) -> None:
    """Write `counts.csv` and `neighbours.csv`. A program reads them, so ids stand exactly as they are."""
    hierarchy, ids, graph = counts.hierarchy, counts.hierarchy.finest.ids, counts.hierarchy.finest.graph
    assert graph is not None
    columns = {"replicate": number, "id": ids, "observed": counts.observed.astype(int), "expected": counts.expected}
    further: dict[str, Any] = {} if centroids is None else {"x": centroids[:, 0], "y": centroids[:, 1]}
    further |= {f"covariate_{name}": values for name, values in counts.covariates.items()} | {"seed": seed % _SEEDS}
    for position, level in enumerate(hierarchy.levels[1:], start=1):
        name = f"level_{level.name}" if level.name in columns | further else level.name
        columns[name] = level.ids[hierarchy.ancestors(position)]
    pd.DataFrame(columns | further).to_csv(folder / "counts.csv", index=False)
    pd.DataFrame(ids[graph.edges], columns=["from", "to"]).to_csv(folder / "neighbours.csv", index=False)


def _end(process: psutil.Popen) -> None:
    """End a command with all that it started."""
    with suppress(psutil.NoSuchProcess):
        for each in (*process.children(recursive=True), process):
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


def _run(method: Method, folder: Path, number: int) -> None:
    """No shell is involved. What the command prints goes to the job's log."""
    words = [*shlex.split(method.command or ""), str(folder)]
    with tempfile.TemporaryFile() as printed:
        try:
            process = psutil.Popen(words, stdin=subprocess.DEVNULL, stdout=printed, stderr=subprocess.STDOUT)
        except OSError as error:
            remedy = f"Install it or, to skip the method where it is absent, add requires: [{words[0]}]."
            raise broken_contract(method, f"{words[0]} could not be started ({error.strerror}). {remedy}") from None
        try:
            status = process.wait(method.time_limit)
        except psutil.TimeoutExpired:
            _end(process)
            status = None
        printed.seek(0)
        lines = printable(printed.read().decode(errors="replace").replace("\r", "\n")).strip().splitlines()
    logger.debug("\n".join([f"Replicate {number}: {shlex.join(words)}", *lines]))
    if status is None:
        raise OutOfTimeError(method.time_limit or 0)
    if status:
        ending = f', after printing "{" ".join(" ".join(lines[-3:]).split())[-300:]}"' if lines else ""
        raise CrashError(f"the command exited with status {int(status)}{ending}")


def _in_order(method: Method, rows: pd.DataFrame, ids: np.ndarray) -> pd.DataFrame:
    """The rows in the order of the map. R and pandas read an id such as 01001 as a number, and write 1001."""
    found, known = rows["id"], set(ids)
    as_numbers = pd.Series(ids, pd.to_numeric(pd.Series(ids), errors="coerce"))
    if not set(found) <= known and as_numbers.index.is_unique and not as_numbers.index.hasnans:
        found = pd.to_numeric(found, errors="coerce").map(as_numbers).fillna(found)
    faults = {
        "ids that are not in counts.csv:": sorted(set(found) - known),
        "more than one row for": sorted(set(found[found.duplicated()])),
        "no row for": sorted(known - set(found)),
    }
    for fault, areas in faults.items():
        if areas:
            raise broken_contract(method, f"{ESTIMATES} has {fault} {listing(areas, 5)}. Write one row for each area.")
    return rows.set_index(found.to_numpy()).loc[ids]


def _numbers(method: Method, cells: pd.Series) -> np.ndarray:
    values = pd.to_numeric(cells, errors="coerce")
    if len(text := cells[values.isna() & ~cells.str.lower().isin(_NOT_AVAILABLE)]):
        problem = f"{ESTIMATES} has {text.iloc[0]!r} as the {cells.name} of {text.index[0]}."
        raise broken_contract(method, f"{problem} Write a number with a decimal point, or NA.")
    return values.to_numpy(float)


def read_estimates(method: Method, folder: Path, ids: np.ndarray, number: int) -> pd.DataFrame:
    """The command's table, as text, with a row for each area in the order of the map."""
    try:
        table = pd.read_csv(folder / ESTIMATES, dtype=str, keep_default_na=False, skipinitialspace=True).fillna("")
    except FileNotFoundError:
        raise CrashError(f"the command wrote no {ESTIMATES} in the folder that was its last argument") from None
    except (pd.errors.EmptyDataError, pd.errors.ParserError, UnicodeDecodeError) as error:
        raise CrashError(f"its {ESTIMATES} cannot be read as a CSV file in UTF-8 ({str(error).strip()})") from None
    table = table.rename(columns=lambda name: name.strip().lower())
    if len(repeated := table.columns[table.columns.duplicated()]):
        raise broken_contract(method, f"{ESTIMATES} has two columns named {repeated[0]}. Keep one of them.")
    needed = ["id", "estimate", *(_LIMITS if set(_LIMITS) & set(table.columns) else [])]
    if absent := [column for column in needed if column not in table]:
        problem = f"{ESTIMATES} has no column {listing(absent)}; its columns are {listing(table.columns)}."
        remedy = "Write id, estimate, and both lower and upper or neither, in the first line and separated by commas."
        raise broken_contract(method, f"{problem} {remedy}")
    if "replicate" in table and (pd.to_numeric(table["replicate"], errors="coerce") != number).any():
        problem = f"{ESTIMATES} has rows of another replicate than {number}, which it was given."
        raise broken_contract(method, f"{problem} Copy that column from counts.csv.")
    if table.empty:
        raise NoResultError(f"its {ESTIMATES} has no rows")
    return _in_order(method, table, ids)


def _checked(method: Method, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray | None]:
    """The estimates, and their limits if there are any."""
    estimate = _numbers(method, table["estimate"])
    limits = np.array([_numbers(method, table[name]) for name in _LIMITS]) if "lower" in table else None
    limits = None if limits is None or np.isnan(limits).all() else limits
    values = estimate[None] if limits is None else np.vstack([estimate, limits])
    if (wrong := ~np.isfinite(values).all(axis=0)).any():
        raise NoResultError(f"an estimate or a limit is missing or infinite for {listing(table.index[wrong], 5)}")
    if (wrong := estimate < 0).any():
        problem = f"{ESTIMATES} has a negative estimate for {listing(table.index[wrong], 5)}."
        raise broken_contract(method, f"{problem} Write relative risks, not their logarithms.")
    if limits is not None and (wrong := limits[0] > limits[1]).any():
        problem = f"{ESTIMATES} has lower above upper for {listing(table.index[wrong], 5)}."
        raise broken_contract(method, f"{problem} Exchange the two columns.")
    return estimate, limits


def estimate_scores(
    name: str, estimate: np.ndarray, limits: np.ndarray | None, simulated: Simulated, number: int
) -> Scores:
    """A coarser area's estimate is the weighted mean of its members'. Its limits do not follow from theirs."""
    scores: Scores = {}
    for level, level_name in enumerate(simulated.counts.hierarchy.level_names):
        risk, truth = simulated.counts.mean_risk(estimate, level) if level else estimate, simulated.risk(level)
        errors = partial(interval_recovery, risk, None if level else limits)
        measures = risk_measures(errors(truth), risk, truth) | overall_risk_measures(errors, simulated, level)
        if limits is not None and not level:
            measures[INTERVALS] = sampled_intervals(risk, limits, truth, number)
        scores |= {(name, level_name, criterion): value for criterion, value in measures.items()}
    return scores


def by_command(method: Method, simulated: Simulated, centroids: np.ndarray | None, number: int, seed: int) -> Scores:
    """The command is run once for each replicate, so that no replicate's failure or time affects another's result."""
    with tempfile.TemporaryDirectory(prefix="nestmap-") as scratch:
        write_inputs(Path(scratch), simulated.counts, centroids, number, seed)
        began = time.monotonic()
        _run(method, Path(scratch), number)
        scores: Scores = {(method.name, "all", "seconds"): time.monotonic() - began}
        table = read_estimates(method, Path(scratch), simulated.counts.hierarchy.finest.ids, number)
    scores |= estimate_scores(method.name, *_checked(method, table), simulated, number)
    if "converged" in table:
        converged = table["converged"].str.lower().map(_TRUTH_VALUES)
        if converged.isna().any():
            raise broken_contract(method, f"the column converged of {ESTIMATES} is not all TRUE or FALSE. Correct it.")
        scores[method.name, "all", "converged"] = float(converged.min())
    return scores
