"""Observed and expected counts on named axes: the input of every analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nestmap.aliases import moved_from, with_old_attributes
from nestmap.datasets.axes import AXES, Axes, AxisName
from nestmap.datasets.origin import Origin
from nestmap.datasets.ranges import MAX_RANGE_WIDTH as MAX_RANGE_WIDTH
from nestmap.datasets.ranges import Splits
from nestmap.datasets.regions import Regions
from nestmap.datasets.totals import HiddenSum, Totals, hidden_sums, owners
from nestmap.geography.hierarchy import Hierarchy
from nestmap.storage import read_arrays, write_arrays

MAX_FITTED_AREAS = 90_000
MAX_FITTED_CELLS = 500_000


@dataclass(frozen=True, eq=False)
class LevelCounts:
    """The counts of one level. Each lies in `[lower, upper]`, and is exact where the two are equal.

    `exposure` is the part of `expected` whose cases were counted: a parent's total leaves out its missing children.
    `splits` weight the values in a range by the cells that it is the sum of.
    """

    lower: np.ndarray
    upper: np.ndarray
    expected: np.ndarray
    exposure: np.ndarray
    missing: np.ndarray
    splits: Splits | None = None
    is_published: bool = False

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


class Strata(NamedTuple):
    """The fewest and most cases, and the people, with a row for each stratum and a column for each count."""

    lower: np.ndarray
    upper: np.ndarray
    population: np.ndarray


@with_old_attributes
@dataclass(frozen=True, eq=False)
class Counts:
    """Counts and covariates by outcome, period, age group and finest area. Every coarser level is derived.

    Each array is flat, with a value for each cell of the `axes`; `axes.shaped` gives it their shape. An axis without
    labels has the length one. The `periods` are evenly spaced.

    `observed` is NaN where a count is missing. A suppressed count lies between `observed` and `upper`, inclusive;
    `upper` equals `observed` elsewhere, and is None when nothing is suppressed. An area whose expected count is zero
    has no cases and tells nothing. `coarse_expected` replaces the summed expected counts of the levels it names, which
    one of the published simulations calls for.

    `population` is known unless the expected counts were given, and `strata` split it for a binomial model. `totals`
    were published for coarser areas that hold suppressed counts. `regions` are a further geography to give results for.

    `is_published` marks the counts of a release copy, which are never stored. Their ranges and totals are approximated
    as `models/many_ranges` says. They have no `strata`, so a binomial model takes its offsets from `expected`.
    """

    hierarchy: Hierarchy
    observed: np.ndarray
    expected: np.ndarray
    upper: np.ndarray | None = None
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)
    coarse_expected: Mapping[int, np.ndarray] = field(default_factory=dict)
    periods: tuple[str, ...] = ()
    population: np.ndarray | None = None
    strata: Strata | None = None
    splits: Splits | None = None
    ages: tuple[str, ...] = ()
    outcomes: tuple[str, ...] = ()
    totals: Totals = field(default_factory=dict)
    regions: Regions | None = None
    is_published: bool = False

    @cached_property
    def axes(self) -> Axes:
        return Axes(self.hierarchy, tuple(self.periods), tuple(self.ages), tuple(self.outcomes))

    @property
    def period_count(self) -> int:
        return self.axes.length("period")

    @property
    def in_trend(self) -> np.ndarray:
        """Which periods a trend rests on: not those that their labels call partial or provisional."""
        return ~np.isin(self.periods or [""], self.origin.out_of_trend)

    @property
    def layers(self) -> int:
        return self.axes.layers

    @property
    def cells(self) -> Hierarchy:
        return self.axes.cells

    def _layer(self, axis: AxisName, position: int) -> "Counts":
        """The counts at one position of an axis, which they then lack."""
        cells = np.flatnonzero(self.axes.positions(axis, self.hierarchy.finest.size) == position)
        without: dict[str, Any] = {f"{axis}s": ()}
        return replace(
            self,
            observed=self.observed[cells],
            expected=self.expected[cells],
            upper=None if self.upper is None else self.upper[cells],
            covariates={name: values[cells] for name, values in self.covariates.items()},
            coarse_expected={},
            population=None if self.population is None else self.population[cells],
            strata=self.strata and Strata(*(values[:, cells] for values in self.strata)),
            splits=self.splits and self.splits.among(cells),
            totals={
                level: values.reshape(*self.axes.shape()[:2], -1).take(position, AXES.index(axis)).ravel()
                for level, values in self.totals.items()
            },
            **without,
        )

    def period(self, step: int) -> "Counts":
        """One period's counts, as a data set of their own."""
        return self._layer("period", step)

    @cached_property
    def by_outcome(self) -> tuple["Counts", ...]:
        """Each outcome's counts, as a data set of their own."""
        return tuple(self._layer("outcome", at) for at in range(len(self.outcomes))) or (self,)

    @cached_property
    def _hidden_sums(self) -> list[HiddenSum]:
        upper = self.observed if self.upper is None else self.upper
        return list(hidden_sums(self.cells, self.layers, self.observed, upper, self.totals, self.axes.length("age")))

    def hidden_sums(self) -> list[HiddenSum]:
        """What the `totals` say of the suppressed counts."""
        return self._hidden_sums

    def bounds(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """The fewest and most cases in each cell of a level. One beyond the coarsest is the whole region."""
        finest = self.at(0)
        lower, upper = finest.lower, finest.upper
        for known in (each for each in self.hidden_sums() if not each.spans_ages):
            for bound in (lower, upper) if known.level <= level and len(known.parts) else ():
                bound[known.parts], bound[known.parts[0]] = 0, known.cases
        places = owners(self.cells, self.layers, level)
        return np.bincount(places, lower), np.bincount(places, upper)

    def at(self, level: int) -> LevelCounts:
        counted = ~np.isnan(self.observed)
        upper = self.observed if self.upper is None else self.upper
        lower, upper, exposure, children = (
            self.cells.aggregate(np.where(counted, values, 0.0), level)
            for values in (self.observed, upper, self.expected, 1.0)
        )
        if level and self.totals:
            lower, upper = self.bounds(level)
        expected = self.cells.aggregate(self.expected, level)
        if level in self.coarse_expected:
            expected, exposure = self.coarse_expected[level], self.coarse_expected[level] * (exposure / expected)
        splits = None if level else self.splits
        return LevelCounts(lower, upper, expected, exposure, children == 0, splits, self.is_published)

    def covariate_at(self, name: str, level: int) -> np.ndarray:
        """The plain mean of a covariate over each area's finest members."""
        members = self.cells.aggregate(np.ones(len(self.observed)), level)
        return self.cells.aggregate(self.covariates[name], level) / members

    def mean_risk(self, risk: np.ndarray, level: int) -> np.ndarray:
        """Average the finest risks, on the last axis, by expected counts; where nobody lives, plainly."""
        hierarchy = self.cells
        inhabited = hierarchy.aggregate(self.expected, level)[hierarchy.ancestors(level)] > 0
        weights = np.where(inhabited, self.expected, 1.0)
        return hierarchy.aggregate(risk * weights, level) / hierarchy.aggregate(weights, level)

    def withholding(self, areas: np.ndarray) -> "Counts":
        """The same data with the counts of the finest areas in the mask missing."""
        return replace(self, observed=np.where(areas, np.nan, self.observed))

    def save(self, path: str | Path) -> None:
        arrays, header = self.hierarchy.to_arrays()
        arrays |= {"observed": self.observed, "expected": self.expected}
        arrays |= {} if self.upper is None else {"upper": self.upper}
        arrays |= {f"covariate/{name}": values for name, values in self.covariates.items()}
        arrays |= {f"expected/{level}": values for level, values in self.coarse_expected.items()}
        arrays |= {} if self.population is None else {"population": self.population}
        arrays |= {} if self.strata is None else {"strata": np.array(self.strata)}
        arrays |= {} if self.splits is None else {f"splits/{key}": part for key, part in self.splits._asdict().items()}
        arrays |= {f"totals/{level}": values for level, values in self.totals.items()}
        arrays |= self.regions.to_arrays() if self.regions else {}
        header |= self.axes.to_header()
        write_arrays(path, arrays, header | {"covariates": list(self.covariates)} | self.origin.to_header())

    @classmethod
    def load(cls, path: str | Path) -> "Counts":
        arrays, header = read_arrays(path)
        return cls(
            Hierarchy.from_arrays(arrays, header),
            arrays["observed"],
            arrays["expected"],
            arrays.get("upper"),
            {name: arrays[f"covariate/{name}"] for name in header["covariates"]},
            Origin.from_header(header),
            {level: arrays[key] for level in range(len(header["levels"])) if (key := f"expected/{level}") in arrays},
            tuple(header.get("periods", ())),
            arrays.get("population"),
            Strata(*arrays["strata"]) if "strata" in arrays else None,
            Splits(*(arrays[f"splits/{key}"] for key in Splits._fields)) if "splits/units" in arrays else None,
            tuple(header.get("ages", ())),
            tuple(header.get("outcomes", ())),
            {int(key.removeprefix("totals/")): values for key, values in arrays.items() if key.startswith("totals/")},
            Regions.from_arrays(arrays),
        )


__getattr__ = moved_from(__name__)
