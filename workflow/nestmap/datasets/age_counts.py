"""Cases and person-years as a table of areas by age groups, which is the form that age adjustment takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from nestmap.aliases import with_old_attributes
from nestmap.datasets.ages import AgeGroup
from nestmap.datasets.axes import Axes
from nestmap.datasets.counts import Counts
from nestmap.datasets.expected import bounded_rates
from nestmap.datasets.origin import Origin
from nestmap.datasets.outcomes import stacked
from nestmap.datasets.ranges import Parts, split_weights
from nestmap.datasets.regions import Regions
from nestmap.datasets.totals import Totals
from nestmap.geography.hierarchy import Hierarchy
from nestmap.storage import read_arrays, write_arrays


@with_old_attributes
@dataclass(frozen=True, eq=False)
class AgeCounts:
    """`cases` and `population` have a row for each area and a column for each of the consecutive `ages`.

    The region is all the areas together. An area without any population is on the map but has no rate. Where
    areas were left out for their suppressed cells, `with_withheld` has three rows by age for the region with them:
    its fewest cases, its most cases and its population. That is not stored.

    With `periods`, the rows are all the areas of the first, then of the second, and so on. If any count is withheld,
    each lies between `cases` and `upper`, which are NaN where it is missing. `parts` then has the table's own cells,
    whose units number the entries of `cases` row by row.

    With `outcomes`, the rows of the first are followed by those of the next. Only `by_age` and the storing take them
    all together; everything else is for each of `by_outcome`, whose `joint_ages` are the whole's `counted_ages`.
    `regions` are a further geography to give results for. `published_totals` are by the position of a level, with
    rows like those of `cases`, and with a column for each age group or else one for all ages together.
    `is_published` is as in `Counts`. `reference` has each cell's expected cases at rates from outside.
    """

    hierarchy: Hierarchy
    ages: tuple[AgeGroup, ...]
    cases: np.ndarray
    population: np.ndarray
    origin: Origin = field(default_factory=Origin)
    with_withheld: np.ndarray | None = None
    periods: tuple[str, ...] = ()
    upper: np.ndarray | None = None
    parts: Parts | None = None
    outcomes: tuple[str, ...] = ()
    regions: Regions | None = None
    joint_ages: np.ndarray | None = None
    published_totals: Totals = field(default_factory=dict)
    is_published: bool = False
    reference: np.ndarray | None = None

    @cached_property
    def axes(self) -> Axes:
        """Those of the rows. The age groups are the columns."""
        return Axes(self.hierarchy, tuple(self.periods), outcomes=self.outcomes)

    @classmethod
    def stacked(cls, outcomes: Mapping[str, "AgeCounts"]) -> "AgeCounts":
        """They share their map, periods and age groups. The origin is that of the first."""
        each = list(outcomes.values())
        parts = [
            own.parts._replace(units=own.parts.units + at * own.cases.size) for at, own in enumerate(each) if own.parts
        ]
        cases, most, people = (
            np.vstack([getattr(own, name) for own in each]) for name in ("cases", "most", "population")
        )
        shapes = {level: values.shape for own in each for level, values in own.published_totals.items()}
        totals = {
            level: np.vstack([own.published_totals.get(level, np.full(shape, np.nan)) for own in each])
            for level, shape in shapes.items()
        }
        return replace(
            each[0],
            published_totals=totals,
            reference=None if each[0].reference is None else np.vstack([np.asarray(own.reference) for own in each]),
            cases=cases,
            population=people,
            upper=most if parts else None,
            parts=Parts(*map(np.concatenate, zip(*parts, strict=True))) if parts else None,
            outcomes=tuple(outcomes),
        )

    @cached_property
    def by_outcome(self) -> tuple["AgeCounts", ...]:
        """Each outcome's counts, as a data set of their own."""
        return tuple(map(self._of_outcome, range(len(self.outcomes)))) or (self,)

    def _of_outcome(self, position: int) -> "AgeCounts":
        cases, most, people = (
            np.split(values, len(self.outcomes))[position] for values in (self.cases, self.most, self.population)
        )
        own = replace(
            self, cases=cases, population=people, upper=None, parts=None, outcomes=(), joint_ages=self.counted_ages
        )
        totals = {level: np.split(each, len(self.outcomes))[position] for level, each in self.published_totals.items()}
        reference = None if self.reference is None else np.split(self.reference, len(self.outcomes))[position]
        own = replace(own, published_totals=totals, reference=reference)
        if self.upper is None or (cases == most).all():
            return own
        if self.parts is None:
            return replace(own, upper=most)
        parts = Parts(*(values[self.parts.units // cases.size == position] for values in self.parts))
        return replace(own, upper=most, parts=parts._replace(units=parts.units % cases.size))

    @property
    def period_count(self) -> int:
        return self.axes.length("period")

    @property
    def most(self) -> np.ndarray:
        """The most cases that each cell may have."""
        return self.cases if self.upper is None else self.upper

    @property
    def populated(self) -> np.ndarray:
        return self.population.sum(axis=1) > 0

    @property
    def age_specific_rates(self) -> np.ndarray:
        """The region's cases per person-year in each age group."""
        person_years = self.population.sum(axis=0)
        return np.divide(self.cases.sum(axis=0), person_years, out=np.zeros(len(self.ages)), where=person_years > 0)

    @property
    def expected(self) -> np.ndarray:
        """The cases that each cell would have at the region's age-specific rates."""
        return self.population * self.age_specific_rates

    @cached_property
    def bounded_rates(self) -> np.ndarray:
        """The region's rates with suppressed counts allowed for. They are 0 only where nobody has a count."""
        ages = np.tile(np.arange(len(self.ages)), len(self.cases))
        return bounded_rates(ages, self.population.ravel(), self.cases.ravel(), self.most.ravel())

    @property
    def counted_ages(self) -> np.ndarray:
        """The positions of the age groups in which somebody has a count."""
        return np.flatnonzero(self.bounded_rates > 0) if self.joint_ages is None else self.joint_ages

    def on_axes(self, values: np.ndarray, level: int | None = 0) -> np.ndarray:
        """Values like `cases` as periods by `counted_ages` by the areas of a level, or by the one region."""
        return self.summed(values, level)[..., self.counted_ages].swapaxes(1, 2)

    @cached_property
    def by_age(self) -> Counts:
        """The counts at the `counted_ages`, with their expected counts at the region's rates."""
        if self.outcomes:
            return stacked({outcome: own.by_age for outcome, own in zip(self.outcomes, self.by_outcome, strict=True)})
        splits, ages = None, tuple(str(self.ages[age]) for age in self.counted_ages)
        if self.parts:
            order = self.on_axes(np.arange(self.cases.size)).ravel()
            places = np.full(self.cases.size, len(order))
            places[order] = np.arange(len(order))
            splits = split_weights(self.parts._replace(units=places[self.parts.units]), len(order) + 1)
        return Counts(
            self.hierarchy,
            self.on_axes(self.cases).ravel().astype(float),
            self.on_axes(self.population * self.bounded_rates).ravel(),
            None if self.upper is None else self.on_axes(self.upper).ravel(),
            origin=self.origin,
            periods=self.periods,
            splits=splits,
            ages=ages if len(ages) > 1 else (),
            totals={level: self._totals_on_axes(level) for level in self.published_totals},
            regions=self.regions,
            is_published=self.is_published,
        )

    def _totals_on_axes(self, level: int) -> np.ndarray:
        totals = self.published_totals[level].reshape(self.period_count, -1, self.published_totals[level].shape[1])
        if totals.shape[2] > 1:
            return totals[..., self.counted_ages].swapaxes(1, 2).ravel()
        # A total says nothing if it is over a missing count, even at an age that is not modelled.
        cases = self.summed(self.cases, level if level < len(self.hierarchy.levels) else None)
        return np.where(np.isnan(cases).any(axis=2), np.nan, totals[..., 0]).ravel()

    def within_totals(self, level: int | None) -> "AgeCounts":
        """Counts whose sums over the ages, in each area of a level or in the region, allow for the published totals.

        What a total leaves for its suppressed cells is all put into one of them, so a single cell means nothing.
        """
        fewest, most, cells = self.cases.copy(), self.most.copy(), self.on_axes(np.arange(self.cases.size)).ravel()
        for known in self.by_age.hidden_sums():
            for bound in (fewest, most) if len(known.parts) and (level is None or known.level <= level) else ():
                bound.flat[cells[known.parts]] = 0
                bound.flat[cells[known.parts[0]]] = known.cases
        return replace(self, cases=fewest, upper=most, parts=None, published_totals={})

    def on_regions(self) -> "AgeCounts":
        """The pieces of areas that make up the `regions`, each with its share of the counts."""
        assert self.regions is not None
        rows = self.regions.cells(self.hierarchy.finest.size, self.period_count)
        shares = np.tile(self.regions.weights, self.period_count)[:, None]
        cases, most, people = (values[rows] * shares for values in (self.cases, self.most, self.population))
        return AgeCounts(
            self.regions.hierarchy, self.ages, cases, people, self.origin, periods=self.periods, upper=most
        )

    def totals(self) -> Counts:
        """Observed and expected cases of each area, which is all that a model with one risk an area needs."""
        observed = self.cases.sum(axis=1).astype(float)
        upper = None if self.upper is None else self.upper.sum(axis=1)
        return Counts(
            self.hierarchy, observed, self.expected.sum(axis=1), upper, origin=self.origin, periods=self.periods
        )

    def summed(self, values: np.ndarray, level: int | None) -> np.ndarray:
        """Values like `cases` as periods by areas by ages, for the areas of a level or else for the whole region."""
        by_period = values.reshape(self.period_count, -1, len(self.ages))
        if level is None:
            return by_period.sum(axis=1, keepdims=True)
        return self.hierarchy.aggregate(by_period.swapaxes(1, 2), level).swapaxes(1, 2)

    def regrouped(self, ages: tuple[AgeGroup, ...]) -> "AgeCounts":
        """The counts on age groups that each hold some of these."""
        places = np.array([next(at for at, whole in enumerate(ages) if whole.holds(group)) for group in self.ages])
        starts = np.searchsorted(places, np.arange(len(ages)))
        arrays = {name: getattr(self, name) for name in ("cases", "population", "with_withheld", "upper", "reference")}
        pooled: dict[str, Any] = {
            name: np.add.reduceat(values, starts, axis=1, dtype=float)
            for name, values in arrays.items()
            if values is not None
        }
        if self.parts:
            rows, columns = np.divmod(self.parts.units, len(self.ages))
            pooled["parts"] = self.parts._replace(units=rows * len(ages) + places[columns])
        pooled["published_totals"] = {
            level: np.add.reduceat(totals, starts, axis=1) if totals.shape[1] > 1 else totals
            for level, totals in self.published_totals.items()
        }
        return replace(self, ages=ages, **pooled)

    def save(self, path: str | Path) -> None:
        arrays, header = self.hierarchy.to_arrays()
        arrays |= {"ages": np.array(self.ages, dtype=float), "cases": self.cases, "population": self.population}
        arrays |= {} if self.upper is None else {"upper": self.upper}
        arrays |= {} if self.reference is None else {"reference": self.reference}
        arrays |= {} if self.parts is None else {f"parts/{key}": part for key, part in self.parts._asdict().items()}
        arrays |= {f"totals/{level}": values for level, values in self.published_totals.items()}
        arrays |= self.regions.to_arrays() if self.regions else {}
        write_arrays(path, arrays, header | self.axes.to_header() | self.origin.to_header())

    @classmethod
    def load(cls, path: str | Path) -> "AgeCounts":
        arrays, header = read_arrays(path)
        return cls(
            Hierarchy.from_arrays(arrays, header),
            tuple(AgeGroup(int(start), end) for start, end in arrays["ages"].tolist()),
            arrays["cases"],
            arrays["population"],
            Origin.from_header(header),
            periods=tuple(header.get("periods", ())),
            upper=arrays.get("upper"),
            reference=arrays.get("reference"),
            parts=Parts(*(arrays[f"parts/{key}"] for key in Parts._fields)) if "parts/units" in arrays else None,
            outcomes=tuple(header.get("outcomes", ())),
            regions=Regions.from_arrays(arrays),
            published_totals={
                int(key.removeprefix("totals/")): values for key, values in arrays.items() if key.startswith("totals/")
            },
        )
