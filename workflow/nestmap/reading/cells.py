"""The one reader: a request's files as `Cells`. Each step is in a module of its own; this is their order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from nestmap.errors import InputError
from nestmap.geography.ids import id_key
from nestmap.options.checks import is_satscan, parse_filters
from nestmap.reading import absent, blanks, gaps, strata
from nestmap.reading.assembly import assemble
from nestmap.reading.cell_table import Cells
from nestmap.reading.choosing import choosing, shared_out
from nestmap.reading.columns import attribute_columns, case_sheet, has_column
from nestmap.reading.conditions import meeting
from nestmap.reading.crude_rates import check_crude_rates
from nestmap.reading.joining.columns import population_sheet
from nestmap.reading.joining.rows import joined
from nestmap.reading.labelling import Reading
from nestmap.reading.log import NOT_CHOSEN, Log
from nestmap.reading.merging import told_apart
from nestmap.reading.opening import open_other, open_tables
from nestmap.reading.periods.cumulative import check_for_running_totals, check_summed_columns, differences
from nestmap.reading.periods.forgotten_year import check_for_a_forgotten_year
from nestmap.reading.periods.person_time import at_risk, unit_within_periods
from nestmap.reading.periods.pooling import Pooling
from nestmap.reading.periods.record import calendar_of, with_chosen_period
from nestmap.reading.periods.study import OUTSIDE, StudyPeriod, settle_study, with_quiet_periods
from nestmap.reading.periods.windows import check_for_windows
from nestmap.reading.places import region
from nestmap.reading.places.attributes import Described
from nestmap.reading.places.geography import Places
from nestmap.reading.places.hierarchy import locate
from nestmap.reading.recoding import unused_recodings
from nestmap.reading.reference.matching import check_for_unused_dates, with_reference_rates
from nestmap.reading.reference.table import Reference, read_reference
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Role, Rows, first_rows
from nestmap.reading.same_people import check_summed_sizes, counted_once, with_shared_axes, with_sizes_of_siblings
from nestmap.reading.stated_total import check_stated_total
from nestmap.reading.tables.table import Table
from nestmap.reading.totals.candidates import code_columns
from nestmap.reading.totals.labelled import without_labelled_totals
from nestmap.reading.totals.overlaps import check_overlapping_columns, check_overlaps, must_overlap
from nestmap.reading.totals.published import totals_in_table
from nestmap.reading.totals.shortfalls import tell_shortfalls
from nestmap.reading.totals.tiers import without_hidden_totals, without_known_totals
from nestmap.text import fold

# Beyond these, totals are looked for by size and by place in the file alone, which costs no second reading.
_MOST_ROWS_TO_SEARCH = 200_000
_MOST_AREAS_TO_SEARCH = 40_000


def gather_cells(request: TableRequest, need_graph: bool, most_areas: int | None = None) -> Cells:
    """Read and check everything; one `InputError` names all that is wrong. Areas come sorted by id."""
    request, cases, people = _start(request)
    region_table = people or cases
    places = Places.open(request, pd.unique(region_table.table[region_table.sheet.ids[0]]).tolist(), cases.log)
    reference = None if request.reference_rates is None else read_reference(request, cases.log)
    read = _from_two_tables(cases, people, places, reference) if people else _from_one_table(cases, places)
    rows, tables, study, pooling = read
    if most_areas and len(rows.area) > most_areas:
        raise InputError(
            f"{rows.table.source} has {len(rows.area):,} areas; a model can be fitted to {most_areas:,}. "
            "Use coarser areas, or one region at a time with --where."
        )
    tell_shortfalls(rows.log)
    check_crude_rates(rows, request)
    blanks.check_blanks(rows, cases)
    if not request.cumulative:
        blanks.check_suppressed_range(rows, request.suppressed)
        check_for_running_totals(rows, request)
        check_summed_columns(rows, cases)
        check_for_windows(rows, request)
    check_overlapping_columns(rows, cases)
    rows = gaps.settle_withheld(gaps.settle_blank_sizes(rows, request), request)
    whole = places.map_for(rows.area.labels.tolist())
    absent.check_hidden_rows(
        rows, request, lambda: [] if people else _unlisted(rows, whole.features) if whole else None
    )
    gaps.check_people(rows, request)
    located = locate(rows, tables, whole, places, request, need_graph)
    rows = with_chosen_period(rows, cases)
    if reference:
        check_for_unused_dates(rows, cases)
        rows = with_reference_rates(rows, reference) if rows.reference_rate is None else rows
    rows, rate_per = at_risk(rows, study, pooling, request, unit_within_periods(rows, cases, people or cases))
    rows, covariates = pooling.pooled(rows, located.covariates)
    calendar = calendar_of(rows, study, request)
    cells = assemble(rows, located._replace(covariates=covariates), request, rows.log.cases_read, calendar, rate_per)
    if request.expect_cases is not None and (ledger := cells.accounted({}).ledger):
        check_stated_total(request, [ledger])
    return replace(cells, totals=tuple(totals_in_table(rows, cells, request)))


class _Read(NamedTuple):
    """A row for each cell, the tables' rows that describe their areas, and what was settled about time."""

    rows: Rows
    tables: list[Described]
    study: StudyPeriod
    pooling: Pooling


def _start(request: TableRequest) -> tuple[TableRequest, Reading, Reading | None]:
    log = Log()
    request, case_file, population_file = open_tables(request)
    cases, people = Reading.start(case_sheet(case_file, request), request, log), None
    if population_file:
        people = Reading.start(population_sheet(population_file, request, cases.table, log.notes), request, log)
    if request.wide and not (cases.is_wide or (people and people.is_wide)):
        raise InputError("--wide needs several columns. Repeat --observed, or give a pattern such as 'deaths_*'.")
    if request.recodings:
        _check_recodings(request, [reading.table for reading in (cases, people) if reading], log)
    if people is None:
        return request, choosing(cases, cases.sheet.where), None
    of_cases, of_people = shared_out(cases, people)
    return request, choosing(cases, of_cases), choosing(people, of_people)


def _check_recodings(request: TableRequest, tables: Sequence[Table], log: Log) -> None:
    others = {"area_file": "area_sheet", "crosswalk": "crosswalk_sheet", "totals": "totals_sheet"}
    headers = [
        open_other(source, request, "The table", sheet).header([])
        for option, sheet in others.items()
        if (source := request.option(option)) is not None
    ]
    # A level or a covariate may be a column of the map.
    of_the_map = [column for column in attribute_columns(request) if all(column not in table.cells for table in tables)]
    notes, warnings = unused_recodings(request.recodings, tables, [*headers, of_the_map])
    log.notes.extend(notes)
    log.warnings.extend(warnings)


def _from_one_table(reading: Reading, places: Places) -> _Read:
    request, rows = reading.request, reading.rows(lambda: places.keys)
    rows = _distinct(region.within_the_map(rows, places, request.only_mapped), reading)
    rows = region.without_empty_labels(rows, places)
    rows = with_shared_axes(gaps.without_unknown_spans(rows, request), request.size_is_expected)
    check_for_a_forgotten_year(rows, reading)
    rows, study = settle_study(rows, request)
    rows = with_sizes_of_siblings(with_quiet_periods(absent.with_absent_cells(rows), study))
    rows = gaps.with_nearest_populations(rows, request)
    # Rows that are not wanted stay until they have lent their populations to the absent ones.
    rows = rows.without(rows.absent & (_unchosen(rows, reading) | study.outside(rows)), NOT_CHOSEN)
    rows = absent.settle_absent(rows, request, has_sizes=False)
    rows = rows.without(_unchosen(rows, reading), NOT_CHOSEN)
    rows = rows.without(study.outside(rows), OUTSIDE)
    if not len(rows):
        raise InputError(f"{rows.table.source}: no row that --where chooses lies within --start and --end. Loosen one.")
    check_overlaps(rows, request)
    if request.cumulative:
        # Faults in the totals would spread to their differences.
        reading.check(rows)
        reading.log.check()
    rows, pooling = _in_whole_periods(counted_once(rows), request)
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
    return _Read(rows, [Described(rows.table.select(at), rows.area.codes, periods)], study, pooling)


def _from_two_tables(cases: Reading, people: Reading, places: Places, reference: Reference | None) -> _Read:
    request, everyone = cases.request, people.rows(lambda: places.keys)
    counted = cases.rows(lambda: set(map(id_key, everyone.area.labels)))
    mapped = region.within_the_map(everyone, places, request.only_mapped)
    counted = region.within_the_map(counted, places, request.only_mapped)
    counted = region.without_the_same(counted, everyone, mapped, region.BEYOND_THE_MAP)
    finest = _population(mapped, people, cases, places)
    # What splits the people splits their cases too, if the cases say so.
    named = {fold(axis.name) for axis in counted.axes}
    for name in [axis.name for axis in finest.having(Role.SUMMED) if fold(axis.name) not in named]:
        for column, values in cases.other_columns(counted).items():
            if fold(column) == fold(name):
                counted = counted.with_axis(cases.further_axis(counted, name, values.to_numpy()))
    counted = gaps.without_unknown_spans(_distinct(counted, cases), request, (Role.TIME,))
    if not cases.is_list:
        check_overlaps(counted, request)
    check_for_a_forgotten_year(counted, cases)
    counted, study = settle_study(counted, request)
    counted = counted.without(study.outside(counted), OUTSIDE)
    cases.check(counted)
    cases.log.check()
    for own in (counted, finest):
        strata.tell_sums(own)
    rows = gaps.without_unknown_spans(joined(counted, finest, request, study, reference), request)
    rows = absent.settle_absent(gaps.with_nearest_populations(rows, request), request, has_sizes=True)
    rows, pooling = _in_whole_periods(counted_once(rows), request)
    rows = _without_area_totals(gaps.without_unpopulated_spans(rows, request), None, places, request)
    tables = [Described.of(own.table.select(own.at), own.area, rows.area.labels, own.time) for own in (finest, counted)]
    return _Read(rows, tables, study, pooling)


def _population(rows: Rows, people: Reading, cases: Reading, places: Places) -> Rows:
    """The rows of a population table that hold each person once."""
    request, rows = people.request, region.without_empty_labels(_distinct(rows, people), places)
    causes = [axis for axis in rows.having(Role.SUMMED, Role.STRATUM) if has_column(cases.table.header, axis.name)]
    # A table of deaths by cause may serve as its own population table.
    if request.size_is_expected or any(has_column(people.table.header, name) for name in cases.sheet.observed):
        rows = counted_once(with_shared_axes(rows, request.size_is_expected, causes))
    elif not is_satscan(request.sources["population_file"], ".pop"):
        check_summed_sizes(rows, causes, "populations")
    rows = _without_area_totals(rows, people, places, request)
    people.check(rows)
    rows = gaps.with_nearest_populations(rows, request)
    if request.ignore_unpopulated:
        # The cases of these cells will then find no population.
        rows = rows.take(~np.isnan(rows.size) | (rows.area.sum(rows.size > 0) == 0)[rows.area.codes])
    return gaps.settle_blank_sizes(rows, request)


def _in_whole_periods(rows: Rows, request: TableRequest) -> tuple[Rows, Pooling]:
    """With new cases in place of running totals, and without the periods that `--pool` has no use for."""
    rows = differences(rows, request) if request.cumulative else rows
    pooling = Pooling(rows, request)
    return pooling.without_remainders(rows), pooling


def _distinct(rows: Rows, reading: Reading) -> Rows:
    """Rows that hold each case and person of an area once."""
    request = reading.request
    rows = rows.without((rows.area.labels == "")[rows.area.codes], "no id")
    if not len(rows):
        rows.log.check()
    if reading.is_list:
        return without_labelled_totals(without_known_totals(rows), by_spans=False)
    rows, joins = told_apart(rows, reading), request.has_population_table
    rows = without_labelled_totals(without_known_totals(rows), by_spans=not request.keep_totals, by_period=joins)
    # SaTScan adds up the rows of one cell in its population file too.
    may_repeat = not reading.observed and is_satscan(request.sources["population_file"], ".pop")
    if not (may_repeat or strata.check_distinct(rows, reading.sheet.ids[0], may_be_cases=bool(reading.observed))):
        return rows
    for name in [axis.name for axis in rows.splits if not (axis.spans or request.keep_totals)]:
        rows = without_hidden_totals(rows, rows.axis(name))
    if request.standardises and not joins:
        # Overlapping causes get a refusal of their own, and naming them as strata would be no remedy.
        overlapping = () if request.keep_totals else (axis.name for axis in rows.splits if must_overlap(rows, axis))
        strata.check_named(rows, set(map(fold, [*parse_filters(request.where), *overlapping])))
    return rows


def _unchosen(rows: Rows, reading: Reading) -> np.ndarray:
    """The rows that fail the conditions of `--where` that had to wait for the absent rows."""
    if not reading.later:
        return np.zeros(len(rows), dtype=bool)
    named = {column: name for name, (_, column) in reading.sheet.axes.items()}
    labels = {column: rows.axis(named.get(column, column)).values for column in parse_filters(reading.later)}
    return ~meeting(replace(rows.table, cells=pd.DataFrame(labels, dtype=object)), reading.later, reading.conventions())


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
