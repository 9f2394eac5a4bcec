"""Cases from one table and people from another, as one set of rows."""

from collections import Counter
from dataclasses import replace

import numpy as np

from nestmap.datasets.ledger import CARRIED_OVER, NO_POPULATION
from nestmap.errors import listing
from nestmap.geography.ids import id_key, match_ids
from nestmap.options.checks import parse_filters
from nestmap.reading.joining.alignment import aligned
from nestmap.reading.log import EVERY_PERIOD
from nestmap.reading.periods.study import StudyPeriod
from nestmap.reading.places.region import is_nowhere, without_unplaced
from nestmap.reading.reference.matching import with_reference_rates
from nestmap.reading.reference.table import Reference
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Role, Rows, first_rows
from nestmap.reading.strata import is_time
from nestmap.reading.values.labels import says_total, splits_people, suggests_total
from nestmap.text import fold


def joined(
    cases: Rows,
    people: Rows,
    request: TableRequest,
    study: StudyPeriod | None = None,
    reference: Reference | None = None,
) -> Rows:
    """A row for each cell of the population table, whether or not the cases have one.

    Cases whose cell has no population follow, with a blank size. Ages and strata that only the people have are summed,
    once their rates have been found in the `reference`.
    """
    study = study or StudyPeriod.of(cases)
    cases, people = (_without_whole_axes(rows) for rows in (cases, people))
    cases = _within(cases, people)
    people = _named_alike(cases, people)
    shared = [axis.name for axis in cases.splits if any(axis.name == other.name for other in people.splits)]
    cases = _without_lone_ages(cases, people, request)
    own = [axis for axis in cases.splits if axis.name not in shared]
    if lacking := [axis.name for axis in own if axis.role in (Role.AGE, Role.STRATUM)]:
        people.refuse(
            f"there is no column for {listing(map(repr, lacking))}, so there are no rates by it. Name it with --join "
            f"{lacking[0]}=COLUMN, or use a table that has it."
            + (" If each age has a column of its own, give --population-wide age." if request.age in lacking else "")
        )
    rated = [
        axis.name
        for axis in people.splits
        if reference and axis.name not in shared and (axis.role is Role.AGE or axis.name in reference.strata)
    ]
    _check_summed(people, [*shared, *rated], request)
    people = people.summed([people.area, *map(people.axis, [*shared, *rated])])
    for name in shared:
        cases, people = aligned(cases, people, name, request, study)
    cases.log.check()
    people = people.summed(people.axes)
    grid = _spread(people, cases, [cases.axis(axis.name) for axis in own], request, study)
    if reference and rated:
        grid = with_reference_rates(grid, reference)
        grid = grid.summed([grid.axis(axis.name) for axis in cases.axes])
    return _placed(cases, replace(grid, axes=tuple(grid.axis(axis.name) for axis in cases.axes)))


def _without_lone_ages(cases: Rows, people: Rows, request: TableRequest) -> Rows:
    """Columns of ages can be read, but not adjusted for, where the people have no ages."""
    for axis in cases.having(Role.AGE) if request.wide == "age" and not request.for_rates else ():
        if all(axis.name != other.name for other in people.splits):
            ages = listing(sorted(axis.spans[label] for label in axis.labels if label in axis.spans))
            people.tell(
                f"it has no ages, so the cases aged {ages} were summed, and nothing is adjusted for age. If it has a "
                f"column of ages, name that with --join {axis.name}=COLUMN.",
                serious=True,
            )
            return cases.with_axis(replace(axis, role=Role.SUMMED))
    return cases


def _check_summed(people: Rows, shared: list[str], request: TableRequest) -> None:
    """People are summed over what the cases do not tell, which is right only if the cases cover all of it."""
    chosen = [
        column for column in parse_filters(request.where) if splits_people(column) and column not in people.table.cells
    ]
    for axis in people.splits:
        is_chosen = fold(axis.name) in map(fold, parse_filters(request.where))
        if axis.name not in shared and len(axis) > 1 and ((is_time(axis) and not is_chosen) or chosen):
            how = f"give --join {chosen[0]}={axis.name}" if chosen else "name the cases' periods with --time"
            how = f"give --join '{request.time_name}={axis.name}'" if request.time and not chosen else how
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
    matches = matches or _by_name(cases, people)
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
            f"{cases.counted[dropped].sum():,.0f} cases were left out. Correct the ids if they are misspelt, "
            "as with --recode.",
            serious=bool(np.any(cases.upper[dropped] != 0)),
        )
        cases = cases.without(dropped, NO_POPULATION)
    return cases.with_axis(cases.area.renamed([matches[label] for label in cases.area.labels]))


def _by_name(cases: Rows, people: Rows) -> dict[str, str]:
    """Where one table has only names, and the other has codes and names in one cell."""
    ours, theirs = (
        {label: id_key(rows.names.get(label, label)) for label in rows.area.labels} for rows in (cases, people)
    )
    counts, codes = Counter(theirs.values()), {name: label for label, name in theirs.items()}
    if cases.names and people.names:
        return {}
    if namesakes := [label for label, name in ours.items() if counts[name] > 1]:
        cases.refuse(
            f"{people.table.source} has several areas called {listing(namesakes)}. Identify the cases by code."
        )
        cases.log.check()
    matches = {label: codes[name] for label, name in ours.items() if name in codes}
    if len(set(matches.values())) < len(set(map(id_key, matches))):
        cases.refuse(
            f"several of its areas have one name, so {people.table.source} cannot tell them apart. Give it codes."
        )
        cases.log.check()
    if matches:
        cases.tell(f"its areas were matched to those of {people.table.source} by name.")
    return matches


def _spread(people: Rows, cases: Rows, own: list[Axis], request: TableRequest, study: StudyPeriod) -> Rows:
    """The population's cells, split further by the axes that only the cases have."""
    dated = next((axis for axis in own if axis is cases.dated), None)
    others = [axis for axis in own if axis is not dated]
    first = first_rows(cases.groups(others))
    grid = _repeated(people, [axis.take(first) for axis in others]) if others else people
    if dated:
        labels = np.array(list(study.periods), dtype=object)
        grid = _repeated(grid, [Axis(dated.name, dated.role, np.arange(len(labels)), labels, study.periods)])
    if request.size_is_expected:
        return replace(grid, size=grid.size * len(people) / len(grid), people=grid.people * len(people) / len(grid))
    if dated:
        people.tell(f"it has no periods, so the same people were taken to be at risk throughout {dated.name!r}.")
        people.log.change_people(CARRIED_OVER, EVERY_PERIOD, np.nansum(people.people) * (len(study.periods) - 1))
        people.log.rates_per = "year"
    # The same people are at risk in every period, but are there only once for all the stages of a disease.
    return replace(grid, people=grid.people / len(first), shared=tuple(axis.name for axis in others))


def _repeated(rows: Rows, kinds: list[Axis]) -> Rows:
    """Each row once for each entry of these axes."""
    count = len(kinds[0].codes)
    rows.check_cells(len(rows) * count)
    repeated = rows.take(np.repeat(np.arange(len(rows)), count))
    return replace(
        repeated, axes=(*repeated.axes, *(replace(axis, codes=np.tile(axis.codes, len(rows))) for axis in kinds))
    )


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
    return replace(
        rows,
        table=cases.table,
        at=at,
        size=rows.size + blank,
        people=rows.people + blank,
        names=names,
        shared=grid.shared,
    )
