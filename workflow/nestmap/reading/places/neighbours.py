"""A table's neighbour graph from a file, whose labels may be the table's ids or mere numbers."""

import string
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from nestmap.errors import InputError, listing
from nestmap.geography.graph import Graph
from nestmap.geography.ids import id_key, match_ids
from nestmap.reading.places.links import Links, NeighbourFile

ORDERS = {
    "id": "the ids themselves",
    "map": "places in the order of the boundary file",
    "table": "places in the order of the table",
    "sorted": "places in the order of the sorted ids",
}
"""What a file's numbers may be, by the value of `--neighbour-order`."""

_LEAST_AGREEMENT = 0.8


@dataclass(frozen=True, eq=False)
class Neighbours:
    """`ids` follow the table's areas, spelt as in the neighbour file."""

    ids: list[str]
    graph: Graph
    notes: list[str]
    warnings: list[str] = field(default_factory=list)


def read_neighbours(
    source: str | Path | pd.DataFrame | NeighbourFile,
    ids: Sequence[str],
    map_order: Sequence[str] | None = None,
    *,
    order: str | Sequence[str] | None = None,
    touching: Callable[[], Graph] | None = None,
) -> Neighbours:
    """The graph on `ids`, which are in the table's order. `map_order` lists the ids of the map.

    For a file that numbers its areas, `order` is one of `ORDERS` or each area's number. Unless it is given, the reading
    is taken that agrees best with the graph of the polygons, which `touching` works out.
    """
    file = source if isinstance(source, NeighbourFile) else NeighbourFile(source)
    name, stated = file.name, order is not None
    if order is not None and not isinstance(order, str):
        if len(set(order)) < len(order):
            raise InputError(f"--neighbour-order gives two areas the same number in {name}. Give each its own.")
        return replace(_align(file.links(order), order, name), ids=list(ids))
    readings, failure = _readings(file, ids, map_order, may_be_numbered=stated or touching is not None)
    if order and order not in readings:
        raise InputError(
            f"{name} cannot be read as {ORDERS[order]}: its labels and the {len(ids):,} areas do not match up so. "
            "Check --neighbour-order."
        )
    if not readings:
        raise failure
    if list(readings) == ["id"] and not (file.listed and file.listed.numbered):
        return readings["id"]
    if touching is not None:
        return _checked({order: readings[order]} if order else readings, touching(), name, len(readings) > 1)
    return readings[order] if order else _unchecked(readings, name)


def _readings(
    file: NeighbourFile, ids: Sequence[str], map_order: Sequence[str] | None, may_be_numbered: bool
) -> tuple[dict[str, Neighbours], InputError]:
    """The graph under each of `ORDERS` that fits the file, and what to say if none does."""
    readings, failure, links = {}, InputError(), None
    try:
        links = file.links(ids)
        readings["id"] = _align(links, ids, file.name)
    except InputError as error:
        failure = error
    if not (file.listed.numbered if file.listed else may_be_numbered):
        return readings, failure
    most = max(len(ids), len(map_order or ()))
    try:
        links = links or file.links([str(number) for number in range(most + 1)])
    except InputError:
        return readings, failure
    if not all(label.isdecimal() and int(label) <= most for label in links.labels) and not links.lists_islands:
        return readings, failure
    first, keys = min(1, *map(int, links.labels)), {area: id_key(area) for area in ids}
    numeric = all(key.isdecimal() for key in keys.values())
    orders = [("table", ids), ("sorted", sorted(ids, key=lambda area: keys[area].zfill(30 if numeric else 0)))]
    if map_order is not None:
        mapped = match_ids(map_order, ids)
        orders = [("map", map_order), ("map", [area for area in map_order if area in mapped]), *orders]
    size = max(map(int, links.labels)) + 1 - first
    for kind, areas in orders:
        # A list of pairs may stop short of islands that come last.
        if kind not in readings and size <= len(areas) <= (size if links.lists_islands else 2 * size):
            pairs = [(areas[int(one) - first], areas[int(other) - first]) for one, other in links.pairs]
            readings[kind] = _align(Links(pairs, list(areas), links.lists_islands), ids, file.name)
    if links.lists_islands:
        failure = InputError(
            f"{file.name} numbers its {size:,} areas instead of naming them, and the table has {len(ids):,}. Give "
            "--neighbour-order a column with each area's number, or add the --boundaries that the graph was made from."
        )
    return readings, failure


def _checked(readings: Mapping[str, Neighbours], touching: Graph, name: str, is_choice: bool) -> Neighbours:
    """The reading that has most of its links between polygons that touch."""
    shared = {kind: reading.graph.shared_links(touching) for kind, reading in readings.items()}
    kind = max(shared, key=shared.__getitem__)
    best, links = readings[kind], len(readings[kind].graph.edges)
    found = f"{shared[kind]:,} of its {links:,} links join polygons that touch"
    if shared[kind] >= _LEAST_AGREEMENT * min(links, len(touching.edges)):
        return replace(best, notes=[*best.notes, f"The numbers in {name} were read as {ORDERS[kind]}: {found}."])
    tried = "No reading of its numbers agrees better. " if len(readings) > 1 and is_choice else ""
    warning = (
        f"{name} does not agree with the map. With its numbers read as {ORDERS[kind]}, only {found}. {tried}Risks may "
        "be smoothed towards the wrong areas. Leave out --neighbours to use the polygons' own, or give "
        "--neighbour-order a column with each area's number."
    )
    return replace(best, warnings=[warning])


def _unchecked(readings: Mapping[str, Neighbours], name: str) -> Neighbours:
    if "id" in readings:
        note = f"The numbers in {name} were read as the table's ids. If they are not, give --neighbour-order."
        return replace(readings["id"], notes=[note, *readings["id"].notes])
    remedy = (
        "State the order with --neighbour-order (table, sorted, or a column with each area's number), or add the "
        "--boundaries that the graph was made from."
    )
    kind = "map" if "map" in readings else "table"
    if kind == "table" and not np.array_equal(readings["table"].graph.edges, readings["sorted"].graph.edges):
        raise InputError(
            f"{name} numbers its areas instead of naming them, and the table is not sorted by id, so they cannot be "
            f"matched safely. {remedy}"
        )
    warning = (
        f"{name} numbers its areas, and nothing confirms the guess that the numbers are {ORDERS[kind]}. If they are "
        f"not, risks are smoothed towards the wrong areas. {remedy}"
    )
    return replace(readings[kind], warnings=[warning])


def read_extra_links(source: str | Path | pd.DataFrame, ids: Sequence[str]) -> np.ndarray:
    """Pairs of positions in `ids`. Every id in the file must be among them."""
    file = NeighbourFile(source)
    links = file.links(ids)
    matches = match_ids(links.labels, ids)
    if strangers := [label for label in links.labels if label not in matches]:
        raise InputError(
            f"{file.name} links {listing(strangers)}, which the table lacks. Correct or remove those rows."
        )
    position = {area: at for at, area in enumerate(ids)}
    return np.array([[position[matches[label]] for label in pair] for pair in links.pairs], dtype=int).reshape(-1, 2)


def _align(links: Links, ids: Sequence[str], name: str) -> Neighbours:
    pairs, labels, lists_islands, notes = links.pairs, links.labels, links.lists_islands, []
    if lists_islands and (one_way := sorted(set(pairs) - {(second, first) for first, second in pairs})):
        shown = listing((f"{first} to {second}" for first, second in one_way), 5)
        notes.append(f"{name}: neighbours listed one way only were made mutual: {shown}.")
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
            + ("." if lists_islands else "; pair an island with itself. To add links to a map's, use --extra-links.")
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
