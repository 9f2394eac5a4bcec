"""A user's cells as `AreaCounts`: each area's observed and expected cases."""

import numpy as np
import pandas as pd

from nestmap.datasets.cells import Cells
from nestmap.datasets.counts import MAX_FITTED_AREAS, MAX_RANGE_WIDTH, AreaCounts
from nestmap.datasets.expected import expected_counts
from nestmap.errors import InputError, listing
from nestmap.reading.cells import gather_cells
from nestmap.reading.gaps import UNPOPULATED
from nestmap.reading.log import matters
from nestmap.reading.request import CountsRequest, TableRequest

__all__ = ["CountsRequest", "read_counts"]


def read_counts(request: CountsRequest, need_graph: bool = True) -> AreaCounts:
    """Read and check everything; one `InputError` names all that is wrong. Areas come sorted by id.

    `need_graph` is for fitting: it demands neighbours or boundaries, and applies the limits of the models.

    >>> cases = pd.DataFrame({"area": ["b", "a"], "cases": ["<5", "3"], "e": [1.5, 2.5]})
    >>> counts = read_counts(CountsRequest(cases, "area", "cases", expected="e"), need_graph=False)
    >>> counts.observed.tolist(), counts.upper.tolist()
    ([3.0, 0.0], [3.0, 4.0])
    """
    counts = area_counts(gather_cells(request, need_graph, MAX_FITTED_AREAS if need_graph else None))
    _check(counts, request, need_graph)
    return counts


def area_counts(cells: Cells) -> AreaCounts:
    """Sum each area's cells. One missing cell makes its area's count missing."""
    ids, nobody = cells.hierarchy.finest.ids, cells.by_area(cells.size) == 0
    unpopulated = nobody & (cells.by_area(cells.lower > 0) > 0)
    upper = np.where(nobody[cells.area], cells.lower, cells.upper)
    lower, upper = (np.where(unpopulated[cells.area], np.nan, bound) for bound in (cells.lower, upper))
    strata = pd.factorize(cells.age * (cells.stratum.max() + 1) + cells.stratum, sort=True)[0]
    expected = (
        cells.by_area(cells.size)
        if cells.size_is_expected
        else expected_counts(cells.area, strata, cells.size, lower, upper)
    )
    gaps = cells.by_area(np.isnan(lower))
    unknown, fewest, most = gaps > 0, cells.by_area(lower), cells.by_area(upper)

    partly = unknown & (gaps < cells.by_area(np.ones(len(lower))))
    homeless = cells.by_area(np.where((cells.size == 0) & ~(nobody | unknown)[cells.area], lower, 0))
    remarks = {
        "Cases where nobody lives were treated as missing": unpopulated,
        "Areas with no population and no cases tell nothing about risk": nobody & ~unknown,
        "Areas with a missing count in some strata were treated as missing altogether": partly,
        "Cases in a stratum without population were kept in their area's count": homeless > 0,
        "Counts are missing": unknown & ~partly & ~unpopulated,
        "Counts are suppressed, and enter as ranges": fewest < most,
    }
    notes = [f"{remark}: {listing(ids[mask])}." for remark, mask in remarks.items() if mask.any()]
    warnings = []
    if not cells.size_is_expected and matters(homeless[~unknown] / 2, fewest[~unknown]):
        warnings.append(
            f"{homeless.sum():,.0f} cases are in strata that have no population. The expected counts cannot allow for "
            "them, so the areas that have most of them may look too high. Supply their people, or use broader strata."
        )
    cases, due = most[~unknown].sum(), expected[~unknown].sum()
    if cells.size_is_expected and not due / 10 <= cases <= due * 10:
        warnings.append(
            f"There are {cases:,.0f} cases where {due:,.1f} are expected. Check that --expected names expected counts; "
            "populations go in --population."
        )
    unused = {UNPOPULATED: unpopulated[cells.area], "areas in which a count is missing": unknown[cells.area]}
    origin = cells.accounted(unused).adding(notes, warnings)
    return AreaCounts(
        cells.hierarchy, fewest, expected, most if (fewest < most).any() else None, cells.covariates, origin
    )


def _check(counts: AreaCounts, request: TableRequest, fitting: bool) -> None:
    level, known = counts.hierarchy.finest, ~np.isnan(counts.observed)
    source, problems = request.source_name, []
    if level.size < 2:
        raise InputError(f"{source} has only one area, {level.ids[0]}. Supply at least two to compare.")
    if not known.any():
        raise InputError(f"{source}: every area's count in {request.observed_column!r} is missing. Supply some counts.")
    if not (counts.expected[known] > 0).any():
        cause = f"{request.size_column!r} is 0" if request.size_is_expected else "there are no cases or no people"
        raise InputError(f"{source}: {cause} in every area, so there are no risks to compare. Check the columns.")
    if (impossible := (counts.expected == 0) & (counts.observed > 0)).any():
        problems.append(
            f"{source}: {level.name} {listing(level.ids[impossible])} have cases, but people only in strata that have "
            "no cases anywhere. Use broader strata."
        )
    if fitting and counts.upper is not None and (wide := counts.upper - counts.observed > MAX_RANGE_WIDTH).any():
        problems.append(
            f"{source}: the counts of {level.name} {listing(level.ids[wide])} are ranges more than "
            f"{MAX_RANGE_WIDTH:,} wide, the limit. Narrow them, or use fewer strata."
        )
    if problems:
        raise InputError(*problems)
