"""The scores of a scenario's replicates, and their averages with Monte Carlo errors."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nestmap.storage import read_arrays, read_table, write_arrays
from nestmap.studies.scenario import Scores

if TYPE_CHECKING:
    import pandas as pd


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    """The mean over replicates and its Monte Carlo error. NaN marks a replicate where the score has no meaning.

    >>> mean_and_error(np.array([1.0, 3.0]))
    (2.0, 1.0)
    """
    defined = values[~np.isnan(values)]
    error = np.sqrt(defined.var(ddof=1) / len(defined)) if len(defined) > 1 else np.nan
    return float(defined.mean()) if len(defined) else np.nan, float(error)


def paired_difference(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """The mean of `first` minus `second` over the replicates that both have, and its error."""
    shared = min(len(first), len(second))
    return mean_and_error(first[:shared] - second[:shared])


def ratio_and_error(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """The ratio of two means over paired replicates, and its Monte Carlo error.

    >>> ratio_and_error(np.array([1.0, 2]), np.array([2.0, 4]))
    (0.5, 0.0)
    """
    ratio = float(first.mean() / second.mean())
    return ratio, mean_and_error((first - ratio * second) / second.mean())[1]


def stored_failures(table: str | Path) -> tuple[int, int]:
    """From a scenario's table of averages, how many fits did not converge, and of how many."""
    rows = read_table(table).query("criterion == 'unconverged'")
    return int(rows["value"].sum()), int(rows["replicates"].sum())


def _table(rows: list[tuple], columns: list[str]) -> "pd.DataFrame":
    # Only aggregating needs pandas, and importing it would be a tenth of a small fitting job.
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


@dataclass(frozen=True)
class ScenarioScores:
    """Scores by model, level and criterion, with replicates in order on the first axis."""

    scores: dict[tuple[str, str, str], np.ndarray]

    @classmethod
    def collect(cls, replicates: Iterable[Scores]) -> "ScenarioScores":
        rows = list(replicates)
        return cls({key: np.stack([np.asarray(row[key], dtype=float) for row in rows]) for key in rows[0]})

    @classmethod
    def join(cls, batches: Iterable["ScenarioScores"]) -> "ScenarioScores":
        """Join batches, which come in order of replicate within each model."""
        parts: dict[tuple[str, str, str], list[np.ndarray]] = {}
        for batch in batches:
            for key, values in batch.scores.items():
                parts.setdefault(key, []).append(values)
        return cls({key: np.concatenate(values) for key, values in parts.items()})

    def __getitem__(self, key: tuple[str, str, str]) -> np.ndarray:
        return self.scores[key]

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(model for model, _, _ in self.scores))

    def averages(self) -> "pd.DataFrame":
        """The mean of every single-number score, and for each model the number of fits that did not converge."""
        rows = [(*key, *mean_and_error(values), len(values)) for key, values in self.scores.items() if values.ndim == 1]
        rows += [(model, "all", "unconverged", failed, 0.0, fits) for model, (failed, fits) in self.failures().items()]
        return _table(rows, ["model", "level", "criterion", "value", "mcse", "replicates"])

    def failures(self) -> dict[str, tuple[int, int]]:
        """For each sampled model, how many fits did not converge, and of how many."""
        outcomes: dict[str, list[float]] = {}
        for (model, _, criterion), values in self.scores.items():
            if criterion.endswith("converged"):
                outcomes.setdefault(model, []).extend(values)
        return {model: (passed.count(0), len(passed)) for model, passed in outcomes.items()}

    def difference(self, model: str, other: str, level: str, criterion: str) -> tuple[float, float]:
        """The mean of `model` minus `other`, paired over the replicates that both have, and its error."""
        return paired_difference(self[model, level, criterion], self[other, level, criterion])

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
        write_arrays(path, {"/".join(key): values for key, values in self.scores.items()}, {"keys": list(self.scores)})

    @classmethod
    def load(cls, path: str | Path) -> "ScenarioScores":
        arrays, header = read_arrays(path)
        return cls(dict(zip(map(tuple, header["keys"]), arrays.values(), strict=True)))
