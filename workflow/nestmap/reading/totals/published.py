"""Published totals over suppressed counts: a table's own rows for coarser areas, or those of `--totals`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.errors import InputError, listing
from nestmap.geography.hierarchy import Level
from nestmap.geography.ids import id_key
from nestmap.options.checks import parse_conditions, parse_filters
from nestmap.reading.by_period import Grid
from nestmap.reading.cell_table import Cells, PublishedTotal
from nestmap.reading.columns import has_column
from nestmap.reading.conditions import meeting
from nestmap.reading.log import NOT_CHOSEN, TOTALS
from nestmap.reading.opening import open_other
from nestmap.reading.periods.study import OUTSIDE
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Role, Rows
from nestmap.reading.tables.table import Table, read_cells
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
        for text in (label, *[columns.get(level.name, "")] * says_total(label)):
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


def totals_in_file(cells: Cells, request: TableRequest) -> tuple[str, list[PublishedTotal]]:
    """The name of the file in `--totals`, and its totals. Those that are missing or suppressed are passed over."""
    opened = open_other(request.option("totals"), request, "The table of totals", "totals_sheet")
    counted, levels = request.observed_column, cells.hierarchy.levels
    header = opened.header([counted])
    level = next((at for at in range(1, len(levels)) if has_column(header, levels[at].name)), None)
    if level is None or len(request.time_columns) > 1 or request.pool:
        raise InputError(
            f"{opened.name} needs a column that --level names, the column {counted!r} and, with --time, the one column "
            "of periods as they are fitted. Add what it lacks, or leave out --totals."
        )
    time = [request.time_name or "time"] if len(cells.periods) > 1 else []
    of_outcome = [str(each) for each in parse_conditions(request.where) if each.column == request.option("outcome")]
    table = read_cells(opened, [levels[level].name, *time, *parse_filters(of_outcome)], numeric=[counted])
    table = table.select(meeting(table, of_outcome))
    # A row that says Total is the whole region's, and takes the position after the areas'.
    whole = {id_key(label): levels[level].size for label in table[levels[level].name] if says_total(label)}
    areas = _matched(table, levels[level].name, whole | _positions(levels[level]), "area")
    known = {id_key(label): at for at, label in enumerate(cells.periods)}
    periods = _matched(table, time[0], known, "period") if time else np.zeros(len(table), dtype=int)
    cases = parse_counts(table, counted, request.suppressed, request.missing, zero=request.zero)
    repeated = table.cells[[levels[level].name, *time]].duplicated().to_numpy()
    table.complain(repeated, levels[level].name, "a second total of one area", "Keep one row for each area and period.")
    table.check()
    exact = np.flatnonzero(cases.lower == cases.upper)
    places = [(level, area) if area < levels[level].size else (len(levels), 0) for area in areas]
    return opened.name, [
        PublishedTotal(places[at][0], places[at][1], periods[at], cases.lower[at], table.rows[at]) for at in exact
    ]


def _with_totals(counts: Counts, grid: Grid, published: Sequence[PublishedTotal]) -> Counts:
    sizes = [*(level.size for level in counts.hierarchy.levels), 1]
    totals: dict[int, np.ndarray] = {}
    for level, area, period, cases, _ in published:
        totals.setdefault(level, np.full(counts.layers * sizes[level], np.nan))[
            grid.step(period) * sizes[level] + area
        ] = cases
    return replace(counts, totals=totals)


def _unusable(counts: Counts, in_table: bool) -> tuple[int, int, str] | None:
    """The level and cell of the finest total that cannot be used, and why. Those above it may yet be sound."""
    finest = counts.at(0)
    for level, cell, parts, cases in counts.hidden_sums():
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
    if not (used := sum(bool(len(each.parts)) for each in informed.hidden_sums())):
        unused = f"{source}: no total holds a suppressed count and no missing one, so none was used."
        return replace(counts, origin=origin.adding([unused] * (not in_table)))
    note = f"{source}: {used:,} published total{'s inform' if used > 1 else ' informs'} the suppressed counts."
    informed = replace(informed, origin=origin.adding([note]))
    return _to_the_totals(informed) if own_rate else informed
