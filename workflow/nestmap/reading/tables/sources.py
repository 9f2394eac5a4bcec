"""Rows of text from delimited files and workbooks, before any of them is known to be the header."""

import csv
import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from nestmap.errors import InputError, suggestion
from nestmap.text import MAX_FILE_BYTES, as_text, decode, fold, is_binary, read_bytes

Row = tuple[int, list[str]]

_SEPARATORS = (",", "\t", ";", "|", " ")
_FIRST_PIECE = 200_000
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"RDX": "an R data file",
    b"X\n\x00\x00": "an R data file",
    b"SQLite": "a database",
    b"\x00" * 12 + b"\xc2\xea\x81\x60": "a SAS file",
    b"HEADER RECORD*******": "a SAS transport file",
    b"ARROW1": "a Feather file",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"\xfd7zXZ": "compressed with xz",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x00\x00\x27\x0a": "part of a shapefile",
}
# What the zip, deflate and XML layers of a broken workbook raise.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, LookupError, ValueError, OSError, SyntaxError)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True)
class TableFormat:
    """How a table was saved. Whatever is None is worked out from the file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}. Give '.' or ','.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--separator is {self.separator!r}. Give one character, 'tab' or 'space'.")

    @property
    def delimiter(self) -> str | None:
        return self.separator and _SEPARATOR_NAMES.get(self.separator.lower(), self.separator)


@dataclass(frozen=True)
class Layout:
    """One way to see a file as rows: a separator of a text file, or a sheet of a workbook."""

    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)


def open_table(path: Path, table_format: TableFormat) -> list[Layout] | pd.DataFrame:
    """A file's possible layouts, or the content of a Parquet file. The content decides, not the extension."""
    content = read_bytes(path)
    if content.startswith(b"PAR1"):
        return _read_parquet(content, path)
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, path, table_format.sheet)
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{path} is {kind}. Save it as CSV, xlsx or Parquet.")
    text, notes = decode(content, path.name, table_format.encoding)
    if is_binary(text):
        raise InputError(f"{path} is not a table in any format that nestmap reads. Save it as CSV, xlsx or Parquet.")
    declared = re.match(r'"?sep=(.)"?\s', text)
    stated = table_format.delimiter or (declared and declared[1])
    return [
        Layout(partial(_delimited_rows, text, separator, path.name), separator, notes=notes)
        for separator in ([stated] if stated else _SEPARATORS)
    ]


def _read_parquet(content: bytes, path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(io.BytesIO(content))
    except (ValueError, OSError) as error:
        raise InputError(f"Cannot read {path} as Parquet: {error}. Export it again.") from None


def _lines(text: str) -> Iterator[str]:
    """In pieces, so that a look at the first rows does not copy the whole text."""
    cut = text.find("\n", _FIRST_PIECE) + 1
    return chain.from_iterable(io.StringIO(text[span], newline=None) for span in (slice(cut), slice(cut, None)))


def _delimited_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    lines = _lines(text)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and _swallows_rows(cells, separator):
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{name}, row {start}: a quotation mark (") is not closed, so the rows below it run together. '
            "Close or remove it."
        ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what looks like further rows, rather than wrapped prose."""
    marks = re.compile(rf"{re.escape(separator)}\d|\d{re.escape(separator)}\S")
    further = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(line.count(separator) >= max(len(cells) - 1, 1) and marks.search(line) for line in further)


def _sheets(content: bytes, path: Path, wanted: str | None) -> list[Layout]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"{path} unpacks to over {MAX_FILE_BYTES / 1024**3:g} GB. Save it as CSV or Parquet.")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{path} is an archive, but not an intact xlsx workbook. Unpack it, or save it as CSV, xlsx or Parquet."
        ) from None
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted is not None:
        sheets = [sheet for sheet in book.worksheets if fold(sheet.title) == fold(wanted)]
        if not sheets:
            raise InputError(f"{path} has no sheet {wanted!r}. {suggestion(wanted, book.sheetnames)}")
    return [Layout(partial(_sheet_rows, sheet, path), sheet=sheet.title) for sheet in sheets]


def _sheet_rows(sheet: Any, path: Path) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some writers understate them, which would cut the table short.
    try:
        for number, cells in enumerate(sheet.iter_rows(), 1):
            yield number, [_cell_text(cell) for cell in cells]
    except _DAMAGE:
        raise InputError(f"{path}: the sheet {sheet.title!r} is damaged. Save the workbook again.") from None


class TypedNumber(str):
    """The text of a cell that was stored as a number, so that its point is certainly a decimal point."""


def typed_text(value: object) -> str:
    text = as_text(int(value) if isinstance(value, bool) else value)
    return text if isinstance(value, str) or "." not in text else TypedNumber(text)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        # Excel makes October 2014 of a typed 10-14; only the format tells it from the first of October.
        if "d" not in cell.number_format.lower():
            return f"{_MONTHS[value.month - 1]}-{value:%y}"
        return f"{value:%Y-%m-%d}"
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return typed_text(value)
