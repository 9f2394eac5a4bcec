"""A table's neighbour graph, from an edge list, a GAL file or an INLA graph."""

import string
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from nestmap.errors import InputError, listing
from nestmap.geography.graph import Graph
from nestmap.geography.ids import id_key, match_ids, restore_ids
from nestmap.geography.neighbour_files import NeighbourList, parse_neighbour_list
from nestmap.reading.tables.sources import Layout, Row, TableFormat, open_table
from nestmap.reading.tables.table import column_text, index_as_columns
from nestmap.text import decode, fold, read_bytes, tidy_all

_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Neighbours:
    """`ids` follow the table's areas, spelt as in the neighbour file."""

    ids: list[str]
    graph: Graph
    notes: list[str]


def read_neighbours(
    source: str | Path | pd.DataFrame, ids: Sequence[str], map_order: Sequence[str] | None = None
) -> Neighbours:
    """The graph on `ids`. `map_order` lists the ids of the map, for files that number the areas instead."""
    if isinstance(source, pd.DataFrame):
        return _from_edges(_frame_rows(source), ids, "The neighbour table")
    path = Path(source)
    opened = open_table(path, TableFormat())
    if isinstance(opened, pd.DataFrame):
        return _from_edges(_frame_rows(opened), ids, path.name)
    if opened[0].separator and (listed := parse_neighbour_list(decode(read_bytes(path), path.name)[0], path.name)):
        return _from_list(listed, ids, map_order, path.name)
    keys = {id_key(area) for area in ids}
    layout = max(opened, key=lambda layout: _pairs_seen(layout, keys))
    return _from_edges(list(layout.rows()), ids, path.name)


def _frame_rows(frame: pd.DataFrame) -> list[Row]:
    frame = index_as_columns(frame)
    columns = [column_text(column) for _, column in frame.items()]
    header = [f"column {name}" if not isinstance(name, str) else name for name in frame.columns]
    return list(enumerate([header, *map(list, zip(*columns, strict=True))]))


def _pairs_seen(layout: Layout, keys: set[str]) -> tuple[int, int]:
    try:
        rows = [restore_ids(tidy_all(cells)) for _, cells in islice(layout.rows(), _SAMPLE)]
    except InputError:
        return 0, 0
    return sum(sum(id_key(cell) in keys for cell in cells) > 1 for cells in rows), sum(len(cells) > 1 for cells in rows)


def _from_list(listed: NeighbourList, ids: Sequence[str], map_order: Sequence[str] | None, name: str) -> Neighbours:
    neighbours, notes = listed.neighbours, []
    labels = dict(zip(neighbours, restore_ids(list(neighbours)), strict=True))
    if listed.numbered and len(match_ids(ids, list(neighbours))) < len(ids):
        order, whose = _numbering(len(neighbours), ids, map_order, name)
        labels = dict(zip(sorted(neighbours, key=int), order, strict=True))
        notes.append(f"{name} numbers its areas. They were taken to be in the order of {whose}.")
    pairs = [(labels[area], labels[other]) for area, others in neighbours.items() for other in others]
    if one_way := sorted(set(pairs) - {(second, first) for first, second in pairs}):
        shown = listing((f"{first} to {second}" for first, second in one_way), 5)
        notes.append(f"{name}: neighbours listed one way only were made mutual: {shown}.")
    return _align(pairs, list(labels.values()), ids, name, notes, lists_islands=True)


def _numbering(size: int, ids: Sequence[str], map_order: Sequence[str] | None, name: str) -> tuple[Sequence[str], str]:
    if map_order is not None and len(map_order) == size:
        return map_order, "the boundary file"
    keys = [id_key(area) for area in ids]
    ascending = sorted(keys, key=int) if all(key.isdecimal() for key in keys) else sorted(keys)
    if len(ids) == size and keys == ascending:
        return ids, "the table, which is sorted by id"
    cause = "the table is not sorted by id" if len(ids) == size else f"the table has {len(ids):,}"
    raise InputError(
        f"{name} numbers its {size:,} areas instead of naming them, and {cause}, so they cannot be matched safely. "
        "Give --id a column with those numbers, or add the --boundaries that the graph was made from."
    )


def _from_edges(rows: list[Row], ids: Sequence[str], name: str) -> Neighbours:
    rows = [(number, cells) for number, cells in rows if any(map(str.strip, cells))]
    width = max((len(cells) for _, cells in rows), default=0)
    if width > 20:
        raise InputError(f"{name} has {width} columns, like a matrix. List one pair of neighbouring ids on each row.")
    columns = [restore_ids(tidy_all([(cells[at:] or [""])[0] for _, cells in rows])) for at in range(width)]
    matches = [match_ids(list(set(column)), ids) for column in columns]
    known = np.array([[cell in found for cell in column] for column, found in zip(columns, matches, strict=True)])
    if width < 2 or not (known.sum(axis=0) > 1).any():
        seen = listing((", ".join(cells)[:60].join("''") for _, cells in rows[:3]), 3)
        raise InputError(
            f"{name} has no pair of the table's ids (such as {listing(ids[:3])}); it starts {seen or 'empty'}. "
            "Supply two columns of ids, a GAL file or an INLA graph."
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
    return _align(pairs, sorted(labels - {""}), ids, name, [], lists_islands=False)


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
        raise InputError(f"Cannot tell which two columns of {name} hold the ids. Keep only those two.")
    return candidates


def _counts_rows(column: list[str]) -> bool:
    numbers = [int(cell) for cell in column if cell.isdecimal()]
    return len(numbers) > 2 and bool((np.diff(numbers) == 1).all())


def _align(
    pairs: list[tuple[str, str]],
    labels: list[str],
    ids: Sequence[str],
    name: str,
    notes: list[str],
    lists_islands: bool,
) -> Neighbours:
    exact = set(ids) & set(labels)
    matches = match_ids(labels, ids)
    # A larger map may have both 1 and 01: the one that the table spells exactly is meant.
    if lists_islands:
        matches = {label: area for label, area in matches.items() if label == area or area not in exact}
    spare = sorted(set(labels) - set(matches))
    absent = sorted(set(ids) - set(matches.values()))
    # An edge list has no row for an island, but ids on both sides alone suggest a misspelling.
    if absent and (lists_islands or spare or len(absent) > len(ids) / 2):
        raise InputError(
            f"{name} has no {listing(absent)}, which the table has. "
            + (f"Only in {name}: {listing(spare)}. " if spare else "")
            + "Correct the ids, or add the areas"
            + ("." if lists_islands else "; pair an island with itself.")
        )
    by_key = {id_key(area): area for area in ids} if spare else {}
    near = {label: by_key.get(id_key(label.strip(string.punctuation))) for label in spare}
    if slips := [f"{label!r} for {area!r}" for label, area in near.items() if area and id_key(label) != id_key(area)]:
        raise InputError(f"{name} seems to have {listing(slips)}. Spell each id as the table does.")
    if spare:
        # Those beside the table's areas come first: a misspelt id would be among them.
        beside = {a if b in matches else b for a, b in pairs if (a in matches) != (b in matches)}
        shown = listing(sorted(spare, key=lambda label: label not in beside), 5)
        notes.append(f"{name}: ids that are not in the table were left out, with their links: {shown}.")
    position = {area: at for at, area in enumerate(ids)}
    edges = [(position[matches[a]], position[matches[b]]) for a, b in pairs if a in matches and b in matches]
    spelling = {area: label for label, area in sorted(matches.items(), key=lambda match: len(match[0]))}
    return Neighbours([spelling.get(area, area) for area in ids], Graph.from_pairs(len(ids), edges), notes)
