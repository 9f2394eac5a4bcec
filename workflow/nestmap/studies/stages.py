"""The three stages that every simulation study goes through, from file to file."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import numpy as np

from nestmap.storage import read_arrays, read_header, write_arrays, write_table
from nestmap.studies.plan import replicate_numbers
from nestmap.studies.results import ScenarioScores
from nestmap.studies.scenario import Scenario, Scores, Study

_SECONDS_BETWEEN_NOTICES = 15

logger = logging.getLogger(__name__)


def _study(name: str) -> Study:
    module = "disease_models" if name in ("multiscale", "zero_inflated") else f"{name}.simulation"
    return cast(Study, import_module(f"nestmap.studies.{module}"))


def simulate_batch(study: str, definition: Mapping[str, Any], base: str | Path, batch: str, output: str | Path) -> None:
    replicates = list(_study(study).simulate(Scenario(**definition), Path(base), replicate_numbers(batch)))
    stacked = {name: np.stack([replicate[name] for replicate in replicates]) for name in replicates[0]}
    write_arrays(output, stacked, {"simulated": True, "scenario": dict(definition), "batch": batch})


def _with_progress(label: str, numbers: range, replicates: Iterator[Scores]) -> Iterator[Scores]:
    began = noticed = time.monotonic()
    for done, (number, scores) in enumerate(zip(numbers, replicates, strict=True), start=1):
        if any(criterion.endswith("converged") and not value for (_, _, criterion), value in scores.items()):
            logger.warning("%s: a fit of replicate %d did not converge. It is kept, and counted.", label, number)
        if (now := time.monotonic()) - noticed > _SECONDS_BETWEEN_NOTICES:
            left = (now - began) / done * (len(numbers) - done)
            logger.info("%s: %d of %d replicates, about %.0f s to go", label, done, len(numbers), left)
            noticed = now
        yield scores


def fit_batch(study: str, base: str | Path, simulated: str | Path, model: str, output: str | Path) -> None:
    arrays, header = read_arrays(simulated)
    scenario, numbers = Scenario(**header["scenario"]), replicate_numbers(header["batch"])
    replicates = [{name: values[row] for name, values in arrays.items()} for row in range(len(numbers))]
    scores = _study(study).analyse(scenario, Path(base), model, numbers, replicates)
    ScenarioScores.collect(_with_progress(f"{scenario.name} {model}", numbers, scores)).save(output)


def aggregate_scenario(
    batches: Sequence[str | Path], base: str | Path, *, scores: str | Path, table: str | Path, differences: str | Path
) -> None:
    """Run times stay out of the tables, so that the same config gives the same tables."""
    joined = ScenarioScores.join(ScenarioScores.load(path) for path in batches)
    joined.save(scores)
    placeholder = read_header(base)["origin"]["placeholder"]
    label = "simulated, from a placeholder for a source that could not be had" if placeholder else "simulated"
    for path, rows in ((table, joined.averages()), (differences, joined.differences())):
        write_table(path, rows[~rows["criterion"].str.endswith("seconds")].assign(data=label))
