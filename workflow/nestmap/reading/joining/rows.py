"""Cases from one table and people from another, as one set of rows."""

from dataclasses import replace

import numpy as np

from nestmap.errors import listing
from nestmap.geography.ids import match_ids
from nestmap.options.checks import parse_filters
from nestmap.reading.joining.alignment import aligned
from nestmap.reading.places.region import is_nowhere, without_unplaced
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Role, Rows, first_rows
from nestmap.reading.strata import is_time, splits_people
from nestmap.reading.values.labels import says_total, suggests_total

_OUTSIDE = "areas that are not in the population table"


def joined(cases: Rows, people: Rows, request: TableRequest) -> Rows:
    """A row for each cell of the population table, whether or not the cases have one.

    Cases whose cell has no population follow, with a blank size.
    """
    cases, people = (_without_whole_axes(rows) for rows in (cases, people))
    cases = _within(cases, people)
    people = _named_alike(cases, people)
    shared = [axis.name for axis in cases.splits if any(axis.name == other.name for other in people.splits)]
    own = [axis for axis in cases.splits if axis.name not in shared]
    if lacking := [axis.name for axis in own if axis.role in (Role.AGE, Role.STRATUM)]:
        people.refuse(
            f"there is no column for {listing(map(repr, lacking))}, so there are no rates by it. Name it with --join "
            f"{lacking[0]}=COLUMN, or use a table that has it."
        )
    _check_summed(people, shared, request)
    people = people.summed([people.area, *map(people.axis, shared)])
    for name in shared:
        cases, people = aligned(cases, people, name, request)
    cases.log.check()
    people = people.summed(people.axes)
    return _placed(cases, _spread(people, cases, [cases.axis(axis.name) for axis in own], request))


def _check_summed(people: Rows, shared: list[str], request: TableRequest) -> None:
    """People are summed over what the cases do not tell, which is right only if the cases cover all of it."""
    chosen = [
        column for column in parse_filters(request.where) if splits_people(column) and column not in people.table.cells
    ]
    for axis in people.splits:
        if axis.name not in shared and len(axis) > 1 and (is_time(axis) or chosen):
            how = "name the cases' periods with --time" if is_time(axis) else f"give --join {chosen[0]}={axis.name}"
            people.tell(
                f"the people were summed over {axis.name!r} ({listing(axis.labels, 4)}), which is right only if the "
                f"cases cover just those. Otherwise the rates are too low: choose with --where, or {how}.",
                serious=True,
            )


def _without_whole_axes(rows: Rows) -> Rows:
    """An axis on which only the total is left says nothing."""
    whole = [
        axis for axis in rows.having(Role.SUMMED) if axis.testing(lambda x: says_total(x) or suggests_total(x)).all()
    ]
    return replace(rows, axes=tuple(axis for axis in rows.axes if axis not in whole))


def _named_alike(cases: Rows, people: Rows) -> Rows:
    """Axes that no option named may be the same under two names."""
    axes, names = [replace(people.area, name=cases.area.name)], {axis.name for axis in people.splits}
    for axis in people.splits:
        twins = [
            other
            for other in cases.having(Role.SUMMED)
            if other.name not in names
            and (
                (is_time(axis) and is_time(other))
                or len(match_ids(other.labels.tolist(), axis.labels.tolist())) == len(other) > 1
            )
        ]
        is_free = all(axis.name != other.name for other in cases.splits)
        axes.append(replace(axis, name=twins[0].name) if is_free and len(twins) == 1 else axis)
        names.add(axes[-1].name)
    return replace(people, axes=tuple(axes))


def _within(cases: Rows, people: Rows) -> Rows:
    """The cases of the population table's areas, spelt as there."""
    matches = match_ids(cases.area.labels.tolist(), people.area.labels.tolist())
    if not matches:
        cases.refuse(
            f"none of its ids ({listing(cases.area.labels, 3)}) is in {people.table.source} "
            f"({listing(people.area.labels, 3)}). Check --id, and name the other table's column with --join."
        )
        cases.log.check()
    cases = without_unplaced(cases, cases.area.testing(lambda label: label not in matches) & is_nowhere(cases))
    outside = cases.area.testing(lambda label: label not in matches)
    if outside.any():
        dropped = outside[cases.area.codes]
        cases.tell(
            f"{cases.areas(outside)} are not in {people.table.source}, whose areas are the region. Their "
            f"{cases.counted[dropped].sum():,.0f} cases were left out. Correct the ids if they are misspelt.",
            serious=bool(np.any(cases.upper[dropped] != 0)),
        )
        cases = cases.without(dropped, _OUTSIDE)
    return cases.with_axis(cases.area.renamed([matches[label] for label in cases.area.labels]))


def _spread(people: Rows, cases: Rows, own: list[Axis], request: TableRequest) -> Rows:
    """The population's cells, split further by the axes that only the cases have, and in the order of theirs."""
    first = first_rows(cases.groups(own))
    grid = people.take(np.repeat(np.arange(len(people)), len(first)))
    for axis in own:
        grid = grid.with_axis(axis.take(np.tile(first, len(people))))
    # The same people are at risk in every period, but are there only once for all the stages of a disease.
    timed = [axis for axis in own if is_time(axis) and not request.size_is_expected]
    periods = cases.take(first).groups(axis.take(first) for axis in timed)
    share = np.tile(1 / np.bincount(periods)[periods], len(people))
    for axis in timed:
        share *= np.array([axis.spans[label].length if label in axis.spans else 0 for label in axis.labels])[
            grid.axis(axis.name).codes
        ]
        people.tell(f"it has no periods, so the same people were taken to be at risk throughout {axis.name!r}.")
    axes = tuple(grid.axis(axis.name) for axis in cases.axes)
    return replace(grid, axes=axes, size=grid.size * share, people=grid.people * share)


def _placed(cases: Rows, grid: Rows) -> Rows:
    nobody = np.zeros(len(cases))
    both = grid.followed_by(replace(cases, size=nobody, people=nobody))
    cells = both.groups()
    has_people = np.bincount(cells[: len(grid)], minlength=cells.max() + 1) > 0
    at = np.full(len(has_people), -1)
    at[cells[len(grid) :]] = cases.at
    rows = both.summed(both.axes)
    blank = np.where(has_people, 0, np.nan)
    names = {**cases.names, **grid.names}
    return replace(rows, table=cases.table, at=at, size=rows.size + blank, people=rows.people + blank, names=names)
