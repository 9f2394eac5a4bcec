r"""Eurostat's tables, whose first column packs several dimensions under a heading such as `unit,sex,geo\time`."""

import re
from collections.abc import Iterator
from functools import partial

from nestmap.reading.tables.sources import FileLayout, Row

_HEADER = re.compile(r"[^\t\n]*\\[^\t\n,]*\t")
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


def _rows(text: str) -> Iterator[Row]:
    for number, line in enumerate(text.splitlines(), 1):
        packed, *cells = line.split("\t")
        yield number, [*packed.split(","), *(cells if number == 1 else map(_value, cells))]


def eurostat_layout(text: str, name: str, notes: list[str]) -> FileLayout | None:
    """None unless the text starts with such a heading."""
    if not _HEADER.match(text) or text.startswith('"'):
        return None
    return FileLayout(partial(_rows, text), "\t", notes=[*notes, _NOTE.format(name)])
