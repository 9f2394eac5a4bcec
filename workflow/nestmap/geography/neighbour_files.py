"""The formats that list every area's neighbours: GAL, INLA's graphs, WinBUGS vectors and adjacency matrices."""

import re
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from nestmap.errors import InputError

_VECTOR = re.compile(r"\b(adj|num)(?:[._]\w+|\d*)[\"'`]?\s*(?:=|<-)\s*c\s*\(([^()]*)\)", re.IGNORECASE)
_LOGICAL = {"true": "1", "false": "0", "": "0"}


@dataclass(frozen=True)
class NeighbourList:
    """The neighbours of each area. `numbered` says that the labels may be positions rather than ids."""

    neighbours: dict[str, list[str]]
    numbered: bool


def _is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 10


def parse_neighbour_list(text: str, source: str) -> NeighbourList | None:
    r"""Read GAL or an INLA graph; None if the text starts like neither.

    Both give the number of areas, then each area's label, how many neighbours it has, and their labels.

    >>> parse_neighbour_list("0 2 map id\na 1\nb\nb 1\na", "map.gal").neighbours
    {'a': ['b'], 'b': ['a']}
    """
    lines = [(number, line.split()) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, words) for number, words in lines if words and not words[0].startswith(("#", "```"))]
    if not lines:
        return None
    header = lines[0][1]
    named = header[0] == "0" and len(header) > 1 and _is_count(header[1])
    # Without a map's name after it, "0 5" could be the first pair of an edge list.
    if named and not (source.lower().endswith(".gal") or (len(header) > 3 and not _is_count(header[-1]))):
        return None
    if not named and not (len(header) == 1 and _is_count(header[0])):
        return None
    size = int(header[1] if named else header[0])
    neighbours = _records([(number, word) for number, words in lines[1:] for word in words], source)
    if len(neighbours) != size:
        raise InputError(f"{source} announces {size:,} areas but lists {len(neighbours):,}. Export it again.")
    positions = [{str(start + offset) for offset in range(size)} for start in (0, 1)]
    return NeighbourList(neighbours, set(neighbours) in positions)


def _records(words: list[tuple[int, str]], source: str) -> dict[str, list[str]]:
    neighbours: dict[str, list[str]] = {}
    position = 0
    while position < len(words):
        line, area = words[position]
        count = words[position + 1][1] if position + 1 < len(words) else ""
        if not _is_count(count) or position + 2 + int(count) > len(words) or area in neighbours:
            raise InputError(
                f"{source}, line {line}: expected a new area, its number of neighbours and that many ids, at {area!r}. "
                "Check the numbers of neighbours up to here; ids in this format cannot hold spaces."
            )
        start, position = position + 2, position + 2 + int(count)
        neighbours[area] = [word for _, word in words[start:position]]
    for area, others in neighbours.items():
        if unknown := [other for other in others if other not in neighbours]:
            raise InputError(f"{source}: {area} has the neighbour {unknown[0]}, which has no entry. Add or remove it.")
    return neighbours


def parse_winbugs(text: str, source: str) -> NeighbourList | None:
    """Read the vectors `num` and `adj` of a WinBUGS or NIMBLE data list; None if the text has no `adj`.

    >>> parse_winbugs("list(num = c(1, 2, 1), adj = c(2, 1, 3, 2))", "adj.txt").neighbours
    {'1': ['2'], '2': ['1', '3'], '3': ['2']}
    """
    vectors: dict[str, list[list[str]]] = {"adj": [], "num": []}
    for kind, content in _VECTOR.findall(re.sub("#.*", "", text)):
        vectors[kind.lower()].append([word.removesuffix("L") for word in content.replace(",", " ").split()])
    if not vectors["adj"]:
        return None
    if [len(found) for found in vectors.values()] != [1, 1]:
        raise InputError(
            f"{source} looks like WinBUGS data, but needs one adj = c(...) and one num = c(...). Keep those."
        )
    (adjacent,), (numbers,) = vectors.values()
    if odd := [word for word in (*adjacent, *numbers) if not _is_count(word)]:
        raise InputError(f"{source}: adj or num holds {odd[0][:40]!r}. Write whole numbers only.")
    ends = list(accumulate(map(int, numbers), initial=0))
    if ends[-1] != len(adjacent) or not all(1 <= int(other) <= len(numbers) for other in adjacent):
        raise InputError(
            f"{source}: num has {len(numbers):,} areas with {ends[-1]:,} neighbours in all, but adj has "
            f"{len(adjacent):,} entries up to {max(map(int, adjacent), default=0):,}. Export it again."
        )
    lists = ([str(int(other)) for other in adjacent[start:end]] for start, end in pairwise(ends))
    return NeighbourList({str(area): others for area, others in enumerate(lists, 1)}, numbered=True)


def parse_matrix(rows: list[list[str]], source: str) -> NeighbourList | None:
    """Read a square of weights, with or without labels above and beside it; None if the rows are no such thing.

    >>> parse_matrix([["a", "b", "c"], ["0", "1", "0"], ["1", "0", "0"], ["0", "0", "0"]], "w.csv").neighbours
    {'a': ['b'], 'b': ['a'], 'c': []}
    """
    numeric = [
        len(row) > 2 and not np.isnan([_weight(cell) for cell in row[1:]]).any() and any(row[1:]) for row in rows
    ]
    end = max((at + 1 for at, filled in enumerate(numeric) if filled), default=0)
    width = len(rows[end - 1]) if end else 0
    for size in (width, width - 1):
        square, over = rows[max(end - size, 0) : end], rows[: max(end - size, 0)]
        if size < 3 or len(square) < size or any(len(row) != width for row in square) or sum(numeric[: len(over)]) > 1:
            continue
        weights = np.array([[_weight(cell) for cell in row[-size:]] for row in square])
        beside = [row[0] for row in square] if width > size else None
        above = next((row[-size:] for row in over[::-1] if len(set(row[-size:]) - {""}) == size), None)
        if beside and above and set(above) == set(beside):
            weights = weights[:, [above.index(label) for label in beside]]
        # Three columns may as well be pairs and their weights, but those have no constant diagonal.
        if not (weights >= 0).all() or set(weights.diagonal()) not in ({0}, {1}):
            continue
        if size > 3 and (weights > 0).sum() >= size * (size - 1) and len(np.unique(weights)) > 2:
            raise InputError(f"{source} links every area to every other, like distances. Put 0 for non-neighbours.")
        return _labelled(weights > 0, beside, above)
    return None


def _weight(cell: str) -> float:
    try:
        return float(_LOGICAL.get(cell.lower(), cell.replace(",", ".")))
    except ValueError:
        return np.nan


def _labelled(linked: np.ndarray, beside: list[str] | None, above: list[str] | None) -> NeighbourList:
    size = len(linked)
    numbers = [[str(start + offset) for offset in range(size)] for start in (1, 0)]
    # R writes V1, V2, ... over columns that have no names, and an X before a name that is a number.
    if above and all(re.fullmatch(r"[VX]\d+", label) for label in above):
        above = [label[1:] for label in above]
    choices = [labels for labels in (beside, above) if labels and len(set(labels)) == size]
    labels = next((labels for labels in choices if labels not in numbers), (choices or numbers)[0])
    neighbours = {
        area: [labels[other] for other in np.flatnonzero(row) if labels[other] != area]
        for area, row in zip(labels, linked, strict=True)
    }
    return NeighbourList(neighbours, any(set(labels) == set(counting) for counting in numbers))
