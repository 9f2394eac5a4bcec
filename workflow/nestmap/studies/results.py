"""The scores of a scenario's replicates, and their averages with Monte Carlo errors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nestmap.errors import InputError
from nestmap.storage import read_arrays, read_table, write_arrays
from nestmap.studies.scenario import Scores
from nestmap.studies.versions import UNRECORDED, Version

if TYPE_CHECKING:
    import pandas as pd

Key = tuple[str, str, str]
"""A model, a level and a criterion."""


class Average(NamedTuple):
    """A mean over replicates, its Monte Carlo error, and the number of independent units behind that error."""

    value: float
    error: float
    units: int


def average(values: np.ndarray, surfaces: int = 1) -> Average:
    """Average a score over the replicates, which are in order. NaN marks a replicate that has no such score.

    Replicates that take several `surfaces` in turn are alike within a surface, so the surfaces are the independent
    units. The squared error is then G / (G - 1) times the sum, over the G surfaces, of the squared sum of a surface's
    residuals, over the squared number of replicates. With a replicate to each unit, that is the usual s² / n.

    >>> average(np.array([1.0, 3.0, 1.0, 3.0]), surfaces=2)
    Average(value=2.0, error=1.0, units=2)
    """
    numbers = np.flatnonzero(~np.isnan(values))
    if not len(numbers):
        return Average(np.nan, np.nan, 0)
    mean = float(values[numbers].mean())
    members = np.unique(numbers % surfaces if surfaces > 1 else numbers, return_inverse=True)[1]
    sums = np.bincount(members, values[numbers] - mean)
    units = len(sums)
    error = np.sqrt(units / (units - 1) * (sums**2).sum()) / len(numbers) if units > 1 else np.nan
    return Average(mean, float(error), units)


def mean_and_error(values: np.ndarray, surfaces: int = 1) -> tuple[float, float]:
    """The mean over replicates and its Monte Carlo error, as `average` gives them.

    >>> mean_and_error(np.array([1.0, 3.0]))
    (2.0, 1.0)
    """
    return average(values, surfaces)[:2]


def paired(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two scores on the replicates that both were run on."""
    shared = min(len(first), len(second))
    return first[:shared], second[:shared]


def paired_difference(first: np.ndarray, second: np.ndarray, surfaces: int = 1) -> tuple[float, float]:
    """The mean of `first` minus `second` over the replicates that both have, and its error."""
    return mean_and_error(np.subtract(*paired(first, second)), surfaces)


def paired_ratio(first: np.ndarray, second: np.ndarray, surfaces: int = 1) -> Average:
    """The ratio of two means over the replicates that have both scores, with its error by the delta method."""
    first, second = paired(first, second)
    if not (shared := ~np.isnan(first - second)).any():
        return Average(np.nan, np.nan, 0)
    size = second[shared].mean()
    ratio = float(first[shared].mean() / size)
    return average((first - ratio * second) / size, surfaces)._replace(value=ratio)


def ratio_and_error(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """The `paired_ratio` of independent replicates, and its Monte Carlo error.

    >>> ratio_and_error(np.array([1.0, 2]), np.array([2.0, 4]))
    (0.5, 0.0)
    """
    return paired_ratio(first, second)[:2]


def stored_failures(table: str | Path) -> tuple[int, int]:
    """From a scenario's table of averages, how many fits did not converge, and of how many."""
    rows = read_table(table).query("criterion == 'unconverged'")
    return int(rows["value"].sum()), int(rows["replicates"].sum())


def _table(rows: list[tuple], columns: list[str]) -> "pd.DataFrame":
    # Only aggregating needs pandas, and importing it would be a tenth of a small fitting job.
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


def _concatenated(parts: Sequence[Mapping[Key, np.ndarray]]) -> dict[Key, np.ndarray]:
    """Put the scores of successive replicates end to end. A score is NaN in the replicates that lack it."""
    shapes = {key: values.shape[1:] for part in parts for key, values in part.items()}
    lengths = [{model: len(values) for (model, _, _), values in part.items()} for part in parts]
    return {
        key: np.concatenate(
            [
                part[key] if key in part else np.full((length.get(key[0], 0), *shape), np.nan)
                for part, length in zip(parts, lengths, strict=True)
            ]
        )
        for key, shape in shapes.items()
    }


@dataclass(frozen=True)
class ScenarioScores:
    """Scores by model, level and criterion, with replicates in order on the first axis.

    The replicates take `surfaces` true surfaces in turn. `versions` says what code made each batch of them.
    """

    scores: dict[Key, np.ndarray]
    surfaces: int = 1
    versions: tuple[Version, ...] = (UNRECORDED,)

    @classmethod
    def collect(cls, replicates: Iterable[Scores]) -> "ScenarioScores":
        rows = [{key: np.asarray(value, dtype=float)[None] for key, value in row.items()} for row in replicates]
        return cls(_concatenated(rows))

    @classmethod
    def join(cls, batches: Iterable["ScenarioScores"]) -> "ScenarioScores":
        """Join batches, which come in order of replicate within each model."""
        parts = list(batches)
        if len(surfaces := sorted({part.surfaces for part in parts})) > 1:
            raise InputError(
                f"Some batches of this scenario have {surfaces[0]} as their number of true surfaces, and others "
                f"{surfaces[-1]}, so they cannot be averaged together. Run it again with --forcerun simulate_batch."
            )
        versions = tuple(dict.fromkeys(version for part in parts for version in part.versions))
        return cls(_concatenated([part.scores for part in parts]), max(surfaces, default=1), versions)

    def __getitem__(self, key: Key) -> np.ndarray:
        return self.scores[key]

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(model for model, _, _ in self.scores))

    def averages(self) -> "pd.DataFrame":
        """The mean of every single-number score, and for each model the number of fits that did not converge."""
        rows = [
            (*key, *mean_and_error(values, self.surfaces), len(values))
            for key, values in self.scores.items()
            if values.ndim == 1
        ]
        rows += [(model, "all", "unconverged", failed, 0.0, fits) for model, (failed, fits) in self.failures().items()]
        return _table(rows, ["model", "level", "criterion", "value", "mcse", "replicates"])

    def failures(self) -> dict[str, tuple[int, int]]:
        """For each sampled model, how many fits did not converge, and of how many."""
        outcomes: dict[str, list[float]] = {}
        for (model, _, criterion), values in self.scores.items():
            if criterion.endswith("converged"):
                outcomes.setdefault(model, []).extend(values)
        return {model: (passed.count(0), len(passed)) for model, passed in outcomes.items()}

    def without_result(self, model: str) -> int:
        """On how many replicates a user's method failed or ran out of time."""
        return int(np.nansum(self.scores.get((model, "all", "failed"), 0)))

    def difference(self, model: str, other: str, level: str, criterion: str) -> tuple[float, float]:
        """The mean of `model` minus `other`, paired over the replicates that both have, and its error."""
        return paired_difference(self[model, level, criterion], self[other, level, criterion], self.surfaces)

    def differences(self) -> "pd.DataFrame":
        """Every paired difference between two models."""
        rows = [
            (model, other, level, criterion, *self.difference(model, other, level, criterion))
            for model, other in combinations(self.models, 2)
            for (owner, level, criterion), values in self.scores.items()
            if owner == model and values.ndim == 1 and (other, level, criterion) in self.scores
        ]
        return _table(rows, ["model", "minus", "level", "criterion", "value", "mcse"])

    def save(self, path: str | Path) -> None:
        header = {
            "keys": list(self.scores),
            "surfaces": self.surfaces,
            "versions": [version.to_stored() for version in self.versions],
        }
        write_arrays(path, {"/".join(key): values for key, values in self.scores.items()}, header)

    @classmethod
    def load(cls, path: str | Path) -> "ScenarioScores":
        arrays, header = read_arrays(path)
        scores = dict(zip(map(tuple, header["keys"]), arrays.values(), strict=True))
        versions = tuple(map(Version.from_stored, header.get("versions", ()))) or (UNRECORDED,)
        return cls(scores, header.get("surfaces", 1), versions)
