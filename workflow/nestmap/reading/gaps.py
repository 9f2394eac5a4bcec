"""Rows whose age, period, population or count is not known, or cannot be right."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nestmap.datasets.expected import bounded_rates
from nestmap.datasets.ledger import CARRIED_OVER, ROUNDED, TOLERATED
from nestmap.errors import listing
from nestmap.reading.log import matters
from nestmap.reading.measures import UNBOUNDED
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Role, Rows
from nestmap.reading.same_people import only_once
from nestmap.reading.strata import is_time

UNPOPULATED = "cases without population"
UNCOUNTED = "cells whose count is missing"


def without_unknown_spans(rows: Rows, request: TableRequest, roles: Sequence[Role] = ()) -> Rows:
    """A case of unknown period has no place in time, and one of unknown age none in an adjusted rate."""
    for name in [axis.name for axis in rows.having(*roles or (Role.TIME, *([Role.AGE] if request.for_rates else [])))]:
        axis = rows.axis(name)
        unknown = ~axis.testing(axis.spans.__contains__)[axis.codes]
        if unknown.any() and not unknown.all():
            kind = "age" if axis.role is Role.AGE else "period"
            lost, cases = (rows.area.sum(rows.counted * mask) for mask in (unknown, 1))
            bias = "The areas that have most of them look lower than they are." if matters(lost, cases) else None
            rows.tell(f"rows of unknown {kind} were left out. Cases in those rows: {lost.sum():,.0f}.", bias=bias)
            rows = rows.without(unknown, f"{kind} unknown", doubtful=True)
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


def nearest_sizes(rows: Rows, wanted: np.ndarray) -> np.ndarray:
    """The sizes, with each `wanted` one replaced by the same cell's in the nearest period that has one."""
    axis, known = rows.dated, ~wanted & ~np.isnan(rows.size)
    if axis is None or not known.any():
        return rows.size
    times = np.array([axis.spans[label].start if label in axis.spans else 0 for label in axis.labels])[axis.codes]
    cells = rows.groups(rows.others(axis))
    place = cells * 2 * (times.max() + 1) + times
    donors = np.flatnonzero(known)[np.argsort(place[known])]
    after = np.minimum(np.searchsorted(place[donors], place), len(donors) - 1)
    before = np.maximum(after - 1, 0)
    nearest = donors[
        np.where(np.abs(place[donors[before]] - place) <= np.abs(place[donors[after]] - place), before, after)
    ]
    return np.where(wanted & (cells[nearest] == cells), rows.size[nearest], rows.size)


def with_nearest_populations(rows: Rows, request: TableRequest) -> Rows:
    """`--nearest-population`."""
    blank = np.isnan(rows.size) & (~rows.absent | request.has_population_table)
    if not (request.nearest_population and blank.any()):
        return rows
    sizes, people = nearest_sizes(rows, blank), rows.people.copy()
    if (filled := blank & ~np.isnan(sizes)).any():
        people[filled] = only_once(rows, sizes, filled)
        rows.log.change_people(
            CARRIED_OVER, "to blank populations, from the nearest period", people[filled].sum(), True
        )
        rows.tell(f"the nearest period's population stands in for the blank one in {rows.cite(filled)}.")
    return replace(rows, size=sizes, people=people)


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
    elif unexcused.any() and request.ignore_unpopulated:
        rows = _without_counts(rows, unexcused)
        blank = blank & ~unexcused
    elif unexcused.any():
        rows.refuse(_blank_problem(rows, unexcused, request))
        rows = replace(rows, size=np.where(unexcused, 1, rows.size))
    if blank.any():
        rows.tell(f"{request.size_column!r} is blank, and was taken as 0, in {rows.cite(blank)}.")
    return replace(rows, size=np.nan_to_num(rows.size), people=np.nan_to_num(rows.people))


def _without_counts(rows: Rows, unpopulated: np.ndarray) -> Rows:
    """The counts of cells whose population is not known become missing."""
    cases = rows.counted[unpopulated].sum()
    rows.log.leave_out(UNPOPULATED, cases)
    rows.tell(
        f"{cases:,.0f} cases that have no population were left out, in {rows.cite(unpopulated)}.",
        serious=cases > TOLERATED * rows.counted.sum(),
    )
    lower, upper = (np.where(unpopulated, np.nan, bound) for bound in (rows.lower, rows.upper))
    return replace(rows, lower=lower, upper=upper, counted=np.where(unpopulated, 0, rows.counted))


def _blank_problem(rows: Rows, blank: np.ndarray, request: TableRequest) -> str:
    nearest = (
        "--nearest-population to take that of the nearest period, or "
        if rows.dated and not request.nearest_population
        else ""
    )
    remedy = f"{nearest}--ignore-unpopulated to leave out those cells, which may bias the rates"
    if request.has_population_table:
        return (
            f"there is no {request.size_column!r} to go with {rows.cite(blank)}. Add it to the population table, or "
            f"give {remedy}."
        )
    if request.crude_rate:
        return (
            f"no population follows from {request.size_column!r} without cases and a rate, in {rows.cite(blank)}. "
            f"Supply the populations, or give {remedy}."
        )
    return f"{request.size_column!r}: no value in {rows.cite(blank)}. Fill it in, or give {remedy}."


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
    axes = rows.having(Role.AREA, *([Role.AGE] if request.for_rates else []))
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


def without_missing_parts(rows: Rows, request: TableRequest) -> Rows:
    """Where rows are summed into a cell, one without a count takes only its own part of the cell with it.

    That part is its share of the expected cases, since a rare cause or one sex holds less than its share of the people.
    """
    missing, summed = np.isnan(rows.lower), rows.having(Role.SUMMED)
    if not (summed and missing.any()):
        return rows
    cells = rows.groups(axis for axis in rows.axes if axis not in summed)
    dropped = missing & (np.bincount(cells, ~missing & (rows.size > 0)) > 0)[cells]
    if not dropped.any():
        return rows
    kinds, due = rows.groups(axis for axis in rows.splits if not axis.periods), rows.size
    if not request.size_is_expected:
        due = rows.size * bounded_rates(kinds, rows.size, rows.lower, rows.upper)[kinds]

    def kept(values: np.ndarray) -> np.ndarray:
        whole = np.bincount(cells, values)
        return np.divide(np.bincount(cells, values * ~dropped), whole, out=np.ones(len(whole)), where=whole > 0)

    scale = np.where(dropped, 1, (kept(due) / kept(rows.size))[cells])
    rows.log.leave_out(UNCOUNTED, 0, (rows.people * (1 - scale)).sum(), doubtful=True)
    rows.tell(f"rows without a count were left out, with their part of the expected cases: {rows.describe(dropped)}.")
    # The rows that stay still expect as many cases at rates from outside.
    rates = None if rows.reference_rate is None else rows.reference_rate / scale
    rows = replace(rows, size=rows.size * scale, people=rows.people * scale, reference_rate=rates)
    return rows.without(dropped, UNCOUNTED, doubtful=True)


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
    rows.log.leave_out(ROUNDED, -change.sum())
    return replace(rows, counted=whole, lower=np.rint(rows.lower + change), upper=np.rint(rows.upper + change))
