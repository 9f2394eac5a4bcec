"""Opening the tables that a request names, whatever they are saved as."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from nestmap.errors import InputError
from nestmap.options.checks import is_satscan
from nestmap.options.declaration import Source
from nestmap.reading.companions import is_map
from nestmap.reading.request import TableRequest
from nestmap.reading.tables import satscan
from nestmap.reading.tables.sources import TableFormat
from nestmap.reading.tables.table import Opened


def open_source(source: Source, table_format: TableFormat, request: TableRequest, name: str) -> Opened:
    """Any source as a table: a map gives its attributes. `name` is for a data frame."""
    if isinstance(source, pd.DataFrame) or not (is_map(source) or Path(source).suffix.lower() == ".dbf"):
        return Opened.of(source, table_format, name)
    from nestmap.geography.map_files import read_attributes

    frame = read_attributes(Path(source), (*request.id_columns, "id")[0], request.boundary_layer)
    return Opened(Path(source).name, frame, table_format)


def open_other(source: Source, request: TableRequest, name: str, sheet_option: str = "population_sheet") -> Opened:
    """A table beside the cases has a separator and a sheet of its own."""
    sheet, flag = request.option(sheet_option), f"--{sheet_option.replace('_', '-')}"
    separator = request.option(sheet_option.replace("sheet", "separator"))
    return open_source(source, TableFormat(request.encoding, separator, request.decimal, sheet, flag), request, name)


def open_tables(request: TableRequest) -> tuple[TableRequest, Opened, Opened | None]:
    """The cases and any population table. For SaTScan's files, the request comes back with their columns named."""
    cases = open_source(request.cases, request.table_format, request, "The table")
    source = request.sources["population_file"]
    people = None if source is None else open_other(source, request, "The population table")
    bare_cases = is_satscan(request.cases) and satscan.bare_layout(cases, 1)
    bare_people = people and is_satscan(source, ".pop") and satscan.bare_layout(people, 2)
    if is_satscan(request.cases) and people is None:
        raise InputError(f"{cases.name} needs SaTScan's population file. Put it beside it, or give --population-file.")
    short_years = None
    if bare_cases:
        request = _with_satscan_columns(request, bare_cases[1], bare_people[1] if bare_people else None, cases.name)
        layout, time = bare_cases[0], request.time_name
        short_years = satscan.short_years(layout, 2, request.period_unit) if time else None
        if short_years and not request.period_unit:
            note = f"{cases.name}: times of two digits were read as years. For numbered steps, give --period-unit step."
            layout = replace(layout, notes=[*layout.notes, note])
        header = [*request.id_columns, request.observed_column, *filter(None, [time, request.age]), *request.strata]
        cases = satscan.with_header(cases, layout, header, None if short_years is False else time)
    elif is_satscan(request.cases) and not (request.id and request.observed and request.size_columns):
        raise InputError(f"{cases.name} has a header. Name its columns with --id, --observed and --population.")
    if people and bare_people:
        time = request.time_name or "census"
        header = [*request.id_columns, time, request.size_column, *filter(None, [request.age]), *request.strata]
        are_years = satscan.short_years(bare_people[0], 1, None) if short_years is None else short_years
        people = satscan.with_header(people, bare_people[0], header, None if are_years is False else time)
    return request, cases, people


def _with_satscan_columns(request: TableRequest, width: int, population_width: int | None, name: str) -> TableRequest:
    """Any names that were given go to the columns in SaTScan's order: id, cases, time, age and the other strata."""
    given = len(request.strata) + bool(request.age)
    covariates = given if population_width is None else population_width - 3
    has_time = width - 2 - covariates
    if has_time not in (bool(request.time), 1) or given > covariates:
        raise InputError(
            f"{name} has {width} fields, which should be an id, the cases, perhaps a time, and the population file's "
            f"{covariates} covariates. Check both files. --age and then --strata name the covariates in their order."
        )
    changes: dict[str, Any] = {
        "id": request.id or "location",
        "observed": request.observed or "cases",
        "time": request.time or ("time" if has_time else None),
        "strata": (*request.strata, *(f"covariate{number + 1}" for number in range(given, covariates))),
    }
    if not request.size_columns:
        changes["population"] = "population"
    return replace(request, **changes)
