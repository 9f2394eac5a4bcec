"""Which columns of a table play which part."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from nestmap.errors import InputError
from nestmap.options.checks import as_columns, parse_filters
from nestmap.reading.places.neighbours import ORDERS
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Role
from nestmap.reading.tables.seer import Dictionary
from nestmap.reading.tables.table import Opened, Table, read_cells
from nestmap.reading.tables.wide import expand
from nestmap.text import column_positions, fold


@dataclass(frozen=True, eq=False)
class Sheet:
    """An opened table and the parts that its columns play. `axes` gives each axis's role and column, by its name."""

    opened: Opened
    ids: tuple[str, ...]
    axes: Mapping[str, tuple[Role, str]] = field(default_factory=dict)
    observed: tuple[str, ...] = ()
    sizes: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    attributes: tuple[str, ...] = ()
    typed: tuple[str, ...] = ()
    dictionary: Dictionary | None = None

    @cached_property
    def table(self) -> Table:
        labels = [*self.ids, *(column for _, column in self.axes.values()), *parse_filters(self.where)]
        numeric = [*self.observed, *self.sizes]
        table = read_cells(self.opened, [*labels, *self.attributes], numeric=numeric, typed=self.typed)
        return self.dictionary.decode(table) if self.dictionary else table

    @cached_property
    def other_columns(self) -> pd.DataFrame:
        """The columns that play no part, by row number. They are read only when something must be looked for."""
        header = [fold(name) for name in self.table.header]
        used = {"", *map(fold, self.table.cells)}
        others = [name for name in self.table.header if fold(name) not in used and header.count(fold(name)) == 1]
        if not others:
            return self.table.cells[[]]
        table = read_cells(self.opened, self.ids, numeric=self.table.numeric, optional=others)
        table = self.dictionary.decode(table) if self.dictionary else table
        return table.cells[others].reindex(self.table.rows, fill_value="")


def has_column(header: Sequence[str], column: str) -> bool:
    return bool(column_positions(column, header))


def roles(request: TableRequest) -> dict[str, Role]:
    strata = dict.fromkeys(request.strata, Role.STRATUM if request.standardises else Role.SUMMED)
    named = {request.time: Role.TIME, request.age: Role.AGE}
    return {name: role for name, role in named.items() if name} | strata


def wide_axis(request: TableRequest) -> tuple[str, Role]:
    """The name and role of the axis that `--wide` makes."""
    return (request.time or "period", Role.TIME) if request.wide == "time" else (request.age or "age", Role.AGE)


def attribute_columns(request: TableRequest) -> tuple[str, ...]:
    """The columns that describe areas, which any table or the map may hold."""
    order = None if request.neighbour_order in ORDERS else request.neighbour_order
    several = (*request.option("levels", ()), *request.option("covariates", ()), *request.coordinates)
    return tuple(dict.fromkeys(filter(None, (*several, request.name, order))))


def attributes_in(header: Sequence[str], request: TableRequest) -> tuple[str, ...]:
    return tuple(column for column in attribute_columns(request) if has_column(header, column))


def sheet_of(
    opened: Opened,
    request: TableRequest,
    header: Sequence[str],
    names: Mapping[str, str],
    ids: tuple[str, ...],
    observed: tuple[str, ...] = (),
    sizes: tuple[str, ...] = (),
) -> Sheet:
    """`names` has the table's own name for each column of labels that it holds."""
    observed, sizes = expand(observed, header, opened.name), expand(sizes, header, opened.name)
    if lacking := [name for name in sizes if not has_column(header, name) and Path(name[:200]).is_file()]:
        raise InputError(
            f"{opened.name} has no column {lacking[0]!r}, but that is a file. Give it as --population-file, and name "
            "its column of numbers with --population or --expected."
        )
    axes = {name: (role, names[name]) for name, role in roles(request).items() if name in names}
    if request.wide and max(len(observed), len(sizes)) > 1:
        axes.pop(wide_axis(request)[0], None)
    where = [
        names[column] + condition.strip().removeprefix(column)
        for condition in request.where
        if (column := next(iter(parse_filters([condition])))) in names
    ]
    attributes = attributes_in(header, request)
    return Sheet(opened, ids, axes, observed, sizes, tuple(where), attributes, request.numeric_attributes)


def case_sheet(opened: Opened, request: TableRequest) -> Sheet:
    dictionary = Dictionary.read(request.dictionary_file) if request.dictionary_file else None
    if dictionary and not dictionary.has_header and not isinstance(request.cases, pd.DataFrame):
        opened = replace(opened, content=dictionary.with_header(Path(request.cases), request.table_format))
    joins = request.sources["population_file"] is not None
    observed, sizes = as_columns(request.observed), () if joins else request.size_columns
    header = opened.header([name for name in (*request.id_columns, *observed, *sizes) if "*" not in name])
    filters = [column for column in parse_filters(request.where) if not joins or has_column(header, column)]
    names = {name: name for name in (*roles(request), *filters)}
    sheet = sheet_of(opened, request, header, names, request.id_columns, observed, sizes)
    return replace(sheet, dictionary=dictionary)
