"""SaTScan's case and population files, which have no header: a column's meaning comes from its place."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from nestmap.errors import InputError, listing
from nestmap.reading.periods.spelling import full_year
from nestmap.reading.tables.sources import FileLayout, Row
from nestmap.reading.tables.table import Opened

_NUMBER = re.compile(r"\d+(\.\d*)?")


def bare_layout(opened: Opened, number_at: int) -> tuple[FileLayout, int] | None:
    """The layout in which the first row has a number at this place, and that row's width. None if it is a header."""
    layouts = opened.content if isinstance(opened.content, list) else []
    for layout in sorted(layouts, key=lambda layout: layout.separator != " "):
        first = next((cells for _, cells in layout.rows() if any(cells)), [])
        if len(first) > number_at and _NUMBER.fullmatch(first[number_at].strip()):
            return layout, len(first)
    return None


def short_years(layout: FileLayout, at: int, unit: str | None) -> bool | None:
    """Whether the times at this place are years of two digits, or else generic steps. None if they are neither."""
    times = {cells[at] for _, cells in layout.rows() if len(cells) > at}
    if not all(time.isdecimal() and len(time) < 4 for time in times):
        return None
    if unit or any(len(time) != 2 for time in times):
        return unit == "year"
    # Steps run on from 49 to 50, where years would jump back by a century.
    numbers = [int(time) for time in times]
    years = list(map(full_year, numbers))
    return any(time[0] == "0" for time in times) or max(years) - min(years) <= max(numbers) - min(numbers)


def with_header(opened: Opened, layout: FileLayout, header: Sequence[str], time: str | None) -> Opened:
    """The file with names over its columns, and with four digits to each year of the column `time`."""
    at = header.index(time) if time in header else None

    def rows() -> Iterator[Row]:
        yield 0, list(header)
        for number, cells in layout.rows():
            if any(cells) and len(cells) != len(header):
                raise InputError(
                    f"{opened.name}, row {number}: {len(cells)} fields where {listing(header)} are due. Give every row "
                    "the same fields, with no spaces in an id."
                )
            if at is not None and cells and re.fullmatch(r"\d\d", cells[at]):
                cells[at] = str(full_year(int(cells[at])))
            yield number, cells

    return replace(opened, content=[replace(layout, rows=rows)])
