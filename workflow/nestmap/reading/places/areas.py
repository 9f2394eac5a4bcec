"""The polygons and neighbours of a table's areas."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nestmap.errors import InputError, listing
from nestmap.geography.graph import Graph
from nestmap.geography.ids import better_spelling
from nestmap.reading.places.neighbours import read_neighbours

if TYPE_CHECKING:
    import geopandas as gpd


@dataclass(frozen=True, eq=False)
class Areas:
    """Areas sorted by id. An id that lost leading zeros has them back if the map or the neighbour file kept them.

    `order` holds each area's position among the ids that were given: `values[order]` lines up with `ids`.
    """

    ids: np.ndarray
    order: np.ndarray
    polygons: np.ndarray | None
    crs: str | None
    graph: Graph | None
    notes: tuple[str, ...]


def read_areas(
    ids: Sequence[str] | np.ndarray,
    boundaries: "str | Path | gpd.GeoDataFrame | None" = None,
    boundary_id: str = "id",
    neighbours: str | Path | pd.DataFrame | None = None,
    *,
    boundary_layer: str | None = None,
    need_graph: bool = True,
) -> Areas:
    """Match distinct ids, in the table's order, to their geography. `neighbours` overrules the polygons' contiguity.

    >>> areas = read_areas(["2", "1"], neighbours=pd.DataFrame({"a": ["01"], "b": ["02"]}))
    >>> areas.ids.tolist(), areas.order.tolist()
    (['01', '02'], [1, 0])
    """
    if need_graph and boundaries is None and neighbours is None:
        raise InputError("The model needs to know which areas are neighbours. Give --boundaries or --neighbours.")
    given = spelt = list(ids)
    drawn = listed = None
    notes: list[str] = []
    problems: list[str] = []
    if boundaries is not None:
        from nestmap.geography.boundaries import read_boundaries

        try:
            drawn = read_boundaries(boundaries, boundary_id, given, boundary_layer)
            spelt = list(map(better_spelling, spelt, drawn.ids))
            notes += drawn.notes
        except InputError as error:
            problems += error.problems
    if neighbours is not None and len(set(spelt)) == len(spelt):
        try:
            listed = read_neighbours(neighbours, spelt, drawn.features if drawn else None)
            spelt = list(map(better_spelling, listed.ids, spelt))
            notes += listed.notes
        except InputError as error:
            problems += error.problems
    if drawn:
        problems += _collisions(given, drawn.ids)
    if problems:
        raise InputError(*problems)
    if changed := sorted(f"{old} as {new}" for old, new in zip(given, spelt, strict=True) if old != new):
        notes.append(f"Ids were matched despite their spelling or lost zeros: {listing(changed, 3)}.")

    labels = np.array(spelt, dtype=str)
    order = np.argsort(labels, kind="stable")
    labels, polygons = labels[order], drawn.polygons[order] if drawn else None
    graph = Graph.from_pairs(len(order), np.argsort(order)[listed.graph.edges]) if listed else None
    if need_graph:
        if graph is None:
            assert polygons is not None
            graph = _contiguity(polygons, labels, notes)
        notes += _connection_notes(graph, labels)
    return Areas(labels, order, polygons, drawn.crs if drawn else None, graph, tuple(notes))


def _collisions(given: list[str], matched: list[str]) -> list[str]:
    spellings = defaultdict(list)
    for own, other in zip(given, matched, strict=True):
        spellings[other].append(own)
    twice = [" and ".join(group) for group in spellings.values() if len(group) > 1]
    return [f"The table's ids {listing(twice)} are the same area on the map. Spell each id one way."] if twice else []


def _contiguity(polygons: np.ndarray, ids: np.ndarray, notes: list[str]) -> Graph:
    from nestmap.geography.contiguity import queen_graph, sliver_pairs

    touching = queen_graph(polygons)
    slivers = Graph.from_pairs(len(ids), sliver_pairs(polygons, touching)).edges
    if len(slivers):
        shown = listing((f"{first} with {second}" for first, second in ids[slivers]), 3)
        notes.append(f"Areas parted only by a sliver of a gap were snapped together as neighbours: {shown}.")
    return Graph.from_pairs(len(ids), np.vstack([touching.edges, slivers]))


def _connection_notes(graph: Graph, ids: np.ndarray) -> list[str]:
    notes = []
    if (graph.degrees == 0).any():
        notes.append(f"Islands, which have no neighbours: {listing(ids[graph.degrees == 0])}.")
    sizes = sorted((size for size in np.bincount(graph.components) if size > 1), reverse=True)
    if len(sizes) > 1:
        notes.append(
            f"The map falls into {len(sizes):,} unconnected parts, with these numbers of areas: {listing(sizes)}."
        )
    return notes
