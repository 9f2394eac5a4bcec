"""The wanted columns of a user's table, as text, with the row numbers that messages cite."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from nestmap.datasets.ledger import Recoded
from nestmap.errors import InputError, listing
from nestmap.reading.tables.formats import open_table
from nestmap.reading.tables.layout import Body, check_length, find_header, footer_start, read_body, starts_with_units
from nestmap.reading.tables.sources import (
    CODINGS,
    Coding,
    FileLayout,
    TableFormat,
    TypedNumber,
    column_text,
    index_as_columns,
)
from nestmap.text import UNREADABLE, UPPER_HEADING, column_positions, find_column, tidy, tidy_all


@dataclass(frozen=True, eq=False)
class Table:
    """Tidied text cells, named as they were asked for and indexed by the file's row numbers. Blank is "".

    `leading` is the first filled cell of each whole row, where exports write "Total". Parsers add to `problems` and
    `notes`, which selections of a table share; `check` raises all the problems at once. `footer` has the first cell of
    each row below the data. `categorical` has the categories that a data frame declares for its columns, and
    `codings` what a statistics package stored beside them. `recoded` lists the values that `--recode` has replaced.
    """

    source: str
    cells: pd.DataFrame
    leading: np.ndarray
    header: tuple[str, ...]
    numeric: tuple[str, ...] = ()
    separator: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    footer: tuple[str, ...] = ()
    categorical: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    codings: Mapping[str, Coding] = field(default_factory=dict)
    recoded: tuple[Recoded, ...] = ()

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.cells[column].to_numpy()

    @property
    def rows(self) -> np.ndarray:
        return self.cells.index.to_numpy()

    def select(self, rows: np.ndarray) -> "Table":
        """The rows in a mask, or at the given positions."""
        return replace(self, cells=self.cells.iloc[rows], leading=self.leading[rows])

    def cite(self, mask: np.ndarray, column: str, most: int = 5) -> str:
        """Such as "row 3 ('-1'), row 9 ('2.5') and 4 more"."""
        rows, values = self.rows[mask], self[column][mask]
        shown = ", ".join(f"row {row} ({value[:40]!r})" for row, value in zip(rows[:most], values, strict=False))
        return shown if len(rows) <= most else f"{shown} and {len(rows) - most:,} more"

    def complain(self, mask: np.ndarray, column: str, cause: str, remedy: str) -> None:
        """Record a problem with the cells in the mask, if there are any."""
        if mask.any():
            self.problems.append(f"{self.source}, column {column!r}: {cause} in {self.cite(mask, column)}. {remedy}")

    def check(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


@dataclass(frozen=True, eq=False)
class Opened:
    """A source whose columns can be asked for more than once."""

    name: str
    content: list[FileLayout] | pd.DataFrame
    table_format: TableFormat = field(default_factory=TableFormat)

    @classmethod
    def of(cls, source: str | Path | pd.DataFrame, table_format: TableFormat, name: str = "The table") -> "Opened":
        """`name` is for a data frame, which has none."""
        if isinstance(source, pd.DataFrame):
            shapes = [column for column, kind in source.dtypes.items() if kind.name == "geometry"]
            return cls(name, index_as_columns(pd.DataFrame(source).drop(columns=shapes)), table_format)
        return cls(Path(source).name, open_table(Path(source), table_format), table_format)

    def header(self, known: Sequence[str]) -> list[str]:
        """The names of the columns, of which `known` are some."""
        if isinstance(self.content, pd.DataFrame):
            return [tidy(name) for name in _frame_header(index_as_columns(self.content))]
        return [tidy(cell) for cell in find_header(self.content, list(known), self.name, self.table_format)[2]]


class _Asked(NamedTuple):
    wanted: list[str]
    optional: Sequence[str]
    numeric: Sequence[str]
    typed: Sequence[str]
    table_format: TableFormat
    has_footer: bool


def read_cells(
    source: str | Path | pd.DataFrame | Opened,
    columns: Sequence[str],
    table_format: TableFormat | None = None,
    *,
    numeric: Sequence[str] = (),
    optional: Sequence[str] = (),
    typed: Sequence[str] = (),
    has_footer: bool = True,
) -> Table:
    """Find the header that has `columns`, and read the rows under it without titles, blank rows and footers.

    `numeric` says which of the columns hold numbers: they tell data from footers, and settle the decimal mark for each
    other. `optional` columns are read if they are there, however they are written. `typed` ones may hold numbers.

    >>> read_cells(pd.DataFrame({"FIPS ": [13001.0], "n": [" <5"]}), ["fips", "n"]).cells.to_dict("index")
    {1: {'fips': '13001', 'n': '<5'}}
    """
    opened = source if isinstance(source, Opened) else Opened.of(source, table_format or TableFormat())
    name, content, table_format = opened.name, opened.content, opened.table_format
    asked = _Asked(
        list(dict.fromkeys([*columns, *numeric])), optional, numeric, [*numeric, *typed], table_format, has_footer
    )
    table = _from_frame(content, name, asked) if isinstance(content, pd.DataFrame) else _from_rows(content, name, asked)
    if not len(table):
        raise InputError(f"{name} has a header but no rows of data. Export it again.")
    for column in asked.wanted:
        if isinstance(content, list) and not table_format.encoding and UNREADABLE in "".join(table[column].tolist()):
            garbled = np.array([UNREADABLE in cell for cell in table[column]])
            remedy = "Save the file as UTF-8, or give --encoding (such as cp1250, cp1251, gbk or shift_jis)."
            rows = listing(table.rows[garbled], 5)
            table.problems.append(f"{name}, column {column!r}: text in an unknown encoding in row {rows}. {remedy}")
    table.check()
    return table


def _positions(header: Sequence[str], wanted: Sequence[str], optional: Sequence[str], name: str) -> dict[str, int]:
    positions, problems = {}, []
    for column in [*wanted, *(column for column in optional if column_positions(column, header))]:
        try:
            positions[column] = find_column(column, header, name)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError(*problems)
    return positions


def _frame(columns: dict[str, Sequence[str]], rows: np.ndarray, typed: Sequence[str], mark: str | None) -> pd.DataFrame:
    """Tidy the cells, and write the stored numbers of the columns in `typed` so that they cannot be misread."""

    def unmistakable(cell: str) -> str:
        if not isinstance(cell, TypedNumber):
            return cell
        return (cell + "0" if cell[-4:-3] == "." and cell[-3:].isdigit() else cell).replace(".", mark or ".")

    tidied = {
        name: np.array(tidy_all([unmistakable(cell) for cell in cells] if name in typed else cells), dtype=object)
        for name, cells in columns.items()
    }
    return pd.DataFrame(tidied, index=rows, dtype=object)


def _frame_header(frame: pd.DataFrame) -> list[str]:
    headings = (filter(None, name) if isinstance(name, tuple) else [name] for name in frame.columns)
    return [UPPER_HEADING.join(map(str, parts)) for parts in headings]


def _codings_of(
    positions: Mapping[str, int], header: Sequence[str], codings: Mapping[str, Coding]
) -> dict[str, Coding]:
    return {column: codings[header[at]] for column, at in positions.items() if header[at] in codings}


def _from_frame(frame: pd.DataFrame, name: str, asked: _Asked) -> Table:
    wanted, optional, numeric, typed, table_format, _ = asked
    decimal, codings = table_format.decimal, frame.attrs.get(CODINGS, {})
    check_length(len(frame), name)
    frame = index_as_columns(frame)
    header = _frame_header(frame)
    positions = _positions(header, wanted, optional, name)
    chosen = {column: frame.iloc[:, at] for column, at in positions.items()}
    columns: dict[str, Sequence[str]] = {column: column_text(values) for column, values in chosen.items()}
    categorical = {
        column: tuple(column_text(values.cat.categories.to_series()))
        for column, values in chosen.items()
        if isinstance(values.dtype, pd.CategoricalDtype)
    }
    cells = _frame(columns, np.arange(1, len(frame) + 1), typed, decimal)
    leading = np.array(column_text(frame.iloc[:, 0]), dtype=object)
    table = Table(name, cells, leading, tuple(header), tuple(numeric), decimal=decimal, categorical=categorical)
    table = replace(table, codings=_codings_of(positions, header, codings))
    return table.select(frame.notna().any(axis=1).to_numpy())


def _from_rows(layouts: list[FileLayout], name: str, asked: _Asked) -> Table:
    wanted, optional, numeric, typed, table_format, has_footer = asked
    decimal = table_format.decimal
    layout, header_row, header = find_header(layouts, wanted, name, table_format)
    if len({other.sheet for other in layouts}) > 1:
        name = f"{name}, sheet {layout.sheet!r}"
    positions = _positions(header, wanted, optional, name)
    rows = dropwhile(lambda row: row[0] < header_row, layout.rows())
    body = read_body(rows, next(rows)[1], list(positions.values()), name)
    columns: dict[str, Sequence[str]] = dict(zip(positions, body.columns, strict=True))
    cells = _frame(columns, body.rows, () if layout.separator else typed, decimal)
    table = Table(name, cells, body.leading, tuple(map(tidy, header)), tuple(numeric), layout.separator, decimal)
    table = replace(table, codings=_codings_of(positions, header, layout.codings))
    table.notes.extend(layout.notes)

    keys = table[wanted[0]]
    short = (body.fields <= max(positions[column] for column in wanted)) & (layout.separator is not None)
    end = footer_start(body, keys, [table[column] for column in numeric or wanted], short) if has_footer else len(table)
    if end < len(table):
        first, last = table.rows[[end, -1]]
        span = f"row {first}" if first == last else f"rows {first} to {last}"
        table.notes.append(f"{name}: the footer in {span} was left out ({tidy(body.leading[end])[:40]!r}).")
    kept = np.arange(len(table)) < end
    if starts_with_units(keys, [table[column] for column in numeric]):
        kept[0] = False
        table.notes.append(f"{name}: row {table.rows[0]} has no id or number, and was taken as part of the header.")
    if layout.separator and kept.any():
        _check_fields(table, body, kept, short)
    return replace(table.select(kept), footer=tuple(body.leading[end:]))


def _check_fields(table: Table, body: Body, kept: np.ndarray, short: np.ndarray) -> None:
    """A field too many or too few shifts a row's values into the wrong columns."""
    width, usual = len(table.header), np.bincount(body.fields[kept]).argmax()
    for mask, cause in ((short, "fewer"), (body.spills | (body.fields > max(width, usual)), "more")):
        if rows := body.rows[kept & mask].tolist():
            table.problems.append(
                f"{table.source}, row {listing(rows)}: {cause} fields than the {width} of the header. Give every "
                f"column a name and every row a field for each, and quote values that hold {table.separator!r}."
            )
    if rows := body.rows[kept & (body.fields < min(width, usual))].tolist():
        table.notes.append(f"{table.source}, row {listing(rows, 5)}: the last fields are absent, and taken as blank.")
