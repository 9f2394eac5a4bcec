"""Where the table is among a file's rows: its header, its body and its footer."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise, repeat
from operator import itemgetter

import numpy as np

from nestmap.errors import InputError, listing
from nestmap.reading.tables.sources import FileLayout, Row, TableFormat
from nestmap.text import BY_PLACE, UPPER_HEADING, fold, spellings, tidy

MAX_ROWS = 10_000_000
FIRST_COLUMN = "column 1"
_HEADER_WITHIN = 200
_PROSE = re.compile(r"^[^\w<]|:|^(sources?|notes?|caveats?|footnotes?)\b|(\S+ ){5}|^\d+ rows", re.IGNORECASE)
_NUMBER = re.compile(r"[-+<]?[\d.,' ]*\d(e[-+]?\d+)?", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]|\d{4}")
_MARKS = ("suppressed", "missing", "na", "*")


@dataclass(frozen=True, eq=False)
class Body:
    """The filled rows under a header. `spills` marks those with text beyond its last column."""

    rows: np.ndarray
    fields: np.ndarray
    spills: np.ndarray
    leading: np.ndarray
    columns: list[list[str]]


def check_length(rows: int, name: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name} has more than {MAX_ROWS:,} rows, the limit. Sum or filter it first.")


def find_header(
    layouts: list[FileLayout], wanted: list[str], name: str, table_format: TableFormat | None = None
) -> tuple[FileLayout, int, list[str]]:
    """The layout and row that name all the wanted columns; failing that, the likeliest header, for a message."""
    keys = {fold(column) for column in wanted if column == FIRST_COLUMN or not BY_PLACE.fullmatch(fold(column))}
    found, failures = [], []
    for layout in layouts:
        head: list[Row] = []
        try:
            head.extend(islice(layout.rows(), _HEADER_WITHIN))
        except InputError as error:
            failures.append(error)
        scored, widest = [], 0
        for (_, above), (number, written) in pairwise([(0, []), *head]):
            cells = _naming_the_first(_told_apart(written, above))
            named, width = len(keys.intersection(spellings(cells))), _width(cells)
            # A row of data may hold a wanted name by chance, but then a row as wide stands above it.
            if width > widest or (keys and named == len(keys)):
                scored.append(((named, layout.separator != " ", width > 1), number, cells))
            widest = max(widest, width)
        if scored:
            score, number, cells = max(scored, key=lambda entry: (entry[0], not entry[0][0] and _width(entry[2])))
            found.append((score, layout, number, cells))
    if not found:
        raise failures[0] if failures else InputError(f"{name} is empty. Export it again.")
    _, layout, number, cells = max(found, key=itemgetter(0))
    sheets = dict.fromkeys(other.sheet for score, other, _, _ in found if keys and score[0] == len(keys))
    if len(sheets) > 1:
        flag = (table_format or TableFormat()).sheet_flag
        remedy = f"Choose one with {flag}" if flag else "Save the right one as a file of its own"
        raise InputError(f"{name} has these columns in the sheets {listing(sheets)}. {remedy}.")
    return layout, number, cells


def _told_apart(cells: list[str], above: list[str]) -> list[str]:
    """A heading that is repeated takes the one above it, which may span several columns.

    >>> _told_apart(["area", "n", "rate", "n", "rate"], ["", "Men", "", "Women"])
    ['area', 'Men / n', 'Men / rate', 'Women / n', 'Women / rate']
    """
    counts = Counter(cells)
    if len(counts) == len(cells) or _width(above) < 2:
        return cells
    names, upper = [], ""
    for cell, over in zip(cells, chain(above, repeat("")), strict=False):
        upper = tidy(over) or upper
        is_repeated = upper and counts[cell] > 1 and _WORD.search(cell)
        names.append(f"{upper}{UPPER_HEADING}{cell.strip()}" if is_repeated else cell)
    return names


def _naming_the_first(cells: list[str]) -> list[str]:
    """R and pandas leave the column of row names without a heading."""
    return [FIRST_COLUMN, *cells[1:]] if len(cells) > 1 and cells[1].strip() and not cells[0].strip() else cells


def _width(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def read_body(rows: Iterator[Row], header: list[str], positions: list[int], name: str) -> Body:
    """The cells at `positions`, without blank rows and repeats of the header."""
    width = len(header)
    pick = itemgetter(0, *positions)
    starts, most = {header[0], next(filter(str.strip, header), "")}, MAX_ROWS
    spills, uneven = [], {}
    numbers: list[int] = []
    flat: list[str] = []
    for number, cells in rows:
        if len(cells) != width:
            uneven[len(numbers)] = len(cells)
            spills += [number] if _width(cells[width:]) else []
            cells = cells + [""] * (width - len(cells))
        picked = pick(cells)
        if not picked[0].strip():
            picked = (next(filter(str.strip, cells), ""), *picked[1:])
        if not picked[0] or (picked[0] in starts and cells == header):
            uneven.pop(len(numbers), None)
            continue
        numbers.append(number)
        flat += picked
        if number > most:
            check_length(len(numbers), name)
    fields, row_numbers = np.full(len(numbers), width), np.array(numbers)
    fields[list(uneven)] = list(uneven.values())
    leading, *columns = (flat[offset :: len(positions) + 1] for offset in range(len(positions) + 1))
    return Body(row_numbers, fields, np.isin(row_numbers, spills), np.array(leading, dtype=object), columns)


def _has_value(columns: Sequence[np.ndarray], position: int) -> bool:
    return any(_NUMBER.fullmatch(column[position]) or column[position].lower() in _MARKS for column in columns)


def starts_with_units(keys: np.ndarray, numeric: Sequence[np.ndarray]) -> bool:
    """Whether the first row only continues the header, with neither an id nor a number."""
    return bool(numeric) and len(keys) > 1 and keys[0] in ("", "-") and not _has_value(numeric, 0)


def footer_start(body: Body, keys: np.ndarray, values: Sequence[np.ndarray], short: np.ndarray) -> int:
    """The first of the closing rows that hold prose and no data. A last area with blank cells is not one of them."""
    start = len(keys)
    for position in reversed(range(len(keys))):
        label = tidy(body.leading[position])
        prose = _PROSE.search(label)
        if _has_value(values, position) and not (short[position] and prose):
            break
        apart = position > 0 and body.rows[position] > body.rows[position - 1] + 1
        alone = all(column[position] in ("", label) for column in values)
        wordy = " " in label and not _NUMBER.fullmatch(label)
        is_stray = not re.search(r"[^\W_]", label)
        if prose or (alone and (is_stray or not keys[position])) or (wordy and (short[position] or (apart and alone))):
            start = position
    return start
