"""A whole study as two tidy tables: every replicate's scores, and their averages."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from nestmap.rates.methods import MODEL_OF
from nestmap.storage import write_table
from nestmap.studies.results import Key, ScenarioScores, average
from nestmap.studies.stages import data_label
from nestmap.studies.versions import mixture_of

_PLACE = ["scenario", "method"]
REPLICATE_COLUMNS = [*_PLACE, "replicate", "level", "criterion", "value", "converged", "surface"]
SUMMARY_COLUMNS = [*_PLACE, "level", "criterion", "value", "mcse", "replicates", "failed", "unconverged"]


def _single_numbers(scores: ScenarioScores) -> Iterator[tuple[Key, np.ndarray]]:
    """Run times stay out, so that the same config gives the same tables."""
    return ((key, values) for key, values in scores.scores.items() if values.ndim == 1 and "seconds" not in key[2])


def _fit_behind(scores: ScenarioScores, method: str) -> str:
    """One method of the rate-ratio study is read off the fit of another."""
    has_own = any((method, "all", name) in scores.scores for name in ("converged", "failed"))
    return method if has_own else MODEL_OF.get(method, method)


def _converged(scores: ScenarioScores, method: str, criterion: str, count: int) -> pd.arrays.BooleanArray:
    """Whether the fit behind each score converged. It is unknown if the method does not say, and no if it failed."""
    name = "held_out_converged" if criterion.startswith("held_out") else "converged"
    passed = scores.scores.get((_fit_behind(scores, method), "all", name), np.full(count, np.nan))
    return pd.array(np.where(scores.scores.get((method, "all", "failed"), 0) == 1, 0, passed)).astype("boolean")


def replicate_rows(scenario: str, scores: ScenarioScores) -> Iterator[pd.DataFrame]:
    """A replicate on which a method failed keeps its rows, without values."""
    for (method, level, criterion), values in _single_numbers(scores):
        numbers = np.arange(len(values))
        converged = _converged(scores, method, criterion, len(values))
        surfaces = numbers % scores.surfaces if scores.surfaces > 1 else np.nan
        cells = (scenario, method, numbers, level, criterion, values, converged, surfaces)
        yield pd.DataFrame(dict(zip(REPLICATE_COLUMNS, cells, strict=True)))


def summary_rows(scenario: str, scores: ScenarioScores) -> pd.DataFrame:
    """`replicates` counts those behind the average, which takes in the unconverged but cannot take in the failed."""
    unconverged = {model: count for model, (count, _) in scores.failures().items()}
    rows = [
        (
            *(scenario, method, level, criterion),
            *average(values, scores.surfaces)[:2],
            int((~np.isnan(values)).sum()),
            scores.without_result(method),
            unconverged.get(_fit_behind(scores, method), 0),
        )
        for (method, level, criterion), values in _single_numbers(scores)
    ]
    return pd.DataFrame(rows, columns=SUMMARY_COLUMNS)


def _stacked(parts: Sequence[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


def tabulate_study(
    scores: Sequence[str | Path], bases: Sequence[str | Path], *, replicates: str | Path, summary: str | Path
) -> None:
    """Write both tables from each scenario's scores and data set."""
    scenarios: Mapping[str, ScenarioScores] = {Path(path).stem: ScenarioScores.load(path) for path in scores}
    labels = dict(zip(scenarios, map(data_label, bases), strict=True))
    mixture = mixture_of(version for one in scenarios.values() for version in one.versions)
    each_replicate = [rows for name, one in scenarios.items() for rows in replicate_rows(name, one)]
    averages = [summary_rows(name, one) for name, one in scenarios.items()]
    codes = {name: mixture or one.versions[0].code for name, one in scenarios.items()}
    for path, parts, columns in ((replicates, each_replicate, REPLICATE_COLUMNS), (summary, averages, SUMMARY_COLUMNS)):
        table = _stacked(parts, columns)
        write_table(path, table.assign(data=table["scenario"].map(labels), code=table["scenario"].map(codes)))
