"""Cells that have no row. None is filled in unless the user has said how."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nestmap.errors import listing
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Role, Rows, first_rows
from nestmap.reading.strata import is_time
from nestmap.reading.tables.layout import MAX_ROWS
from nestmap.reading.values.numbers import suppressed_range

_HIDES = {
    "zero": re.compile(r"show zero values: (false|disabled)|rows with zero\b.*\bhidden", re.IGNORECASE),
    "suppressed": re.compile(
        r"show suppressed[a-z ]*: (false|disabled)|rows with .*suppressed\b.*\bhidden", re.IGNORECASE
    ),
}
# Publishers hide counts below 5 to 20.
_USUAL_LIMITS = (5, 20)
# No cases where this many are due has a probability of 3 in ten million.
_TOO_MANY_TO_MISS = 15


def with_absent_cells(rows: Rows) -> Rows:
    """The rows, followed by one of blank size for each cell that other areas have."""
    # A label that belongs to one area, such as one of its tracts, is not due in the others.
    axes = [
        axis
        for axis in rows.splits
        if axis.role is not Role.SUMMED or rows.groups([rows.area, axis]).max() >= len(axis)
    ]
    kinds, areas = rows.groups(axes), len(rows.area)
    count = kinds.max() + 1
    if count == 1 or rows.groups([rows.area, *axes]).max() + 1 == areas * count:
        return rows
    summed = rows.groups(axis for axis in axes if axis.role is Role.SUMMED)
    shared = np.bincount(np.unique(summed * areas + rows.area.codes) // areas) > 1
    due = np.flatnonzero((np.bincount(kinds, np.nan_to_num(rows.size)) > 0) & shared[summed[first_rows(kinds)]])
    if areas * len(due) > MAX_ROWS:
        rows.refuse(f"{areas:,} areas by {len(due):,} strata are more than {MAX_ROWS:,} cells. Use broader strata.")
        rows.log.check()
    lacking = np.setdiff1d(np.add.outer(np.arange(areas) * count, due), rows.area.codes * count + kinds)
    area, kind = np.divmod(lacking, count)
    nothing, blank = np.zeros(len(lacking)), np.full(len(lacking), np.nan)
    more = rows.take(first_rows(kinds)[kind]).with_axis(replace(rows.area, codes=area))
    more = replace(
        more, at=np.full(len(area), -1), lower=nothing, upper=nothing, counted=nothing, size=blank, people=blank
    )
    return rows.followed_by(more)


def settle_absent(rows: Rows, request: TableRequest, has_sizes: bool) -> Rows:
    """Give the absent cells the meaning of `--absent-rows`. `has_sizes` says that their populations are known."""
    meaning, absent = request.absent, rows.absent & (rows.size != 0)
    if not absent.any():
        return rows
    cells = rows.describe(absent)
    if meaning is None:
        rows.refuse(
            f"{rows.area.name} {rows.areas(rows.area.sum(absent) > 0)} lack rows; rows are absent for {cells}. Exports "
            f"often hide rows with few or no cases: export those too. Or say what an absent row means: "
            f"{_meanings(request)}"
        )
        return rows.take(~absent) if not has_sizes else rows
    if meaning == "empty":
        _tell(rows, request.for_rates, "absent rows were taken to hold nobody", cells)
        return replace(rows, size=np.where(absent, 0, rows.size), people=np.where(absent, 0, rows.people))
    if not has_sizes:
        sizes = _estimated_sizes(rows, absent) if meaning != "missing" else np.where(absent, 0, rows.size)
        rows = replace(rows, size=sizes, people=np.where(absent, sizes, rows.people))
        if meaning != "missing":
            kind = "expected counts" if request.size_is_expected else "populations"
            _tell(rows, True, f"the {kind} of absent rows are estimates from other rows", cells)
    bounds = {"zero": (0, 0), "missing": (np.nan, np.nan)}.get(meaning) or suppressed_range(request.suppressed or "")
    if meaning == "suppressed" and "zero" in _hidden_kinds(rows):
        bounds = 0, bounds[1]
    read_as = {"zero": "as no cases", "missing": "as missing"}.get(meaning, f"as {bounds[0]} to {bounds[1]} cases")
    if not request.rows_add_up or meaning != "zero":
        rows.tell(f"absent rows were read {read_as}: {cells}.")
    if meaning == "zero":
        _check_unmentioned(rows, absent)
    return replace(rows, lower=np.where(absent, bounds[0], rows.lower), upper=np.where(absent, bounds[1], rows.upper))


def _meanings(request: TableRequest) -> str:
    hidden = "" if request.for_rates else "--absent-rows suppressed --suppressed 0-9 for a count in that range; "
    return (
        f"--absent-rows zero for no cases; {hidden}--absent-rows empty for no people; or --absent-rows missing to go "
        "without those counts. If the rows were hidden for their few cases, empty and missing make the rates too high."
    )


def _tell(rows: Rows, is_caveat: bool, remark: str, cells: str) -> None:
    rows.tell(f"{remark}: {cells}.")
    if is_caveat:
        rows.log.caveats.append(remark)


def _estimated_sizes(rows: Rows, absent: np.ndarray) -> np.ndarray:
    """The same cell's size in the nearest period that has one; failing that, the area's share of the stratum."""
    sizes, known = rows.size.copy(), ~absent & ~np.isnan(rows.size)
    for axis in [axis for axis in rows.splits if is_time(axis)][:1]:
        times = np.array([axis.spans[label].start if label in axis.spans else 0 for label in axis.labels])[axis.codes]
        cells = rows.groups(rows.others(axis))
        place = cells * 10_000.0 + times
        donors = np.flatnonzero(known)[np.argsort(place[known])]
        after = np.minimum(np.searchsorted(place[donors], place), len(donors) - 1)
        before = np.maximum(after - 1, 0)
        nearest = donors[
            np.where(np.abs(place[donors[before]] - place) <= np.abs(place[donors[after]] - place), before, after)
        ]
        sizes = np.where(absent & (cells[nearest] == cells), rows.size[nearest], sizes)
    known, area, kind = ~np.isnan(sizes), rows.area.codes, rows.groups(rows.splits)
    given, of_kind = np.where(known, sizes, 0), np.ones(kind.max() + 1)
    for _ in range(50):
        of_area = np.bincount(area, given) / np.maximum(np.bincount(area, known * of_kind[kind]), 1e-300)
        of_kind = np.bincount(kind, given) / np.maximum(np.bincount(kind, known * of_area[area]), 1e-300)
    return np.where(absent & ~known, of_area[area] * of_kind[kind], sizes)


def _check_unmentioned(rows: Rows, absent: np.ndarray) -> None:
    """A population table may cover more ground than the cases do."""
    sizes, unmentioned = rows.area.sum(np.nan_to_num(rows.size)), rows.area.sum(~absent) == 0
    due = sizes * rows.counted.sum() / max(sizes[~unmentioned].sum(), 1e-300)
    if (unmentioned & (due > _TOO_MANY_TO_MISS)).any():
        rows.tell(
            f"there is not one row for {rows.areas(unmentioned & (due > _TOO_MANY_TO_MISS))}, though dozens of cases "
            "would be usual for so many people. If the cases do not cover them, the other areas look too high: leave "
            "them out of the population table, as with --where.",
            serious=True,
        )


def _hidden_kinds(rows: Rows) -> list[str]:
    return [kind for kind, pattern in _HIDES.items() if any(map(pattern.search, rows.table.footer))]


def _signs_of_hiding(rows: Rows, request: TableRequest) -> str | None:
    if kinds := _hidden_kinds(rows):
        return f"its footer says that rows with {' or '.join(kinds)} counts are hidden"
    given = ~rows.absent & ~np.isnan(rows.lower)
    least = rows.lower[given].min(initial=np.inf)
    if (
        request.rows_add_up
        or (rows.lower < rows.upper)[given].any()
        or not _USUAL_LIMITS[0] <= least <= _USUAL_LIMITS[1]
    ):
        return None
    return f"no count is below {least:.0f}, so rows with fewer cases may be hidden"


def check_hidden_rows(rows: Rows, request: TableRequest, unlisted: Callable[[], Sequence[str] | None]) -> None:
    """Warn if rows were hidden for their small counts, and nothing stands in for them.

    `unlisted` gives the region's areas that have no row at all, or None if there is no telling.
    """
    kinds = _hidden_kinds(rows)
    right = "zero" if kinds == ["zero"] else "suppressed"
    unmet = rows.absent.any() and request.absent not in (None, right, "suppressed")
    if not (kinds or unmet or request.suppressed) or not (signs := _signs_of_hiding(rows, request)):
        return
    gaps, areas = [rows.describe(rows.absent)] if unmet else [], unlisted()
    if areas:
        gaps.append(f"all of {listing(areas, 5)}")
    elif areas is None and kinds and not gaps:
        gaps.append("any area that had only such counts")
    if not gaps:
        return
    remedy = "Export the table again with zero and suppressed values shown"
    if right == "zero" or not request.for_rates:
        option = (
            "--absent-rows zero" if right == "zero" else "--absent-rows suppressed, with --suppressed for the range"
        )
        remedy += f", or give {option}" + ("" if unmet else ", and a --population-file if an area has no row at all")
    rows.tell(
        f"{signs}. Rows are absent for {' and '.join(gaps)}. Without the lowest counts, the rates that are left are "
        f"too high. {remedy}.",
        serious=True,
    )
