"""Published totals over suppressed counts: a table's own rows for coarser areas, or those of `--totals`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError, listing
from nestmap.geography.hierarchy import Level
from nestmap.geography.ids import id_key
from nestmap.options.checks import Condition, parse_conditions
from nestmap.reading.by_period import Grid
from nestmap.reading.cell_table import Cells, PublishedTotal
from nestmap.reading.columns import has_column
from nestmap.reading.conditions import Column, meeting
from nestmap.reading.log import NOT_CHOSEN, TOTALS
from nestmap.reading.opening import open_other
from nestmap.reading.periods.study import OUTSIDE
from nestmap.reading.recoding import recoded
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Role, Rows
from nestmap.reading.tables.table import Table, read_cells
from nestmap.reading.values.ages import parse_ages
from nestmap.reading.values.labels import says_total
from nestmap.reading.values.numbers import parse_counts

_HARMLESS = {TOTALS, NOT_CHOSEN, OUTSIDE}


def _positions(level: Level) -> dict[str, int]:
    """By the key of each area's name, and of its id."""
    return {id_key(label): at for labels in (level.labels, level.ids) for at, label in enumerate(labels)}


def _place(rows: Rows, row: int, cells: Cells) -> tuple[int, int] | None:
    """The finest coarser area that a total's row names, or else the region if the row says that it is a total."""
    label, columns = rows.area.values[row], rows.table.cells.iloc[rows.at[row]]
    for position, level in enumerate(cells.hierarchy.levels[1:], start=1):
        for text in (label, *([columns.get(level.name, "")] if says_total(label) else [])):
            if (area := _positions(level).get(id_key(text))) is not None:
                return position, area
    are_blank = all(not (text := columns.get(name, "")) or says_total(text) for name in cells.hierarchy.level_names[1:])
    return (len(cells.hierarchy.levels), 0) if says_total(label) and are_blank else None


def totals_in_table(kept: Rows, cells: Cells, request: TableRequest) -> Iterator[PublishedTotal]:
    """The rows that hold all the cases of a coarser area in one period. There are none if any cases went astray."""
    if (
        not (cells.lower < cells.upper).any()
        or request.pool
        or request.cumulative
        or set(kept.log.left_out) - _HARMLESS
    ):
        return
    only = {axis.name: axis.labels[0] for axis in kept.splits if len(axis) == 1}
    for rows in kept.log.total_rows:
        usable = (
            (rows.counted > 0)
            & (rows.lower == rows.upper)
            & ~rows.absent
            & ~np.isin(rows.area.values, kept.area.labels)
        )
        for axis in rows.splits:
            labels = (
                cells.periods if axis.role is Role.TIME else [only.get(axis.name), *filter(says_total, axis.labels)]
            )
            usable &= np.array([label in labels for label in axis.labels])[axis.codes]
        for row in np.flatnonzero(usable).tolist():
            if place := _place(rows, row, cells):
                period = cells.periods.index(rows.time.values[row]) if rows.time else 0
                yield PublishedTotal(*place, period, rows.counted[row], rows.table.rows[rows.at[row]])


def _matched(table: Table, column: str, known: dict[str, int], what: str) -> np.ndarray:
    found = np.array([known.get(id_key(label), -1) for label in table[column]])
    table.complain(found < 0, column, f"no such {what} among the cases", "Correct it, or remove the row.")
    return found


def _chosen_totals(table: Table, conditions: Sequence[Condition]) -> Table:
    """The rows that meet the conditions on the cases. A table of totals need not have every value that those name."""
    naming = [each for each in conditions if Column.of(table, each.column).having(each).any()]
    if {each.column for each in conditions if each.sign != "!="} - {
        each.column for each in naming if each.sign != "!="
    }:
        return table.select(np.zeros(len(table), dtype=bool))
    keep = np.ones(len(table), dtype=bool)
    for column in dict.fromkeys(each.column for each in naming):
        keep &= meeting(table, [str(each) for each in naming if each.column == column])
    return table.select(keep)


def _ages_of_totals(table: Table, column: str, cells: Cells) -> np.ndarray:
    groups = parse_ages(list(dict.fromkeys(table[column])))
    positions: dict[object, int] = {age: at for at, age in enumerate(cells.ages) if age}
    found = np.array([positions.get(groups[label], -1) for label in table[column]])
    remedy = "Give totals for the same age groups as the cases, or only for all ages and without this column."
    table.complain(found < 0, column, "no such age group among the cases", remedy)
    return found


def totals_in_file(cells: Cells, request: TableRequest) -> tuple[str, list[PublishedTotal]]:
    """The name of the file in `--totals`, and its totals. Those that are missing or suppressed are passed over.

    `--where`, `--by` and `--outcome` choose among its rows as they do among the cases'. For rates, the totals may be by
    age group, or else for all ages, in which case they may be those of the finest areas.
    """
    opened = open_other(request.option("totals"), request, "The table of totals", "totals_sheet")
    counted, levels = request.observed_column, cells.hierarchy.levels
    header = opened.header([counted])
    age = [request.age] if request.for_rates and request.age and has_column(header, request.age) else []
    possible = range(0 if request.for_rates and not age else 1, len(levels))
    level = next((at for at in possible if has_column(header, levels[at].name)), None)
    if level is None or len(request.time_columns) > 1:
        wanted = "the areas' ids or a column that --level names" if 0 in possible else "a column that --level names"
        raise InputError(
            f"{opened.name} needs {wanted}, the column {counted!r} and, with --time, the one column of periods as they "
            "are fitted. Add what it lacks, or leave out --totals."
        )
    time = [request.time_name or "time"] if len(cells.periods) > 1 else []
    grouping = filter(None, (request.by, request.option("outcome")))
    conditions = [
        each._replace(table=None)
        for each in parse_conditions(request.where)
        if each.table != "population" and has_column(header, each.column)
    ]
    keys = [levels[level].name, *time, *age]
    table = read_cells(opened, [*keys, *grouping, *(each.column for each in conditions)], numeric=[counted])
    if not len(table := _chosen_totals(recoded(table, request.recodings_of(None)), conditions)):
        return f"{opened.name}, for {listing(conditions)}", []
    # A row that says Total is the whole region's, and takes the position after the areas'.
    whole = {id_key(label): levels[level].size for label in table[levels[level].name] if says_total(label)}
    areas = _matched(table, levels[level].name, whole | _positions(levels[level]), "area")
    known = {id_key(label): at for at, label in enumerate(cells.periods)}
    periods = _matched(table, time[0], known, "period") if time else np.zeros(len(table), dtype=int)
    ages = _ages_of_totals(table, age[0], cells).tolist() if age else [None] * len(table)
    cases = parse_counts(table, counted, request.suppressed, request.missing, zero=request.zero)
    repeated = table.cells[keys].duplicated().to_numpy()
    table.complain(repeated, levels[level].name, "a second total of one area", "Keep one row for each area and period.")
    table.check()
    places = [(level, area) if area < levels[level].size else (len(levels), 0) for area in areas]
    return opened.name, [
        PublishedTotal(places[at][0], places[at][1], periods[at], cases.lower[at], table.rows[at], ages[at])
        for at in np.flatnonzero(cases.lower == cases.upper)
    ]


def _with_totals(counts: Counts, grid: Grid, published: Sequence[PublishedTotal]) -> Counts:
    sizes = [*(level.size for level in counts.hierarchy.levels), 1]
    totals: dict[int, np.ndarray] = {}
    for level, area, period, cases, *_ in published:
        totals.setdefault(level, np.full(counts.layers * sizes[level], np.nan))[
            grid.step(period) * sizes[level] + area
        ] = cases
    return replace(counts, totals=totals)


def _unusable(counts: Counts, in_table: bool) -> tuple[int, int, str] | None:
    """The level and cell of the finest total that cannot be used, and why. Those above it may yet be sound."""
    finest = counts.at(0)
    for level, cell, parts, cases, _ in counts.hidden_sums():
        if in_table and len(parts) and not cases:
            return level, cell, "equals the sum of the counts that are shown, so it may leave out the suppressed ones"
        if not finest.lower[parts].sum() <= cases <= finest.upper[parts].sum() and (len(parts) or not in_table):
            return level, cell, "is not a sum that its areas' counts and ranges can reach"
    return None


def _to_the_totals(counts: Counts) -> Counts:
    """Expected counts that were made from the region's own rate add up to its cases, which are now better known."""
    finest, (fewest, most) = counts.at(0), (bound.sum() for bound in counts.bounds(len(counts.hierarchy.levels)))
    if counts.population is None:
        return counts
    cases = np.clip(finest.exposure, finest.lower, finest.upper)
    for known in counts.hidden_sums():
        cases[known.parts] = known.cases / max(len(known.parts), 1)
    return replace(counts, expected=counts.expected * np.clip(cases.sum(), fewest, most) / finest.exposure.sum())


def _used(counts: Counts) -> int:
    """The number of totals that say something of a suppressed count."""
    return sum(bool(len(each.parts)) for each in counts.hidden_sums())


def _use_note(source: str, counts: Counts) -> str:
    if used := _used(counts):
        return f"{source}: {used:,} published {'totals inform' if used > 1 else 'total informs'} the suppressed counts."
    if not counts.totals:
        return f"{source}: there is no exact total for these cases, so none was used."
    return f"{source}: no total holds a suppressed count and no missing one, so none was used."


def with_published_totals(counts: Counts, cells: Cells, request: TableRequest, own_rate: bool = True) -> Counts:
    """A total that cannot be used is an error under `--totals`, and a warning as a row of the table.

    `own_rate` says that any expected counts were made from these counts alone.
    """
    in_table, grid = request.option("totals") is None, Grid(cells, by_period=True)
    source, published = (request.source_name, list(cells.totals)) if in_table else totals_in_file(cells, request)
    sizes = [*(level.size for level in counts.hierarchy.levels), 1]
    faults: dict[str, list[int]] = {}
    while unusable := _unusable(informed := _with_totals(counts, grid, published), in_table):
        level, cell, fault = unusable
        own = [
            each
            for each in published
            if (each.level, grid.step(each.period) * sizes[each.level] + each.area) == (level, cell)
        ]
        faults.setdefault(fault, []).extend(each.row for each in own)
        published = [each for each in published if each not in own]
    told = [f"{source}: the total in row {listing(sorted(rows), 5)} {fault}." for fault, rows in faults.items()]
    if told and not in_table:
        raise InputError(*(f"{text} Correct it or --suppressed, or remove the row." for text in told))
    origin = counts.origin.adding(warnings=[f"{text} It was not used. Check it and --suppressed." for text in told])
    if not _used(informed):
        return replace(counts, origin=origin.adding([] if in_table else [_use_note(source, informed)]))
    informed = replace(informed, origin=origin.adding([_use_note(source, informed)]))
    return _to_the_totals(informed) if own_rate else informed


def with_totals_by_age(counts: AgeCounts, cells: Cells, request: TableRequest) -> AgeCounts:
    """Add the totals of `--totals` to counts by age. One that their ranges cannot reach is an error."""
    if request.option("withheld"):
        raise InputError("--totals informs the ranges of suppressed counts, which --withheld gives up. Leave one out.")
    (source, published), grid = totals_in_file(cells, request), Grid(cells, by_period=True)
    sizes = [*(level.size for level in counts.hierarchy.levels), 1]

    def holding(field: str) -> AgeCounts:
        arrays: dict[int, np.ndarray] = {}
        for each in published:
            shape = counts.period_count * sizes[each.level], 1 if each.age is None else len(counts.ages)
            row = grid.step(each.period) * sizes[each.level] + each.area
            arrays.setdefault(each.level, np.full(shape, np.nan))[row, each.age or 0] = getattr(each, field)
        return replace(counts, published_totals=arrays)

    informed = holding("cases")
    if unusable := _unusable(informed.by_age, in_table=False):
        level, cell, fault = unusable
        row = holding("row").by_age.totals[level][cell]
        raise InputError(
            f"{source}: the total in row {row:.0f} {fault}. Correct it or --suppressed, or remove the row."
        )
    origin = counts.origin.adding([_use_note(source, informed.by_age)])
    return replace(informed if _used(informed.by_age) else counts, origin=origin)
