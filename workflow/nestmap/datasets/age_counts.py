"""Cases and person-years by area and age group: the input of age adjustment."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nestmap.datasets.ages import AgeGroup
from nestmap.datasets.counts import AreaCounts
from nestmap.datasets.origin import Origin
from nestmap.geography.hierarchy import Hierarchy
from nestmap.storage import read_arrays, write_arrays


@dataclass(frozen=True, eq=False)
class AgeCounts:
    """`cases` and `population` have a row for each area and a column for each of the consecutive `ages`.

    The region is all the areas together. An area without any population is on the map but has no rate. Where
    areas were left out for their suppressed cells, `with_withheld` has three rows by age for the region with them:
    its fewest cases, its most cases and its population. That is not stored.
    """

    hierarchy: Hierarchy
    ages: tuple[AgeGroup, ...]
    cases: np.ndarray
    population: np.ndarray
    origin: Origin = field(default_factory=Origin)
    with_withheld: np.ndarray | None = None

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

    def totals(self) -> AreaCounts:
        """Observed and expected cases of each area, which is all that a model with one risk an area needs."""
        observed = self.cases.sum(axis=1).astype(float)
        return AreaCounts(self.hierarchy, observed, self.expected.sum(axis=1), origin=self.origin)

    def save(self, path: str | Path) -> None:
        arrays, header = self.hierarchy.to_arrays()
        arrays |= {"ages": np.array(self.ages, dtype=float), "cases": self.cases, "population": self.population}
        write_arrays(path, arrays, header | self.origin.to_header())

    @classmethod
    def load(cls, path: str | Path) -> "AgeCounts":
        arrays, header = read_arrays(path)
        return cls(
            Hierarchy.from_arrays(arrays, header),
            tuple(AgeGroup(int(start), end) for start, end in arrays["ages"].tolist()),
            arrays["cases"],
            arrays["population"],
            Origin.from_header(header),
        )
