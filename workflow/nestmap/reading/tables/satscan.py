"""SaTScan's case and population files, which have no header: a column's meaning comes from its place."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from nestmap.errors import InputError, listing
from nestmap.reading.tables.sources import Layout, Row
from nestmap.reading.tables.table import Opened

_NUMBER = re.compile(r"\d+(\.\d*)?")
_CENTURY_TURNS = 50


def bare_layout(opened: Opened, number_at: int) -> tuple[Layout, int] | None:
    """The layout in which the first row has a number at this place, and that row's width. None if it is a header."""
    layouts = opened.content if isinstance(opened.content, list) else []
    for layout in sorted(layouts, key=lambda layout: layout.separator != " "):
        first = next((cells for _, cells in layout.rows() if any(cells)), [])
        if len(first) > number_at and _NUMBER.fullmatch(first[number_at].strip()):
            return layout, len(first)
    return None


def with_header(opened: Opened, layout: Layout, header: Sequence[str], time: str | None) -> Opened:
    """The file with names over its columns, and with four digits to each year of the column `time`."""
    at = header.index(time) if time in header else None
    times = {cells[at] for _, cells in layout.rows() if at is not None and len(cells) > at}
    # Steps numbered 1, 2, 3 are no years.
    are_years = all(len(text) != 1 for text in times)

    def rows() -> Iterator[Row]:
        yield 0, list(header)
        for number, cells in layout.rows():
            if any(cells) and len(cells) != len(header):
                raise InputError(
                    f"{opened.name}, row {number}: {len(cells)} fields where {listing(header)} are due. Give every row "
                    "the same fields, with no spaces in an id."
                )
            if at is not None and cells and are_years and re.fullmatch(r"\d\d", cells[at]):
                cells[at] = ("19" if int(cells[at]) >= _CENTURY_TURNS else "20") + cells[at]
            yield number, cells

    return replace(opened, content=[replace(layout, rows=rows)])
