"""A user's cells as `AgeCounts`: each area's cases and person-years by age."""

from dataclasses import replace

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ages import ALL_AGES, finest_groups
from nestmap.datasets.ranges import MAX_RANGE_WIDTH
from nestmap.errors import InputError, listing
from nestmap.reading.by_period import Grid
from nestmap.reading.cell_table import Cells
from nestmap.reading.cells import gather_cells
from nestmap.reading.counts import reference_warnings
from nestmap.reading.gaps import UNCOUNTED, UNPOPULATED
from nestmap.reading.measures import UNBOUNDED
from nestmap.reading.places.crosswalk import read_crosswalk
from nestmap.reading.request import RatesRequest
from nestmap.reading.totals.published import with_totals_by_age

__all__ = ["RatesRequest", "read_age_counts"]


def read_age_counts(request: RatesRequest) -> AgeCounts:
    """Read and check everything. Areas come sorted by id, and the origin says what was summed or left out.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"area": ["a", "a"], "age": ["<65", "65+"], "cases": [1, 4], "people": [900, 100]})
    >>> read_age_counts(RatesRequest(table, "area", "age", "cases", "people")).cases.tolist()
    [[1.0, 4.0]]
    """
    cells = gather_cells(request, request.has_geography)
    counts = age_counts(cells, request.source_name, keep_gaps=request.withheld is None)
    if request.totals is not None:
        counts = with_totals_by_age(counts, cells, request)
    if request.crosswalk is None:
        return counts
    return replace(counts, regions=read_crosswalk(counts.hierarchy, counts.population.sum(axis=1), request))


def age_counts(cells: Cells, source: str, keep_gaps: bool = False) -> AgeCounts:
    """Sum each area's cells by period and age. Unless `keep_gaps`, an area with a withheld cell is left out."""
    ids, grid = cells.hierarchy.finest.ids, Grid(cells, by_period=True)
    ages = finest_groups(filter(None, cells.ages), source) if cells.ages else (ALL_AGES,)
    if len(ages) < len(cells.ages):
        raise InputError(f"{source}: some age groups hold others. Leave them out with --where, or drop --keep-totals.")
    gapped = (cells.by_area(cells.lower != cells.upper) > 0) & (not keep_gaps)
    if gapped.all():
        raise InputError(f"{source}: every area has a gap, so none is left. Leave out --withheld, to use the ranges.")
    kept = ~gapped[cells.area]
    fewest, most, people = (
        grid.sum(np.where(kept, values, 0), cells.age).T for values in (cells.lower, cells.upper, cells.people)
    )
    missing, homeless = np.isnan(fewest), (fewest > 0) & (people == 0)
    if (missing | (people == 0)).all() and missing.any():
        raise InputError(f"{source}: every count is missing. Check the column of cases.")
    unused = {
        "areas with a suppressed or missing cell": ~kept,
        UNPOPULATED: homeless[grid.units, cells.age],
        "age groups in which a count is missing" if cells.ages else UNCOUNTED: missing[grid.units, cells.age],
    }
    origin = cells.accounted(unused)
    if homeless.any():
        named = listing(dict.fromkeys(f"{ids[row % len(ids)]} aged {ages[age]}" for row, age in np.argwhere(homeless)))
        remark = "cases without population were left out"
        origin = origin.adding(warnings=[f"{source}: {remark}, which lowers the rates: {named}."])
        origin = replace(origin, caveat=f"{origin.caveat}; {remark}" if origin.caveat else f"Incomplete data: {remark}")
    fewest, most = (np.where((people == 0) & ~missing, 0, bound) for bound in (fewest, most))
    counts = AgeCounts(cells.hierarchy, ages, fewest, people, origin, periods=grid.periods)
    if cells.reference is not None:
        counts = _with_reference(counts, most, grid.sum(np.where(kept, cells.reference, 0), cells.age).T)
    if gapped.any():
        return _without_gapped(counts, cells, source, ids[gapped])
    return _with_ranges(counts, most, cells, grid) if (fewest != most).any() else counts


def _with_reference(counts: AgeCounts, most: np.ndarray, expected: np.ndarray) -> AgeCounts:
    source, known = str(counts.origin.reference), ~np.isnan(counts.cases)
    if (impossible := (expected.sum(axis=1) == 0) & (counts.cases.sum(axis=1) > 0)).any():
        ids = np.tile(counts.hierarchy.finest.ids, counts.period_count)[impossible]
        raise InputError(f"{source} has the rate 0 for everyone in {listing(np.unique(ids))}. Use broader strata.")
    warnings = list(reference_warnings(counts.cases[known].sum(), most[known].sum(), expected[known].sum(), source))
    if counts.hierarchy.finest.size == 1 and np.isclose(counts.cases[known].sum(), expected[known].sum(), rtol=1e-9):
        warnings.append(f"The area expects exactly its own cases. Check that {source} is for a wider region.")
    return replace(counts, reference=expected, origin=counts.origin.adding(warnings=warnings))


def _with_ranges(counts: AgeCounts, most: np.ndarray, cells: Cells, grid: Grid) -> AgeCounts:
    peopled = (counts.population > 0)[grid.units, cells.age]
    lower, upper = (np.where(peopled, bound, 0) for bound in (cells.lower, cells.upper))
    parts = cells.parts(grid.units * len(counts.ages) + cells.age, lower, upper)
    if (wide := most - counts.cases > MAX_RANGE_WIDTH).any():
        ids = counts.hierarchy.finest.ids
        raise InputError(
            f"{counts.origin.title}: the counts of {listing(np.unique(ids[np.nonzero(wide)[0] % len(ids)]))} are "
            f"ranges more than {MAX_RANGE_WIDTH:,} wide, the limit. Narrow them, or use fewer strata."
        )
    return replace(counts, upper=most, parts=parts)


def _without_gapped(counts: AgeCounts, cells: Cells, source: str, ids: np.ndarray) -> AgeCounts:
    suppressed, whole = bool((cells.lower < cells.upper).any()), None
    bias = "Counts are suppressed for being low, so the region's rate is too high, and every ratio too low."
    told = f"{source}: areas with gaps have no rate and are no part of the region: {listing(ids)}."
    origin = counts.origin.adding(warnings=[f"{told} {bias}"]) if suppressed else counts.origin.adding([told])
    if (cells.upper < UNBOUNDED).all():
        whole = np.array([cells.by_age(values).sum(axis=0) for values in (cells.lower, cells.upper, cells.people)])
    return replace(counts, origin=origin, with_withheld=whole)
