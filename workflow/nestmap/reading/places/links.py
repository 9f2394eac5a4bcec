"""The links in a neighbour file of any format, between its own labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from nestmap.errors import InputError, listing
from nestmap.geography.ids import id_key, match_ids, restore_ids
from nestmap.geography.neighbour_files import NeighbourList, parse_matrix, parse_neighbour_list, parse_winbugs
from nestmap.reading.tables.formats import open_table
from nestmap.reading.tables.sources import FileLayout, Row, TableFormat, frame_rows
from nestmap.text import decode, fold, read_bytes, tidy_all

_SAMPLE = 2000
_MOST_TITLES = 20
_FORMATS = "two columns of ids, a GAL file, an INLA graph, WinBUGS lists or a square matrix"


@dataclass(frozen=True, eq=False)
class Links:
    """`lists_islands` says that `labels` has every area, which a list of pairs need not have."""

    pairs: list[tuple[str, str]]
    labels: list[str]
    lists_islands: bool


@dataclass(frozen=True, eq=False)
class NeighbourFile:
    source: str | Path | pd.DataFrame

    @property
    def name(self) -> str:
        return "The neighbour table" if isinstance(self.source, pd.DataFrame) else Path(self.source).name

    @cached_property
    def _layouts(self) -> list[FileLayout]:
        opened = self.source if isinstance(self.source, pd.DataFrame) else open_table(Path(self.source), TableFormat())
        return [FileLayout(_frame_rows(opened).__iter__)] if isinstance(opened, pd.DataFrame) else opened

    @cached_property
    def listed(self) -> NeighbourList | None:
        """The content of any format but a list of pairs."""
        if self._layouts[0].separator:
            text = decode(read_bytes(Path(self.source)), self.name)[0]
            if listed := parse_neighbour_list(text, self.name) or parse_winbugs(text, self.name):
                return listed
        return next(filter(None, (parse_matrix(_square(layout), self.name) for layout in self._layouts)), None)

    def keys(self) -> set[str]:
        """The `id_key` of all that may be an id in the file."""
        if self.listed:
            return set(map(id_key, restore_ids(list(self.listed.neighbours))))
        layout = max(self._layouts, key=lambda layout: _pairs_seen(layout, set()))
        return set(map(id_key, restore_ids(list({cell for _, cells in layout.rows() for cell in cells}))))

    def links(self, ids: Sequence[str]) -> Links:
        """In a list of pairs, `ids` tell the pairs from titles, weights and row numbers."""
        if self.listed:
            neighbours = self.listed.neighbours
            labels = dict(zip(neighbours, restore_ids(list(neighbours)), strict=True))
            pairs = [(labels[area], labels[other]) for area, others in neighbours.items() for other in others]
            return Links(pairs, list(labels.values()), lists_islands=True)
        keys = {id_key(area) for area in ids}
        layout = max(self._layouts, key=lambda layout: _pairs_seen(layout, keys))
        return _from_edges(list(layout.rows()), ids, self.name)


def _square(layout: FileLayout) -> list[list[str]]:
    """The filled rows, but of a long and narrow table only so many as show that it is no matrix."""
    rows: list[list[str]] = []
    try:
        for _, cells in layout.rows():
            if any(map(str.strip, cells)):
                rows.append(tidy_all(cells))
                if len(rows) > len(cells) + _MOST_TITLES and len(rows) > max(map(len, rows)) + _MOST_TITLES:
                    return []
    except InputError:
        return []
    width = max(map(len, rows), default=0)
    return rows if any(row[-1] for row in rows if len(row) == width) else [row[: width - 1] for row in rows]


def _frame_rows(frame: pd.DataFrame) -> list[Row]:
    is_labelled_matrix = frame.index.name is None and len(frame) > 2 and frame.index.equals(frame.columns)
    return list(frame_rows(frame.reset_index(names="id") if is_labelled_matrix else frame))


def _pairs_seen(layout: FileLayout, keys: set[str]) -> tuple[int, int]:
    try:
        rows = [restore_ids(tidy_all(cells)) for _, cells in islice(layout.rows(), _SAMPLE)]
    except InputError:
        return 0, 0
    return sum(sum(id_key(cell) in keys for cell in cells) > 1 for cells in rows), sum(len(cells) > 1 for cells in rows)


def _from_edges(rows: list[Row], ids: Sequence[str], name: str) -> Links:
    rows = [(number, cells) for number, cells in rows if any(map(str.strip, cells))]
    width = max((len(cells) for _, cells in rows), default=0)
    if width > 20:
        raise InputError(f"{name} has {width} columns, but is no square matrix of weights. Supply {_FORMATS}.")
    columns = [restore_ids(tidy_all([(cells[at:] or [""])[0] for _, cells in rows])) for at in range(width)]
    matches = [match_ids(list(set(column)), ids) for column in columns]
    known = np.array([[cell in found for cell in column] for column, found in zip(columns, matches, strict=True)])
    if width < 2 or not (known.sum(axis=0) > 1).any():
        seen = listing((", ".join(cells)[:60].join("''") for _, cells in rows[:3]), 3)
        raise InputError(
            f"{name} has no pair of the table's ids (such as {listing(ids[:3])}); it starts {seen or 'empty'}. "
            f"Supply {_FORMATS}. If it numbers the areas, say how with --neighbour-order."
        )
    start = int(np.argmax(known.sum(axis=0) > 1))
    header = _header(columns, start)
    first, second = _id_columns(columns, header, known, name)
    weights = next((column for column, title in zip(columns, header, strict=True) if title == "weight"), None)

    digits = all(id_key(area).isdigit() for area in ids)
    filled = [row for row, pair in enumerate(zip(columns[first], columns[second], strict=True)) if all(pair)]
    pairs = []
    labels: set[str] = set()
    for row in range(len(rows)):
        pair = columns[first][row], columns[second][row]
        beyond = not filled or not filled[0] < row < filled[-1]
        words = not known[[first, second], row].any() and not (digits and all(id_key(cell).isdigit() for cell in pair))
        if words and (beyond or (row < start and (digits or header == [fold(column[row]) for column in columns]))):
            continue  # A title, the header or a footer.
        labels.update(pair)
        if all(pair) and not (weights and weights[row] in ("0", "0.0")):
            pairs.append(pair)
    if not pairs and not weights:
        raise InputError(f"{name} has the table's ids, but no row with a pair of them. Supply {_FORMATS}.")
    return Links(pairs, sorted(labels - {""}), lists_islands=False)


def _header(columns: list[list[str]], start: int) -> list[str]:
    """The folded column names: the fullest row without digits alone, above the first pair."""
    rows = [[fold(column[row]) for column in columns] for row in range(min(start, 50))]
    rows = [row for row in rows if not any(cell.isdigit() for cell in row)]
    return max(rows, key=lambda row: sum(map(bool, row)), default=["?"] * len(columns))


def _id_columns(columns: list[list[str]], header: list[str], known: np.ndarray, name: str) -> list[int]:
    """The two columns that hold ids, beside any weights and row numbers."""
    candidates = [at for at, found in enumerate(known.sum(axis=1)) if found and found >= known.sum(axis=1).max() / 10]
    if len(candidates) > 2:
        candidates = [at for at in candidates if header[at] not in ("", "weight") and not _counts_rows(columns[at])]
    if len(candidates) > 2:
        candidates = [at for at in candidates if len(set(np.array(columns[at])[known[at]])) > 1]
    if len(candidates) != 2:
        raise InputError(
            f"Cannot tell which two columns of {name} hold the ids. Keep only those two. If it is a matrix, it must "
            "have a number in every cell, and as many rows as columns."
        )
    return candidates


def _counts_rows(column: list[str]) -> bool:
    numbers = [int(cell) for cell in column if cell.isdecimal()]
    return len(numbers) > 2 and bool((np.diff(numbers) == 1).all())
