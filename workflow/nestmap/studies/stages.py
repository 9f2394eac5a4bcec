"""The three stages that every simulation study goes through, from file to file."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import numpy as np

from nestmap.digests import code_digest
from nestmap.storage import read_arrays, read_header, write_arrays, write_table
from nestmap.studies.methods import Method
from nestmap.studies.plan import replicate_numbers, study_module
from nestmap.studies.results import ScenarioScores
from nestmap.studies.scenario import Scenario, Scores, Study
from nestmap.studies.versions import UNRECORDED, Version, mixture_of, versions_label

_SECONDS_BETWEEN_NOTICES = 15

logger = logging.getLogger(__name__)


def _study(name: str) -> Study:
    return cast(Study, import_module(f"nestmap.{study_module(name)}"))


def study_digest(study: str) -> str:
    """The digest of all the library's code that simulates and fits a study."""
    return code_digest("studies.stages", study_module(study))


def simulate_batch(
    study: str, definition: Mapping[str, Any], base: str | Path, batch: str, output: str | Path, own_code: str = ""
) -> None:
    """`own_code` is the digest of a user's generator."""
    replicates = list(_study(study).simulate(Scenario(**definition), Path(base), replicate_numbers(batch)))
    stacked = {name: np.stack([replicate[name] for replicate in replicates]) for name in replicates[0]}
    version = Version.current(study_digest(study), f"the generator of {definition['name']}", own_code)
    header = {"simulated": True, "scenario": dict(definition), "batch": batch, "version": version.to_stored()}
    write_arrays(output, stacked, header)


def _with_progress(label: str, numbers: range, replicates: Iterator[Scores]) -> Iterator[Scores]:
    began = noticed = time.monotonic()
    for done, (number, scores) in enumerate(zip(numbers, replicates, strict=True), start=1):
        if any(criterion.endswith("converged") and value == 0 for (_, _, criterion), value in scores.items()):
            logger.warning("%s: a fit of replicate %d did not converge. It is kept, and counted.", label, number)
        if (now := time.monotonic()) - noticed > _SECONDS_BETWEEN_NOTICES:
            left = (now - began) / done * (len(numbers) - done)
            logger.info("%s: %d of %d replicates, about %.0f s to go", label, done, len(numbers), left)
            noticed = now
        yield scores


def fit_batch(
    study: str, base: str | Path, simulated: str | Path, model: str, output: str | Path, method: Method | None = None
) -> None:
    """`method` says what the name `model` stands for, where the config defines it."""
    arrays, header = read_arrays(simulated)
    scenario, numbers = Scenario(**header["scenario"]), replicate_numbers(header["batch"])
    replicates = [{name: values[row] for name, values in arrays.items()} for row in range(len(numbers))]
    defined = {"method": method} if method else {}
    scores = _study(study).analyse(scenario, Path(base), model, numbers, replicates, **defined)
    collected = ScenarioScores.collect(_with_progress(f"{scenario.name} {model}", numbers, scores))
    of_data = Version.from_stored(header["version"]) if "version" in header else UNRECORDED
    of_fits = Version.current(study_digest(study), f"the method {model}", method.code if method else "")
    replace(collected, surfaces=scenario.surfaces, versions=(of_data, of_fits)).save(output)


def data_label(base: str | Path) -> str:
    """What every row of a study's tables says of its data."""
    placeholder = read_header(base)["origin"]["placeholder"]
    return "simulated, from a placeholder for a source that could not be had" if placeholder else "simulated"


def aggregate_scenario(
    batches: Sequence[str | Path], base: str | Path, *, scores: str | Path, table: str | Path, differences: str | Path
) -> None:
    """Run times stay out of the tables, so that the same config gives the same tables."""
    joined = ScenarioScores.join(ScenarioScores.load(path) for path in batches)
    joined.save(scores)
    if mixture := mixture_of(joined.versions):
        logger.warning("Warning: %s: %s", table, mixture)
    labels = {"data": data_label(base), "code": versions_label(joined.versions)}
    for path, rows in ((table, joined.averages()), (differences, joined.differences())):
        write_table(path, rows[~rows["criterion"].str.endswith("seconds")].assign(**labels))
