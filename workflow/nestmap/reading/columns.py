"""Which columns of a table play which part."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from nestmap.errors import InputError, listing
from nestmap.geography.ids import PARTS
from nestmap.options.checks import as_columns, parse_conditions, parse_filters
from nestmap.options.recodings import Recoding
from nestmap.reading.places.neighbours import ORDERS
from nestmap.reading.recoding import columns_meant, recoded
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Role
from nestmap.reading.tables.seer import Dictionary
from nestmap.reading.tables.table import Opened, Table, read_cells
from nestmap.reading.tables.wide import expand
from nestmap.text import column_positions, fold


@dataclass(frozen=True, eq=False)
class Sheet:
    """An opened table and the parts that its columns play. `axes` gives each axis's role and column, by its name.

    Two columns may have to be made: the one whose labels `--wide` `stacks`, and that of time from its `time_parts`.
    """

    opened: Opened
    ids: tuple[str, ...]
    axes: Mapping[str, tuple[Role, str]] = field(default_factory=dict)
    observed: tuple[str, ...] = ()
    sizes: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    attributes: tuple[str, ...] = ()
    typed: tuple[str, ...] = ()
    dictionary: Dictionary | None = None
    stacks: str | None = None
    time_parts: tuple[str, ...] = ()
    counterparts: Mapping[str, str] = field(default_factory=dict)
    """A population table's own name for each column of the cases that it shares."""
    recodings: tuple[Recoding, ...] = ()
    wide: str | None = None
    """What the stacked columns are: `time`, `age` or `area`."""

    @property
    def _labels(self) -> list[str]:
        """The file's own columns that say which cell a row is."""
        made = {self.stacks, PARTS.join(self.time_parts)}
        labels = [*self.ids, *(column for _, column in self.axes.values())]
        return [*(column for column in labels if column not in made), *self.time_parts]

    @cached_property
    def table(self) -> Table:
        """As the file has it, but for the values that are recoded."""
        filters = [column for column in parse_filters(self.where) if column != self.stacks]
        numeric = [*self.observed, *self.sizes]
        wanted = [*self._labels, *filters, *self.attributes]
        further = self._recoded_besides([*wanted, *numeric]) if self.recodings else []
        return self._as_meant(read_cells(self.opened, wanted, numeric=numeric, typed=self.typed, optional=further))

    def _recoded_besides(self, used: Sequence[str]) -> list[str]:
        """The other columns that are recoded, in which rows may come to coincide too."""
        header = self.opened.header(used)
        taken = {header[at] for name in used for at in column_positions(name, header)}
        named = (name for each in self.recodings for name in columns_meant(each, header))
        return [name for name in dict.fromkeys(named) if name not in taken and header.count(name) == 1]

    def _as_meant(self, table: Table) -> Table:
        return recoded(self.dictionary.decode(table) if self.dictionary else table, self.recodings)

    @cached_property
    def other_columns(self) -> pd.DataFrame:
        """The columns that play no part but in `--where`, by row number. They are read only when they are needed."""
        header = self.table.header
        used = [*self._labels, *self.attributes, *self.table.numeric]
        taken, counts = {at for name in used for at in column_positions(name, header)}, Counter(map(fold, header))
        others = [name for at, name in enumerate(header) if name and at not in taken and counts[fold(name)] == 1]
        if not others:
            return self.table.cells[[]]
        table = read_cells(self.opened, self._labels[:1], numeric=self.table.numeric, optional=others)
        return self._as_meant(table).cells[others].reindex(self.table.rows, fill_value="")


def has_column(header: Sequence[str], column: str) -> bool:
    return bool(column_positions(column, header))


def roles(request: TableRequest) -> dict[str, Role]:
    strata = dict.fromkeys(request.strata, Role.STRATUM if request.standardises else Role.SUMMED)
    named = {request.time_name: Role.TIME, request.age: Role.AGE}
    return {name: role for name, role in named.items() if name} | strata


def wide_axis(request: TableRequest, wide: str | None = None) -> tuple[str, Role]:
    """The name and role of the axis that a `wide` table's columns make. By default that is the cases' table."""
    if (wide := wide or request.wide) == "area":
        return request.id_columns[0], Role.AREA
    return (request.time_name or "period", Role.TIME) if wide == "time" else (request.age or "age", Role.AGE)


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
    wide: str | None = None,
) -> Sheet:
    """`names` has the table's own name for each column of labels that it holds. `wide` is what its columns are."""
    name = request.time_name or ""
    time_parts = request.time_columns if names.get(name) == name else ()
    taken = [*ids, *names.values(), *time_parts, *attribute_columns(request)]
    observed, sizes = (expand(patterns, header, opened.name, taken) for patterns in (observed, sizes))
    if lacking := [name for name in sizes if not has_column(header, name) and Path(name[:200]).is_file()]:
        raise InputError(
            f"{opened.name} has no column {lacking[0]!r}, but that is a file. Give it as --population-file, and name "
            "its column of numbers with --population or --expected."
        )
    axes = {name: (role, names[name]) for name, role in roles(request).items() if name in names}
    stacks, role = wide_axis(request, wide) if wide and max(len(observed), len(sizes)) > 1 else (None, None)
    if stacks and role and role is not Role.AREA:
        axes = {name: axis for name, axis in axes.items() if name != stacks} | {stacks: (role, stacks)}
    where = [
        str(condition._replace(column=names[condition.column]))
        for condition in parse_conditions(request.where)
        if condition.column in names and condition.table != ("cases" if sizes and not observed else "population")
    ]
    attributes, typed = attributes_in(header, request), request.numeric_attributes
    parts = time_parts if len(time_parts) > 1 else ()
    return Sheet(
        opened, ids, axes, observed, sizes, tuple(where), attributes, typed, stacks=stacks, time_parts=parts, wide=wide
    )


def _labels_of_cases(request: TableRequest, header: Sequence[str], source: str) -> list[str]:
    """Where the rates come from outside, only the people need to have the ages and the strata."""
    optional = [request.age, *request.strata] if request.wide != "age" else request.strata
    lacking = [name for name in optional if name and request.has_population_table and not has_column(header, name)]
    if request.reference_rates is not None:
        return [name for name in roles(request) if name not in lacking]
    if request.age in lacking and not any("age" in fold(name) for name in header):
        own = "" if request.for_rates else ", or your own expected counts with --expected"
        raise InputError(
            f"{source} has no column {request.age!r}; it has {listing(map(repr, header))}. If the cases have no ages, "
            f"give rates by age from outside with --reference-rates{own}. Without --age, nothing is adjusted for age."
        )
    return list(roles(request))


def case_sheet(opened: Opened, request: TableRequest) -> Sheet:
    dictionary = Dictionary.read(request.dictionary_file) if request.dictionary_file else None
    if dictionary and not dictionary.has_header and not isinstance(request.cases, pd.DataFrame):
        opened = replace(opened, content=dictionary.with_header(Path(request.cases), request.table_format))
    joins = request.has_population_table
    observed, sizes = as_columns(request.observed), () if joins else request.size_columns
    stacks = wide_axis(request)[0] if request.wide else None
    known = [*request.id_columns, *observed, *sizes, *request.time_columns * (request.wide == "area")]
    header = opened.header([name for name in known if "*" not in name and name != stacks])
    filters = [
        column
        for column, _, _, table in parse_conditions(request.where)
        if table == "cases" or (table is None and (not joins or column == stacks or has_column(header, column)))
    ]
    names = {name: name for name in (*_labels_of_cases(request, header, opened.name), *filters)}
    sheet = sheet_of(opened, request, header, names, request.id_columns, observed, sizes, request.wide)
    return replace(sheet, dictionary=dictionary, recodings=request.recodings_of("cases"))
