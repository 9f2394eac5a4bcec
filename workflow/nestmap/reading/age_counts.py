"""A user's cells as `AgeCounts`: each area's cases and person-years by age."""

from dataclasses import replace

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ages import finest_groups
from nestmap.datasets.cells import Cells
from nestmap.errors import InputError, listing
from nestmap.reading.cells import gather_cells
from nestmap.reading.gaps import UNPOPULATED
from nestmap.reading.measures import UNBOUNDED
from nestmap.reading.request import RatesRequest

__all__ = ["RatesRequest", "read_age_counts"]


def read_age_counts(request: RatesRequest) -> AgeCounts:
    """Read and check everything. Areas come sorted by id, and the origin says what was summed or left out.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"area": ["a", "a"], "age": ["<65", "65+"], "cases": [1, 4], "people": [900, 100]})
    >>> read_age_counts(RatesRequest(table, "area", "age", "cases", "people")).cases.tolist()
    [[1.0, 4.0]]
    """
    return age_counts(gather_cells(request, request.has_geography), request.source_name)


def age_counts(cells: Cells, source: str) -> AgeCounts:
    """Sum each area's cells by age. An area with a suppressed or missing cell is left out of the region."""
    ids = cells.hierarchy.finest.ids
    ages = finest_groups(filter(None, cells.ages), source)
    if len(ages) < len(cells.ages):
        raise InputError(f"{source}: some age groups hold others. Leave them out with --where, or drop --keep-totals.")
    gapped = cells.by_area(cells.lower != cells.upper) > 0
    if gapped.all():
        raise InputError(f"{source}: every area has a gap, so none is left. Use wider age groups or more years.")
    kept = ~gapped[cells.area]
    cases, people = (cells.by_age(np.where(kept, values, 0)) for values in (cells.counted, cells.people))
    homeless = (cases > 0) & (people == 0)
    origin = cells.accounted(
        {"areas with a suppressed or missing cell": ~kept, UNPOPULATED: homeless[cells.area, cells.age]}
    )
    if len(cells.periods) > 1:
        origin = origin.adding([f"The {len(cells.periods):,} periods are pooled."])
    if homeless.any():
        named = listing(f"{ids[area]} aged {ages[age]}" for area, age in np.argwhere(homeless))
        remark = "cases without population were left out"
        origin = origin.adding(warnings=[f"{source}: {remark}, which lowers the rates: {named}."])
        origin = replace(origin, caveat=f"{origin.caveat}; {remark}" if origin.caveat else f"Incomplete data: {remark}")
    whole = None
    if gapped.any():
        suppressed = bool((cells.lower < cells.upper).any())
        bias = "Counts are suppressed for being low, so the region's rate is too high, and every ratio too low."
        told = f"{source}: areas with gaps have no rate and are no part of the region: {listing(ids[gapped])}."
        origin = origin.adding(warnings=[f"{told} {bias}"]) if suppressed else origin.adding([told])
        if (cells.upper < UNBOUNDED).all():
            whole = np.array([cells.by_age(values).sum(axis=0) for values in (cells.lower, cells.upper, cells.people)])
    return AgeCounts(cells.hierarchy, ages, np.where(homeless, 0, cases), people, origin, whole)
