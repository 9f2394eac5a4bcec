"""Rows from delimited text."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

from nestmap.errors import InputError
from nestmap.reading.tables.eurostat import eurostat_layouts
from nestmap.reading.tables.layout import check_length
from nestmap.reading.tables.sources import FileLayout, Row, TableFormat

_SEPARATORS = (",", "\t", ";", "|", " ")
_FIRST_PIECE = 200_000


def text_layouts(text: str, name: str, table_format: TableFormat, notes: list[str]) -> list[FileLayout]:
    """A layout for each separator that the text may have."""
    # Counting the lines takes a moment, where splitting them into fields would take gigabytes.
    check_length(text.count("\n") - text.count("\n\n") - text.count("\n\r\n") - 1, name)
    declared = re.match(r'"?sep=(.)"?\s', text)
    stated = table_format.delimiter or (declared and declared[1])
    layouts = [
        FileLayout(partial(_delimited_rows, text, separator, name), separator, notes=notes)
        for separator in ([stated] if stated else _SEPARATORS)
    ]
    return [*eurostat_layouts(text, layouts, name), *layouts]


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
