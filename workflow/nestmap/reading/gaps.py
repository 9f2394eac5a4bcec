"""Rows whose age, period, population or count is not known, or cannot be right."""

from dataclasses import replace

import numpy as np

from nestmap.errors import listing
from nestmap.reading.log import matters
from nestmap.reading.measures import UNBOUNDED
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Role, Rows
from nestmap.reading.strata import is_time

UNPOPULATED = "cases without population"


def without_unknown_spans(rows: Rows, request: TableRequest) -> Rows:
    """A case of unknown period has no place in time, and one of unknown age none in an adjusted rate."""
    for name in [axis.name for axis in rows.having(Role.TIME, *[Role.AGE] * request.for_rates)]:
        axis = rows.axis(name)
        unknown = ~axis.testing(axis.spans.__contains__)[axis.codes]
        if unknown.any() and not unknown.all():
            kind = "age" if axis.role is Role.AGE else "period"
            lost, cases = (rows.area.sum(rows.counted * mask) for mask in (unknown, 1))
            bias = "The areas that have most of them look lower than they are." if matters(lost, cases) else None
            rows.tell(f"rows of unknown {kind} were left out. Cases in those rows: {lost.sum():,.0f}.", bias=bias)
            rows = rows.without(unknown, f"{kind} unknown")
    return rows


def without_unpopulated_spans(rows: Rows, request: TableRequest) -> Rows:
    """A real age group or period that has cases but no population anywhere cannot be given a rate."""
    for name in [axis.name for axis in rows.splits if axis.spans]:
        axis = rows.axis(name)
        empty = (axis.sum(np.nan_to_num(rows.size)) == 0) & axis.testing(axis.spans.__contains__)
        if empty.all() or not (empty & (axis.sum(np.nan_to_num(rows.lower)) > 0)).any():
            continue
        labels = listing(sorted(axis.labels[empty], key=axis.spans.__getitem__))
        found = (
            f"{axis.name} {labels} have {rows.counted[empty[axis.codes]].sum():,.0f} cases but no population anywhere"
        )
        if request.ignore_unpopulated:
            rows.tell(f"{found}. They were left out, so the results say nothing of them.", serious=True)
        else:
            wider = "" if is_time(axis) else " In CDC WONDER, use ten-year age groups, which have it up to 85+."
            rows.refuse(
                f"{found}, so no rate can be worked out for them. Supply their population.{wider} Or give "
                "--ignore-unpopulated to leave them out, and the results then cover only the others."
            )
        rows = rows.without(empty[axis.codes], UNPOPULATED)
    return rows


def settle_blank_sizes(rows: Rows, request: TableRequest) -> Rows:
    """A size may be blank for a whole stratum, such as "race not stated", or beside a missing count."""
    blank = np.isnan(rows.size)
    if not blank.any():
        return rows
    kinds = rows.groups(rows.splits)
    whole_stratum = (np.bincount(kinds, ~blank) == 0)[kinds] & ~blank.all()
    unexcused = blank & ~whole_stratum & (~np.isnan(rows.lower) | blank.all())
    if request.for_rates and request.option("withheld") != "zero":
        # CDC WONDER hides a population under 10 together with its count.
        lost = unexcused & ((rows.lower < rows.upper) | (request.option("withheld") == "missing"))
        rows = replace(rows, lower=np.where(lost, np.nan, rows.lower), upper=np.where(lost, np.nan, rows.upper))
        unexcused &= ~lost
    if request.option("withheld") == "zero" and unexcused.any():
        rows.log.caveats.append("blank populations were counted as 0")
    elif unexcused.any() and not (request.ignore_unpopulated and request.sources["population_file"] is not None):
        rows.refuse(_blank_problem(rows, unexcused, request))
        rows = replace(rows, size=np.where(unexcused, 1, rows.size))
    rows.tell(f"{request.size_column!r} is blank, and was taken as 0, in {rows.cite(blank)}.")
    return replace(rows, size=np.nan_to_num(rows.size), people=np.nan_to_num(rows.people))


def _blank_problem(rows: Rows, blank: np.ndarray, request: TableRequest) -> str:
    where = rows.cite(blank)
    if request.sources["population_file"] is not None:
        remedy = "Add it to the population table, or give --ignore-unpopulated, which may bias the rates"
        return f"there is no {request.size_column!r} to go with {where}. {remedy}."
    if request.for_rates:
        remedy = "give --withheld missing to leave out those areas, which changes the region's rate"
    else:
        remedy = "leave the count blank too to treat it as missing"
    return f"{request.size_column!r}: no value in {where}. Fill it in, or {remedy}."


def settle_withheld(rows: Rows, request: TableRequest) -> Rows:
    """Unless `--withheld` says otherwise, a cell of a rate keeps its range, so it must have one."""
    inexact = (rows.lower != rows.upper) & ~(rows.absent & np.isnan(rows.lower))
    if not request.for_rates or not inexact.any():
        return rows
    if request.option("withheld") is None and (unbounded := rows.upper >= UNBOUNDED).any():
        rows.refuse(
            f"there is a suppressed count of unstated range in {rows.cite(unbounded)}. Say what it hides, such as "
            "--suppressed 1-9 for CDC WONDER's deaths. Or give --withheld missing to leave out those areas, which "
            "raises the region's rate if they are its lowest, or --withheld zero to count those cells as 0, which "
            "lowers their areas' rates."
        )
    elif request.option("withheld") == "zero":
        rows.tell(f"withheld cells were counted as 0: {rows.describe(inexact, rows.having(Role.AREA, Role.AGE))}.")
        rows.log.caveats.append("withheld cells were counted as 0, which lowers the rates")
        return replace(
            rows, lower=np.where(inexact, rows.counted, rows.lower), upper=np.where(inexact, rows.counted, rows.upper)
        )
    return rows


def check_people(rows: Rows, request: TableRequest) -> None:
    """Cases need people to have them: in their area or, for an adjusted rate, in their area and age group."""
    axes = rows.having(Role.AREA, *[Role.AGE] * request.for_rates)
    units = rows.groups(axes)
    cases = np.nan_to_num(rows.lower)
    homeless = (np.bincount(units, rows.size) == 0)[units] & (cases > 0)
    if request.option("withheld") == "missing":
        homeless &= (rows.area.sum(rows.lower != rows.upper) == 0)[rows.area.codes]
    if homeless.any() and not request.ignore_unpopulated:
        units_named = rows.describe(homeless, axes, 10)
        rows.refuse(
            f"there are cases but no population for {units_named}. Correct them, or give --ignore-unpopulated to leave "
            "those cases out, which lowers the rates."
            if request.for_rates
            else f"{rows.area.name} {units_named} have cases where nobody lives ({request.size_column!r} is 0). "
            "Correct them, or give --ignore-unpopulated to treat their counts as missing."
        )
    if request.size_is_expected:
        return
    axes = [axis for axis in rows.axes if axis.role is not Role.SUMMED]
    cells = rows.groups(axes)
    sizes = np.bincount(cells, rows.size)
    # In a stratum of very few people, who are only estimated, a case or two too many is no sign of a mistake.
    crowded = ((np.bincount(cells, cases) > sizes + 2 * bool(rows.splits)) & (sizes > 0))[cells]
    crowded |= ((rows.area.sum(cases) > rows.area.sum(rows.size)) & (rows.area.sum(rows.size) > 0))[rows.area.codes]
    if crowded.any():
        rows.tell(
            f"there are more cases than people in {rows.cite(crowded)}. Unless one person can be several cases, those "
            "numbers are wrong: check that the columns are not swapped, and that the population is not in thousands.",
            serious=True,
        )


def whole_numbers(rows: Rows, how: str) -> Rows:
    """Round one row a cell, in order. `round` carries the fractions along within an area, to keep its total."""
    if how == "floor":
        whole = np.floor(rows.counted + 1e-9)
    else:
        first = np.searchsorted(rows.area.codes, rows.area.codes)
        running = np.cumsum(rows.counted)
        rounded = np.floor(running - (running - rows.counted)[first] + 0.5 + 1e-9)
        whole = rounded - np.where(np.arange(len(rows)) == first, 0, np.roll(rounded, 1))
    change, before = whole - rows.counted, rows.counted.sum()
    if change.any():
        told = f"fractional cases were made whole, from {before:,.2f} to {whole.sum():,.0f} in all."
        rows.tell(
            told,
            bias="That biases the rates, most where cases are few." if matters(abs(change.sum()), before) else None,
        )
    rows.log.leave_out("fractions lost in rounding", -change.sum())
    return replace(rows, counted=whole, lower=np.rint(rows.lower + change), upper=np.rint(rows.upper + change))
