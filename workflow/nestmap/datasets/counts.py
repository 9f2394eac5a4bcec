"""Observed and expected counts over a hierarchy: the input of every model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from nestmap.datasets.origin import Origin
from nestmap.geography.hierarchy import Hierarchy
from nestmap.storage import read_arrays, write_arrays

MAX_FITTED_AREAS = 250_000
MAX_RANGE_WIDTH = 1_000


@dataclass(frozen=True, eq=False)
class LevelCounts:
    """The counts of one level. Each lies in `[lower, upper]`, and is exact where the two are equal.

    `exposure` is the part of `expected` whose cases were counted: a parent's total leaves out its missing children.
    """

    lower: np.ndarray
    upper: np.ndarray
    expected: np.ndarray
    exposure: np.ndarray
    missing: np.ndarray

    @property
    def informative(self) -> np.ndarray:
        """Areas that enter a likelihood."""
        return self.exposure > 0

    @property
    def suppressed(self) -> np.ndarray:
        return self.lower < self.upper

    @property
    def observed(self) -> np.ndarray:
        """Exact counts; NaN where missing or suppressed."""
        return np.where(self.missing | self.suppressed, np.nan, self.lower)

    @property
    def sir(self) -> np.ndarray:
        return np.divide(self.observed, self.exposure, out=np.full(len(self.lower), np.nan), where=self.informative)


@dataclass(frozen=True, eq=False)
class AreaCounts:
    """Counts and covariates of the finest areas; everything coarser is derived.

    `observed` is NaN where a count is missing. A suppressed count lies between `observed` and `upper`, inclusive;
    `upper` equals `observed` elsewhere, and is None when nothing is suppressed. An area whose expected count is zero
    has no cases and tells nothing. `coarse_expected` replaces the summed expected counts of the levels it names, which
    one of the published simulations calls for.
    """

    hierarchy: Hierarchy
    observed: np.ndarray
    expected: np.ndarray
    upper: np.ndarray | None = None
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)
    coarse_expected: Mapping[int, np.ndarray] = field(default_factory=dict)

    def at(self, level: int) -> LevelCounts:
        counted = ~np.isnan(self.observed)
        upper = self.observed if self.upper is None else self.upper
        lower, upper, exposure, children = (
            self.hierarchy.aggregate(np.where(counted, values, 0.0), level)
            for values in (self.observed, upper, self.expected, 1.0)
        )
        expected = self.hierarchy.aggregate(self.expected, level)
        if level in self.coarse_expected:
            expected, exposure = self.coarse_expected[level], self.coarse_expected[level] * (exposure / expected)
        return LevelCounts(lower, upper, expected, exposure, children == 0)

    def covariate_at(self, name: str, level: int) -> np.ndarray:
        """The plain mean of a covariate over each area's finest members."""
        members = self.hierarchy.aggregate(np.ones(len(self.observed)), level)
        return self.hierarchy.aggregate(self.covariates[name], level) / members

    def mean_risk(self, risk: np.ndarray, level: int) -> np.ndarray:
        """Average the finest risks, on the last axis, by expected counts; where nobody lives, plainly."""
        hierarchy = self.hierarchy
        inhabited = hierarchy.aggregate(self.expected, level)[hierarchy.ancestors(level)] > 0
        weights = np.where(inhabited, self.expected, 1.0)
        return hierarchy.aggregate(risk * weights, level) / hierarchy.aggregate(weights, level)

    def withholding(self, areas: np.ndarray) -> "AreaCounts":
        """The same data with the counts of the finest areas in the mask missing."""
        return replace(self, observed=np.where(areas, np.nan, self.observed))

    def save(self, path: str | Path) -> None:
        arrays, header = self.hierarchy.to_arrays()
        arrays |= {"observed": self.observed, "expected": self.expected}
        arrays |= {} if self.upper is None else {"upper": self.upper}
        arrays |= {f"covariate/{name}": values for name, values in self.covariates.items()}
        arrays |= {f"expected/{level}": values for level, values in self.coarse_expected.items()}
        write_arrays(path, arrays, header | {"covariates": list(self.covariates)} | self.origin.to_header())

    @classmethod
    def load(cls, path: str | Path) -> "AreaCounts":
        arrays, header = read_arrays(path)
        return cls(
            Hierarchy.from_arrays(arrays, header),
            arrays["observed"],
            arrays["expected"],
            arrays.get("upper"),
            {name: arrays[f"covariate/{name}"] for name in header["covariates"]},
            Origin.from_header(header),
            {level: arrays[key] for level in range(len(header["levels"])) if (key := f"expected/{level}") in arrays},
        )
