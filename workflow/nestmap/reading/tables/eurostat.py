r"""Eurostat's tables, whose first column packs several dimensions under a heading such as `unit,sex,geo\time`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from nestmap.reading.tables.sources import FileLayout, Row

_HEADING = re.compile(r'^"?(?:\w+,)*\w+\\(?:time|geo)\w*"?([\t;,])', re.IGNORECASE | re.MULTILINE)
_TOP = 2000
_FLAGGED = re.compile(r"(:|[-\d.]+) *([a-z]*)(?:\|?[A-Z@]*)")
_NOTE = (
    "{} was read as a table of Eurostat's. The first column was split at its commas, the letters after a number were "
    "dropped, and a colon is a missing count, or a suppressed one if it is flagged as confidential."
)


def _value(cell: str) -> str:
    """Without its flags.

    >>> [_value(cell) for cell in ("790 p", ": ", ": c", "12")]
    ['790', 'Missing', 'Suppressed', '12']
    """
    if not (match := _FLAGGED.fullmatch(cell.strip())):
        return cell
    return match[1] if match[1] != ":" else "Suppressed" if "c" in cell.lower() else "Missing"


def _unpacked(layout: FileLayout) -> Iterator[Row]:
    in_the_body = False
    for number, (packed, *cells) in (row for row in layout.rows() if row[1]):
        yield number, [*packed.split(","), *(map(_value, cells) if in_the_body else cells)]
        in_the_body = in_the_body or "\\" in packed


def eurostat_layouts(text: str, layouts: list[FileLayout], name: str) -> list[FileLayout]:
    """The layout in which some row near the top starts with such a heading, if any does, with that column split."""
    if not (match := _HEADING.search(text[:_TOP])):
        return []
    own = [layout for layout in layouts if layout.separator == match[1] and (match[1] != "," or match[0][0] == '"')]
    return [replace(each, rows=partial(_unpacked, each), notes=[*each.notes, _NOTE.format(name)]) for each in own]
