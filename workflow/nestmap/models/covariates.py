"""The columns that a level's slopes multiply: the covariates, whole or split into their parts by level."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.models.observations import standardised_covariates

# A part with a smaller share of its covariate's standard deviation is rounding error.
_NEGLIGIBLE = 1e-6


class Regressors(NamedTuple):
    """`values` has a row for each cell. A column is its variable less the `centres`, over the `scales`."""

    names: tuple[str, ...]
    values: np.ndarray
    centres: np.ndarray
    scales: np.ndarray


class Part(NamedTuple):
    """`name` says what varies, such as `within district`. The `values` of a covariate's parts add up to it."""

    covariate: str
    name: str
    values: np.ndarray

    @property
    def label(self) -> str:
        return f"{self.covariate}[{self.name}]"


def _lasting_mean(counts: Counts, values: np.ndarray, level: int) -> np.ndarray:
    """In each cell, the mean over all the cells of its area at a level, weighted by expected counts."""
    areas = np.tile(counts.hierarchy.ancestors(level), counts.layers)
    weights = counts.expected + 1e-12 * counts.expected.mean()
    return np.asarray((np.bincount(areas, weights * values) / np.bincount(areas, weights))[areas])


def parts_by_level(counts: Counts) -> Iterator[Part]:
    """Each centred covariate's departure from the area's own mean over time, that mean's from its parent's, and so on.

    Parts that do not vary are left out.
    """
    levels = counts.hierarchy.level_names
    names = ["over time", *(f"within {level}" for level in levels[1:]), f"between {levels[-1]}"]
    for covariate, values in counts.covariates.items():
        means = [values, *(_lasting_mean(counts, values, level) for level in range(len(levels))), values.mean()]
        for name, finer, coarser in zip(names, means, means[1:], strict=False):
            if np.std(part := finer - coarser) > _NEGLIGIBLE * values.std():
                yield Part(covariate, name, part)


def regressors(counts: Counts, level: int, by_level: bool = False) -> Regressors:
    """Parts keep their covariate's scale, so that equal slopes give the model with one slope."""
    whole = Regressors(tuple(counts.covariates), *standardised_covariates(counts, level))
    if not by_level:
        return whole
    parts = list(parts_by_level(counts))
    owners = [whole.names.index(part.covariate) for part in parts]
    is_coarsest = np.diff(owners, append=-1) != 0
    values = np.column_stack([part.values for part in parts]) / whole.scales[owners]
    return Regressors(
        tuple(part.label for part in parts), values, whole.centres[owners] * is_coarsest, whole.scales[owners]
    )
