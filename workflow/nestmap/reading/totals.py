"""From rows, one for each area or for each area and stratum, to each area's observed and expected counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nestmap.datasets.expected import expected_counts
from nestmap.errors import listing
from nestmap.reading.request import CountsRequest
from nestmap.reading.tables.table import Table
from nestmap.reading.values.labels import parse_ids
from nestmap.reading.values.numbers import Counts, is_missing, parse_counts, parse_numbers


@dataclass(frozen=True, eq=False)
class Cells:
    """The table's rows. `areas` are positions in `ids`; `sizes` are expected counts or populations."""

    ids: np.ndarray
    areas: np.ndarray
    strata: np.ndarray
    counts: Counts
    sizes: np.ndarray

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.areas, values, len(self.ids))

    def name(self, areas: np.ndarray) -> str:
        return listing(sorted(self.ids[areas]))

    @property
    def incomplete(self) -> np.ndarray:
        """Areas that lack a row for a stratum that has people elsewhere."""
        peopled = np.bincount(self.strata, self.sizes != 0) > 0
        return (self.total(peopled[self.strata]) < peopled.sum()) & (self.strata.max() > 0)

    @property
    def unpopulated(self) -> np.ndarray:
        """Areas with cases and nobody to have them."""
        return (self.total(self.sizes) == 0) & (self.total(self.counts.lower > 0) > 0)


def read_area_cells(table: Table, request: CountsRequest, ids: np.ndarray, areas: np.ndarray) -> Cells:
    """Parse and check the counts. Faults go to `table.problems`."""
    strata = np.zeros(len(table), dtype=np.int64)
    groups = {}
    for column in request.strata:
        codes, labels = pd.factorize(parse_ids(table, column, one_spelling=True), sort=True)
        groups[column] = codes
        strata = pd.factorize(strata * len(labels) + codes, sort=True)[0]
    counts = parse_counts(table, request.observed, request.suppressed, request.missing)
    cells = Cells(ids, areas, strata, counts, _sizes(table, request, strata))

    repeated = pd.Series(areas * (strata.max() + 1) + strata).duplicated(keep=False).to_numpy() & (ids != "")[areas]
    if repeated.any():
        together = np.flatnonzero(repeated)[np.lexsort((strata[repeated], areas[repeated]))]
        table.select(together).complain(
            repeated[together],
            request.id,
            f"the same area{' and stratum' if request.strata else ''} more than once,",
            "Remove the duplicates. If the rows differ by year, age or sex, choose with --where COLUMN=VALUE, "
            "or name those columns with --strata.",
        )
    elif cells.incomplete.any() and request.absent_strata is None and all(ids):
        table.problems.append(
            f"{table.source}: {request.id} {cells.name(cells.incomplete)} lack rows for some of the "
            f"{strata.max() + 1} strata of {listing(request.strata)}. Exports often hide rows with few or no cases: "
            "export those too. Or give --absent-strata empty if nobody lives in them, or --absent-strata missing to "
            "treat those areas' counts as missing."
        )
    if cells.unpopulated.any() and not request.ignore_unpopulated:
        table.problems.append(
            f"{table.source}: {request.id} {cells.name(cells.unpopulated)} have cases where nobody lives "
            f"({request.size_column!r} is 0). "
            "Correct them, or give --ignore-unpopulated to treat their counts as missing."
        )
    # Among very few areas, one may be half of the whole by chance.
    _check_for_hidden_total(table, request.id, areas, cells, fewest=6)
    for column, codes in groups.items():
        _check_for_hidden_total(table, column, codes, cells, fewest=3)
    return cells


def _sizes(table: Table, request: CountsRequest, strata: np.ndarray) -> np.ndarray:
    """A size may be blank only for a whole stratum, such as "age unknown", or beside a missing count."""
    column, whole = request.size_column, request.expected is None
    sizes = parse_numbers(table, column, whole=whole, allow_missing=True, allow_negative=False, missing=request.missing)
    if not np.isnan(sizes).any():
        return sizes
    blank = is_missing(table, column, request.missing)
    uncounted = is_missing(table, request.observed, request.missing)
    excused = blank & (uncounted | (np.bincount(strata, ~blank)[strata] == 0)) & ~blank.all()
    table.complain(blank & ~excused, column, "no value", "Fill it in, or remove the row.")
    if excused.any():
        table.notes.append(f"{table.source}: {column!r} was taken as 0 in {table.cite(excused, column, 3)}.")
    return np.where(excused, 0.0, sizes)


def _check_for_hidden_total(table: Table, column: str, groups: np.ndarray, cells: Cells, fewest: int) -> None:
    """Rows such as "Georgia" among the counties, or "Persons" beside men and women, would double every total."""
    lower, upper, sizes = (np.bincount(groups, part) for part in (cells.counts.lower, cells.counts.upper, cells.sizes))
    if (sizes > 0).sum() >= fewest and lower.sum() > 0:
        same_cases = (lower <= upper.sum() - upper) & (upper >= lower.sum() - lower)
        rounding = 1e-3 if (cells.sizes % 1).any() else 0
        whole = same_cases & np.isclose(2 * sizes, sizes.sum(), rtol=rounding, atol=0)
        table.complain(whole[groups], column, "the total of all the other rows", "Remove the totals.")


def area_totals(table: Table, request: CountsRequest, cells: Cells) -> tuple[Counts, np.ndarray]:
    """Each area's count and expected count, from cells without faults and with the areas in their final order."""
    order = np.lexsort((cells.strata, cells.areas))  # Sums must not depend on the order of the rows.
    areas, strata, sizes = cells.areas[order], cells.strata[order], cells.sizes[order]
    lower, upper = cells.counts.lower[order], cells.counts.upper[order]
    nobody = cells.total(cells.sizes) == 0
    upper = np.where(nobody[areas], lower, upper)
    lower, upper = (np.where(cells.unpopulated[areas], np.nan, bound) for bound in (lower, upper))

    if request.expected is None:
        expected = expected_counts(areas, strata, sizes, lower, upper)
        by = f" in each stratum of {listing(request.strata)}" if request.strata else ""
        how = ", estimated with suppressed counts as ranges" if (lower < upper).any() else ""
        how += ", without the rows whose counts are missing" if np.isnan(lower).any() else ""
        table.notes.append(f"Expected counts apply the whole region's rate{by} to {request.population!r}{how}.")
    else:
        expected = sizes
    gaps = np.bincount(areas, np.isnan(lower))
    unknown = (gaps > 0) | (cells.incomplete & (request.absent_strata == "missing"))
    totals = Counts(*(np.where(unknown, np.nan, np.bincount(areas, bound)) for bound in (lower, upper)))

    partly = unknown & (gaps < np.bincount(areas))
    homeless = (np.bincount(areas, (sizes == 0) & (lower > 0)) > 0) & ~nobody
    crowded = (totals.lower > cells.total(cells.sizes)) & (request.expected is None)
    remarks = {
        "Cases where nobody lives were treated as missing": cells.unpopulated,
        "Areas with no population and no cases tell nothing about risk": nobody & ~unknown,
        "Areas with a missing count in some strata were treated as missing altogether": partly,
        "Strata without a row were taken to hold nobody": cells.incomplete & (request.absent_strata == "empty"),
        "Cases in a stratum without population were kept in their area's count": homeless,
        "There are more cases than people, so check the columns, in": crowded,
        "Counts are missing": unknown & ~partly & ~cells.unpopulated,
        "Counts are suppressed, and enter as ranges": totals.suppressed,
    }
    table.notes.extend(f"{remark}: {cells.name(mask)}." for remark, mask in remarks.items() if mask.any())
    return totals, expected
