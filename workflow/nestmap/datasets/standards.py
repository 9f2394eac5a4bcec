"""Standard populations, and how their age groups are matched to a data set's."""

import csv
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from nestmap.aliases import moved_from
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ages import AgeGroup, groups_starting_at, tiles
from nestmap.errors import InputError, listing
from nestmap.resources import PROJECT

TITLES = {
    "us2000": "US 2000",
    "who2000": "WHO 2000-2025",
    "segi": "Segi world",
    "europe2013": "European 2013",
}
CRUDE = "none"
"""The title of the standard of rates that have no ages to be adjusted for."""

_USUAL_TOP = 85


@dataclass(frozen=True, eq=False)
class Standard:
    """A standard population: the size of each of its consecutive age groups, on any scale."""

    title: str
    ages: tuple[AgeGroup, ...]
    sizes: np.ndarray

    def match(self, counts: AgeCounts) -> tuple[AgeCounts, np.ndarray]:
        """The counts on age groups that the standard can weight, and the weights, which sum to 1.

        The standard's groups are merged where the data's are wider, and the data's are pooled where they are narrower.
        What was done is added to the origin's notes.
        """
        pooled = [next((whole for whole in self.ages if whole.holds(group)), group) for group in counts.ages]
        ages = tuple(dict.fromkeys(pooled))
        in_standard = np.array([[whole.holds(group) for whole in ages] for group in self.ages])
        cutting = [
            group
            for group, whole in zip(counts.ages, pooled, strict=True)
            if not all(
                tiles([part for part in parts if whole.holds(part)], whole) for parts in (counts.ages, self.ages)
            )
        ]
        if cutting and len(self.ages) > 1 and min(cutting[0].start, self.ages[-2].start) >= _USUAL_TOP:
            # Groups such as 85-86 and 87+ still make up 85+.
            sizes = np.append(self.sizes[:-2], self.sizes[-2:].sum())
            return Standard(
                self.title, (*self.ages[:-2], AgeGroup(self.ages[-2].start, self.ages[-1].end)), sizes
            ).match(counts)
        if cutting:
            raise InputError(
                f"The age groups {listing(cutting)} cut across those of the {self.title} standard "
                f"({listing(self.ages, 25)}), so they cannot be weighted. Regroup the data, or give --standard a "
                "file with your own groups. A lone number is read as the age at which a group starts, not as a code."
            )
        sizes = self.sizes @ in_standard
        if not (sizes > 0).all():
            empty = listing(group for group, size in zip(ages, sizes, strict=True) if size <= 0)
            raise InputError(f"The {self.title} standard has nobody aged {empty}. Leave those ages out of the data.")
        notes = []
        if merged := [whole for whole in ages if whole not in counts.ages]:
            notes.append(f"Narrower age groups were pooled into the standard's {listing(merged)}.")
        if not in_standard.any(axis=1).all():
            notes.append(
                f"The data cover only ages {AgeGroup(ages[0].start, ages[-1].end)}, so the rates are for those ages: "
                "the standard's weights were rescaled to sum to 1 over them."
            )
        return replace(counts.regrouped(ages), origin=counts.origin.adding(notes)), sizes / sizes.sum()


@cache
def built_in_standard(name: str) -> Standard:
    """One of `TITLES`.

    >>> built_in_standard("us2000").sizes[:2].tolist()
    [13818.0, 55317.0]
    """
    with (PROJECT / "data" / "standard_populations.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["standard"] == name]
    ages = groups_starting_at(int(row["start_age"]) for row in rows)
    return Standard(TITLES[name], ages, np.array([float(row["per_million"]) for row in rows]))


__getattr__ = moved_from(__name__)
