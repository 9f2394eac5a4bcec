"""The one reader: a request's files as `Cells`. Each step is in a module of its own; this is their order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.datasets.cells import Cells
from nestmap.errors import InputError
from nestmap.geography.ids import id_key
from nestmap.options.checks import is_satscan, parse_filters
from nestmap.reading import absent, gaps, strata
from nestmap.reading.assembly import assemble
from nestmap.reading.columns import case_sheet
from nestmap.reading.joining.columns import population_sheet
from nestmap.reading.joining.rows import joined
from nestmap.reading.labelling import NOT_CHOSEN, Reading
from nestmap.reading.log import Log
from nestmap.reading.opening import open_tables
from nestmap.reading.places import region
from nestmap.reading.places.attributes import Described
from nestmap.reading.places.geography import Places
from nestmap.reading.places.hierarchy import locate
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Role, Rows, first_rows
from nestmap.reading.totals.candidates import code_columns
from nestmap.reading.totals.labelled import without_labelled_totals
from nestmap.reading.totals.tiers import without_hidden_totals, without_known_totals
from nestmap.reading.values.labels import meeting
from nestmap.text import fold

# Beyond these, totals are looked for by size and by place in the file alone, which costs no second reading.
_MOST_ROWS_TO_SEARCH = 200_000
_MOST_AREAS_TO_SEARCH = 40_000


def gather_cells(request: TableRequest, need_graph: bool, most_areas: int | None = None) -> Cells:
    """Read and check everything; one `InputError` names all that is wrong. Areas come sorted by id."""
    request, cases, people = _start(request)
    region_table = people or cases
    places = Places.open(request, pd.unique(region_table.table[region_table.sheet.ids[0]]).tolist(), cases.log)
    rows, tables, read = _from_two_tables(cases, people, places) if people else _from_one_table(cases, places)
    if most_areas and len(rows.area) > most_areas:
        raise InputError(
            f"{rows.table.source} has {len(rows.area):,} areas; a model can be fitted to {most_areas:,}. "
            "Use coarser areas, or one region at a time with --where."
        )
    rows = gaps.settle_withheld(gaps.settle_blank_sizes(rows, request), request)
    gaps.check_people(rows, request)
    whole = places.map_for(rows.area.labels.tolist())
    absent.check_hidden_rows(
        rows, request, lambda: [] if people else _unlisted(rows, whole.features) if whole else None
    )
    return assemble(rows, locate(rows, tables, whole, places, request, need_graph), request, read)


def _start(request: TableRequest) -> tuple[TableRequest, Reading, Reading | None]:
    log, people = Log(), None
    request, case_file, population_file = open_tables(request)
    cases = Reading.start(case_sheet(case_file, request), request, log)
    if population_file:
        people = Reading.start(population_sheet(population_file, request, cases.sheet, log.notes), request, log)
    if request.wide and not (cases.is_wide or (people and people.is_wide)):
        raise InputError("--wide needs several columns. Repeat --observed, or give a pattern such as 'deaths_*'.")
    return request, cases, people


def _cases_read(rows: Rows) -> float:
    """Before anything but `--where` has been left out."""
    return float(rows.counted.sum()) + rows.log.left_out.get(NOT_CHOSEN, 0)


def _from_one_table(reading: Reading, places: Places) -> tuple[Rows, list[Described], float]:
    """A row for each cell, the table's rows that describe their areas, and the cases read."""
    request, rows = reading.request, reading.rows(lambda: places.keys)
    read = _cases_read(rows)
    rows = _distinct(region.within_the_map(rows, places, request.only_mapped), reading)
    rows = region.without_empty_labels(rows, places)
    rows = strata.count_people_once(rows, request.size_is_expected)
    rows = absent.with_absent_cells(gaps.without_unknown_spans(rows, request))
    rows = absent.settle_absent(rows.without(rows.absent & _unchosen(rows, reading), NOT_CHOSEN), request, False)
    rows = rows.without(_unchosen(rows, reading), NOT_CHOSEN)
    rows = _without_area_totals(gaps.without_unpopulated_spans(rows, request), reading, places, request)
    reading.check(rows)
    strata.tell_sums(rows)
    # An absent row is described by its area's first row, which may be one of a period that was not chosen.
    first = np.full(len(rows.area), -1)
    if rows.absent.any():
        whole, _ = reading.areas(lambda: places.keys)
        first = first_rows(whole.codes)[pd.Index(whole.labels).get_indexer(rows.area.labels)]
    at = np.where(rows.absent, first[rows.area.codes], rows.at)
    periods = None if rows.time is None else np.where(rows.absent, "", rows.time.values)
    return rows, [Described(rows.table.select(at), rows.area.codes, periods)], read


def _from_two_tables(cases: Reading, people: Reading, places: Places) -> tuple[Rows, list[Described], float]:
    request, everyone = cases.request, people.rows(lambda: places.keys)
    counted = cases.rows(lambda: set(map(id_key, everyone.area.labels)))
    read = _cases_read(counted)
    mapped = region.within_the_map(everyone, places, request.only_mapped)
    counted = region.within_the_map(counted, places, request.only_mapped)
    counted = region.without_the_same(counted, everyone, mapped, region.OFF_THE_MAP)
    distinct = region.without_empty_labels(_distinct(mapped, people), places)
    finest = _without_area_totals(distinct, people, places, request)
    people.check(finest)
    finest = gaps.settle_blank_sizes(finest, request)
    # What splits the people splits their cases too, if the cases say so.
    for name in [axis.name for axis in finest.having(Role.SUMMED) if axis.name not in cases.table.cells]:
        for column, values in cases.other_columns(counted).items():
            if fold(column) == fold(name):
                counted = counted.with_axis(cases.further_axis(counted, name, values.to_numpy()))
    counted = _distinct(counted, cases)
    cases.check(counted)
    cases.log.check()
    for own in (counted, finest):
        strata.tell_sums(own)
    rows = joined(counted, finest, request)
    rows = absent.settle_absent(gaps.without_unknown_spans(rows, request), request, has_sizes=True)
    rows = _without_area_totals(gaps.without_unpopulated_spans(rows, request), None, places, request)
    return (
        rows,
        [Described.of(own.table.select(own.at), own.area, rows.area.labels, own.time) for own in (finest, counted)],
        read,
    )


def _distinct(rows: Rows, reading: Reading) -> Rows:
    """Rows that hold each case and person of an area once."""
    request = reading.request
    rows = rows.without((rows.area.labels == "")[rows.area.codes], "no id")
    if not len(rows):
        rows.log.check()
    if reading.is_list:
        return without_labelled_totals(without_known_totals(rows), by_spans=False)
    rows, joins = strata.with_found_strata(rows, reading), request.sources["population_file"] is not None
    rows = without_labelled_totals(without_known_totals(rows), by_spans=not request.keep_totals, by_period=joins)
    # SaTScan adds up the rows of one cell in its population file too.
    may_repeat = not reading.observed and is_satscan(request.sources["population_file"], ".pop")
    if not (may_repeat or strata.check_distinct(rows, reading.sheet.ids[0])):
        return rows
    for name in [axis.name for axis in rows.splits if not (axis.spans or request.keep_totals)]:
        rows = without_hidden_totals(rows, rows.axis(name))
    if request.standardises and not joins:
        strata.check_named(rows, set(parse_filters(reading.later)))
    return rows


def _unchosen(rows: Rows, reading: Reading) -> np.ndarray:
    """The rows that fail the conditions of `--where` that had to wait for the absent rows."""
    if not reading.later:
        return np.zeros(len(rows), dtype=bool)
    named = {column: name for name, (_, column) in reading.sheet.axes.items()}
    labels = {column: rows.axis(named.get(column, column)).values for column in parse_filters(reading.later)}
    return ~meeting(replace(rows.table, cells=pd.DataFrame(labels, dtype=object)), reading.later)


def _without_area_totals(rows: Rows, reading: Reading | None, places: Places, request: TableRequest) -> Rows:
    if request.keep_totals:
        return rows

    def columns() -> list[np.ndarray]:
        if len(rows.area) > _MOST_AREAS_TO_SEARCH:
            return []
        found = code_columns(rows.area.labels)
        if reading and len(rows) <= _MOST_ROWS_TO_SEARCH:
            first = rows.take(first_rows(rows.area.codes))
            parts = reading.sheet.ids if len(reading.sheet.ids) > 1 else ()
            found += [reading.table[name][first.at] for name in (*parts, *reading.sheet.attributes)]
            found += [column.to_numpy() for _, column in reading.other_columns(first).items()]
        return found

    return without_hidden_totals(rows, rows.area, columns, lambda: places.knows(rows.area.labels))


def _unlisted(rows: Rows, features: Sequence[str]) -> list[str]:
    listed = set(map(id_key, rows.area.labels))
    return sorted(area for area in set(features) if area and id_key(area) not in listed)
