"""Cells that have no row. None is filled in unless the user has said how."""

import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nestmap.datasets.ledger import CARRIED_OVER, ESTIMATED
from nestmap.errors import listing
from nestmap.reading.blanks import USUAL_LIMITS
from nestmap.reading.gaps import nearest_sizes
from nestmap.reading.log import TOO_MANY_TO_MISS
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Role, Rows, first_rows
from nestmap.reading.same_people import only_once, same_people
from nestmap.reading.values.numbers import suppressed_range
from nestmap.text import fold

_HIDES = {
    "zero": re.compile(r"show zero values: (false|disabled)|rows with zero\b.*\bhidden", re.IGNORECASE),
    "suppressed": re.compile(
        r"show suppressed[a-z ]*: (false|disabled)|rows with .*suppressed\b.*\bhidden", re.IGNORECASE
    ),
}


def with_absent_cells(rows: Rows) -> Rows:
    """The rows, followed by one of blank size for each cell that other areas have."""
    # A label that belongs to one area, such as one of its tracts, is not due in the others.
    axes = [
        axis
        for axis in rows.splits
        if axis.role is not Role.SUMMED or axis.name in rows.shared or rows.groups([rows.area, axis]).max() >= len(axis)
    ]
    kinds, areas = rows.groups(axes), len(rows.area)
    count = kinds.max() + 1
    if count == 1 or rows.groups([rows.area, *axes]).max() + 1 == areas * count:
        return rows
    summed = rows.groups(axis for axis in axes if axis.role is Role.SUMMED and axis.name not in rows.shared)
    shared = np.bincount(np.unique(summed * areas + rows.area.codes) // areas) > 1
    due = np.flatnonzero((np.bincount(kinds, np.nan_to_num(rows.size)) > 0) & shared[summed[first_rows(kinds)]])
    rows.check_cells(areas * len(due))
    lacking = np.setdiff1d(np.add.outer(np.arange(areas) * count, due), rows.area.codes * count + kinds)
    area, kind = np.divmod(lacking, count)
    return rows.followed_by(rows.placeholders(first_rows(kinds)[kind]).with_axis(replace(rows.area, codes=area)))


def settle_absent(rows: Rows, request: TableRequest, has_sizes: bool) -> Rows:
    """Give the absent cells the meaning of `--absent-rows`. `has_sizes` says that their populations are known."""
    meaning, absent = request.absent, rows.absent & (rows.size != 0)
    if not absent.any():
        return rows
    # The absent row of a cause has the people of the other causes' rows, whatever it means.
    cells = same_people(rows)
    elsewhere = absent & (np.bincount(cells, ~absent) > 0)[cells]
    unlisted = _unlisted_strata(rows, absent) if has_sizes else ""
    if unlisted and meaning is not None and meaning != "empty":
        rows.tell(unlisted, serious=True)
    if unlisted and meaning is None:
        rows.refuse(f"{unlisted} If those people were at risk and had no cases, give --absent-rows zero.")
        return rows
    if meaning is None:
        rows.refuse(
            f"{rows.area.name} {rows.areas(rows.area.sum(absent) > 0)} lack rows; rows are absent for "
            f"{rows.describe(absent)}. Exports often hide rows with few or no cases: export those too. Or say what an "
            f"absent row means: {_meanings(request, only_causes=bool(elsewhere[absent].all()))}"
        )
        return rows.take(~absent) if not has_sizes else rows
    if meaning == "empty":
        nobody = absent & ~elsewhere
        _tell(rows, request.for_rates and nobody.any(), "absent rows were taken to hold nobody", rows.describe(absent))
        rows.log.leave_out("absent rows, which hold nobody", 0, np.nansum(rows.people[nobody]), doubtful=True)
        return replace(rows, size=np.where(absent, 0, rows.size), people=np.where(nobody, 0, rows.people))
    if not has_sizes and (unsized := absent & np.isnan(rows.size)).any():
        rows = _with_estimated_sizes(rows, unsized, request)
    bounds = {"zero": (0, 0), "missing": (np.nan, np.nan)}.get(meaning) or suppressed_range(request.suppressed or "")
    if meaning == "suppressed" and "zero" in _hidden_kinds(rows):
        bounds = 0, bounds[1]
    read_as = {"zero": "as no cases", "missing": "as missing"}.get(meaning, f"as {bounds[0]} to {bounds[1]} cases")
    if not request.rows_add_up or meaning != "zero":
        rows.tell(f"absent rows were read {read_as}: {rows.describe(absent)}.")
    if meaning == "zero":
        _check_unmentioned(rows, absent)
    return replace(rows, lower=np.where(absent, bounds[0], rows.lower), upper=np.where(absent, bounds[1], rows.upper))


def _unlisted_strata(rows: Rows, absent: np.ndarray) -> str:
    """Say so if a whole sex or the like has people but not one row, though many cases would be usual among them."""
    sizes = np.nan_to_num(rows.size)
    for axis in (axis for axis in rows.having(Role.SUMMED, Role.STRATUM) if not axis.spans):
        unlisted = (axis.sum(~rows.absent) == 0) & (axis.sum(absent) > 0)
        due = axis.sum(sizes)[unlisted].sum() * rows.counted.sum() / max(axis.sum(sizes)[~unlisted].sum(), 1e-300)
        if unlisted.any() and (due > TOO_MANY_TO_MISS or re.search("sex|gender", fold(axis.name))):
            choice = " ".join(f"--where {shlex.quote(f'{axis.name}={label}')}" for label in axis.labels[~unlisted][:5])
            return (
                f"there is not one row for {axis.name} {listing(axis.labels[unlisted], 5)}, whom the population table "
                f"has. If the cases do not cover those people, counting them makes every rate too low: give {choice}."
            )
    return ""


def _with_estimated_sizes(rows: Rows, unsized: np.ndarray, request: TableRequest) -> Rows:
    """A missing count needs none."""
    sizes, people = np.where(unsized, 0, rows.size), np.where(unsized, 0, rows.people)
    if request.absent != "missing":
        kind = "expected counts" if request.size_is_expected else "populations"
        _tell(rows, True, f"the {kind} of absent rows are estimates from other rows", rows.describe(unsized))
        nearest = nearest_sizes(rows, unsized)
        sizes = _shares_of_strata(rows, nearest, unsized)
        people[unsized] = only_once(rows, sizes, unsized)
        carried = unsized & ~np.isnan(nearest)
        rows.log.change_people(CARRIED_OVER, "to absent rows, from the nearest period", people[carried].sum(), True)
        rows.log.change_people(ESTIMATED, "for absent rows, from other areas", people[unsized & ~carried].sum(), True)
    return replace(rows, size=sizes, people=people)


def _meanings(request: TableRequest, only_causes: bool) -> str:
    hidden = f"--absent-rows suppressed{'' if request.suppressed else ' --suppressed 0-9'} for a hidden count; "
    if only_causes:
        return f"--absent-rows zero for no cases; {hidden}or --absent-rows missing. None of them adds any people."
    return (
        f"--absent-rows zero for no cases; {hidden}--absent-rows empty for no people; or --absent-rows missing to go "
        "without those counts. If the rows were hidden for their few cases, empty and missing make the rates too high."
    )


def _tell(rows: Rows, is_caveat: bool, remark: str, cells: str) -> None:
    rows.tell(f"{remark}: {cells}.")
    if is_caveat:
        rows.log.caveats.append(remark)


def _shares_of_strata(rows: Rows, sizes: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """The sizes, with each absent one that is still blank estimated as its area's share of its stratum."""
    known, area, kind = (
        ~np.isnan(sizes),
        rows.area.codes,
        rows.groups(axis for axis in rows.splits if axis.name not in rows.shared),
    )
    given, of_kind = np.where(known, sizes, 0), np.ones(kind.max() + 1)
    for _ in range(50):
        of_area = np.bincount(area, given) / np.maximum(np.bincount(area, known * of_kind[kind]), 1e-300)
        of_kind = np.bincount(kind, given) / np.maximum(np.bincount(kind, known * of_area[area]), 1e-300)
    return np.where(absent & ~known, of_area[area] * of_kind[kind], sizes)


def _check_unmentioned(rows: Rows, absent: np.ndarray) -> None:
    """A population table may cover more ground than the cases do."""
    sizes, unmentioned = rows.area.sum(np.nan_to_num(rows.size)), rows.area.sum(~absent) == 0
    due = sizes * rows.counted.sum() / max(sizes[~unmentioned].sum(), 1e-300)
    if (unmentioned & (due > TOO_MANY_TO_MISS)).any():
        rows.tell(
            f"there is not one row for {rows.areas(unmentioned & (due > TOO_MANY_TO_MISS))}, though dozens of cases "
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
    if request.rows_add_up or (rows.lower < rows.upper)[given].any() or not USUAL_LIMITS[0] <= least <= USUAL_LIMITS[1]:
        return None
    return f"no count is below {least:.0f}, so rows with fewer cases may be hidden"


def check_hidden_rows(rows: Rows, request: TableRequest, unlisted: Callable[[], Sequence[str] | None]) -> None:
    """Warn if rows were hidden for their small counts, and nothing stands in for them.

    `unlisted` gives the region's areas that have no row at all, or None if there is no telling.
    """
    kinds = _hidden_kinds(rows)
    right = "zero" if kinds == ["zero"] else "suppressed"
    unmet = rows.absent.any() and request.absent not in (None, right, "suppressed")
    unmet = unmet and not (request.has_population_table and _unlisted_strata(rows, rows.absent))
    if not (kinds or unmet or request.suppressed) or not (signs := _signs_of_hiding(rows, request)):
        return
    gaps, areas = [rows.describe(rows.absent)] if unmet else [], unlisted()
    if areas:
        gaps.append(f"all of {listing(areas, 5)}")
    elif areas is None and kinds and not gaps:
        gaps.append("any area that had only such counts")
    if not gaps:
        return
    lacking = [f"--absent-rows {right}"] if request.absent not in (right, "suppressed") else []
    lacking += ["--suppressed for the range"] if right == "suppressed" and not request.suppressed else []
    lacking += (
        ["a --population-file for the areas that have no row at all"]
        if not request.has_population_table and (bool(areas) or not unmet)
        else []
    )
    remedy = "Export the table again with zero and suppressed values shown" + (
        f", or give {' and '.join(lacking)}" if lacking else ""
    )
    rows.tell(
        f"{signs}. Rows are absent for {' and '.join(gaps)}. Without the lowest counts, the rates that are left are "
        f"too high. {remedy}.",
        serious=True,
    )
