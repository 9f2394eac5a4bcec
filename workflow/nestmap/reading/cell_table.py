"""Cases and people by area, period, age and other strata: what a user's files come to, whatever the analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from nestmap.datasets.ages import AgeGroup
from nestmap.datasets.expected import bounded_rates
from nestmap.datasets.origin import Origin
from nestmap.datasets.ranges import Parts
from nestmap.geography.hierarchy import Hierarchy


class PublishedTotal(NamedTuple):
    """The cases in one `area` of a `level`, or of the region beyond the coarsest, as a `row` of a file gives them.

    `age` is the position of the age group that they are for, and is None if they are for all ages.
    """

    level: int
    area: int
    period: int
    cases: float
    row: int
    age: int | None = None


@dataclass(frozen=True, eq=False)
class Cells:
    """Each array has an entry for each cell, in order of area, period, age and stratum. No case is in two cells.

    `area`, `period`, `age` and `stratum` are positions in the finest level, `periods`, `ages` and `strata`, and 0 where
    there are none. An age of None is unknown. A cell that is not listed holds nobody.

    A count lies in `[lower, upper]`, which are NaN where it is missing; `counted` is the part of it that the table gave
    as numbers. `size` is the population or, if `size_is_expected`, the expected count. `people` is the same, but counts
    only once those whom several strata share, as the stages of a disease do. A covariate has a value for each area
    or, if it changes, a row of them for each period. Where a count is suppressed, rows that would be summed stay apart,
    and `part` numbers their labels. `positions` are those of the periods on the ledger's calendar, if there is one.
    `totals` are the table's own rows for coarser areas. `reference` has the expected cases at rates from outside.
    """

    hierarchy: Hierarchy
    area: np.ndarray
    period: np.ndarray
    age: np.ndarray
    stratum: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    counted: np.ndarray
    size: np.ndarray
    people: np.ndarray
    size_is_expected: bool
    periods: tuple[str, ...] = ()
    ages: tuple[AgeGroup | None, ...] = ()
    strata: tuple[str, ...] = ()
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)
    part: np.ndarray | None = None
    positions: tuple[int, ...] = ()
    totals: tuple[PublishedTotal, ...] = ()
    reference: np.ndarray | None = None

    def parts(self, units: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Parts:
        """The cells as parts of the counts `units`. Each is expected to have its own stratum's regional rate."""
        if self.size_is_expected:
            return Parts(units, lower, upper, self.size)
        labels = [self.age, self.stratum, *([] if self.part is None else [self.part])]
        strata = np.unique(np.ravel_multi_index(labels, [codes.max() + 1 for codes in labels]), return_inverse=True)[1]
        return Parts(units, lower, upper, self.size * bounded_rates(strata, self.size, lower, upper)[strata])

    def by_area(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.area, values, self.hierarchy.finest.size)

    def by_age(self, values: np.ndarray) -> np.ndarray:
        """Sums with a row for each area and a column for each age."""
        shape = self.hierarchy.finest.size, max(len(self.ages), 1)
        return np.bincount(self.area * shape[1] + self.age, values, shape[0] * shape[1]).reshape(shape)

    def accounted(self, unused: Mapping[str, np.ndarray]) -> Origin:
        """The origin, with its ledger closed for an analysis that leaves out the cells in each mask for its reason."""
        ledger, used = self.origin.ledger, np.ones(len(self.area), dtype=bool)
        assert ledger is not None
        for reason, cells in unused.items():
            ledger = ledger.leaving_out(
                reason, *(float(part[cells & used].sum()) for part in (self.counted, self.people))
            )
            used &= ~cells
        hidden = used & (self.lower < self.upper)
        least, most = (float((bound - self.counted)[hidden].sum()) for bound in (self.lower, self.upper))
        closed = replace(
            ledger,
            size=float(self.people[used].sum()),
            suppressed=int(hidden.sum()),
            hidden=(least, most),
            missing=int((self.by_area(used) == 0).sum()),
        )
        return self.origin.with_ledger(closed)
