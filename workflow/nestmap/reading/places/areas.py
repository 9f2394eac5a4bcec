"""The polygons and neighbours of a table's areas."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from nestmap.aliases import moved_from
from nestmap.errors import InputError, listing
from nestmap.geography.graph import Graph
from nestmap.geography.ids import better_spelling
from nestmap.options.declaration import Source
from nestmap.reading.places.links import NeighbourFile
from nestmap.reading.places.neighbours import read_extra_links, read_neighbours

if TYPE_CHECKING:
    from nestmap.geography.boundaries import Boundaries, Map

_MOST_ISLANDS = 20


@dataclass(frozen=True, eq=False)
class AreaLevels:
    """Areas sorted by id. An id that lost leading zeros has them back if the map or the neighbour file kept them.

    `order` holds each area's position among the ids that were given: `values[order]` lines up with `ids`.
    """

    ids: np.ndarray
    order: np.ndarray
    polygons: np.ndarray | None
    crs: str | None
    graph: Graph | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    points: np.ndarray | None = None


def read_areas(
    ids: Sequence[str] | np.ndarray,
    boundaries: "Source | Map | None" = None,
    boundary_id: str = "id",
    neighbours: "Source | NeighbourFile | None" = None,
    *,
    boundary_layer: str | None = None,
    need_graph: bool = True,
    neighbour_order: str | Sequence[str] | None = None,
    extra_links: Source | None = None,
) -> AreaLevels:
    """Match distinct ids, in the table's order, to their geography. `neighbours` overrules the polygons' contiguity.

    >>> import pandas as pd
    >>> areas = read_areas(["2", "1"], neighbours=pd.DataFrame({"a": ["01"], "b": ["02"]}))
    >>> areas.ids.tolist(), areas.order.tolist()
    (['01', '02'], [1, 0])
    """
    if (need_graph or extra_links is not None) and boundaries is None and neighbours is None:
        raise InputError(
            "The model needs to know which areas are neighbours. Give --boundaries or --neighbours, or each area's "
            "--longitude and --latitude."
        )
    given = spelt = list(ids)
    whole = drawn = listed = None
    notes: list[str] = []
    problems: list[str] = []
    if boundaries is not None:
        from nestmap.geography.boundaries import Map, open_map

        try:
            whole = (
                boundaries
                if isinstance(boundaries, Map)
                else open_map(boundaries, [boundary_id], given, boundary_layer)
            )
            drawn = whole.matching(given)
            spelt = list(map(better_spelling, spelt, drawn.ids))
            notes += drawn.notes
            problems += _collisions(given, drawn.ids)
        except InputError as error:
            problems += error.problems

    @cache
    def touching() -> tuple[Graph, list[str]]:
        assert whole and drawn
        return _map_graph(whole, drawn)

    if neighbours is not None and len(set(spelt)) == len(spelt):
        has_outlines = whole and drawn and not whole.has_only_points
        try:
            listed = read_neighbours(
                neighbours,
                spelt,
                drawn.features if drawn else None,
                order=neighbour_order,
                touching=(lambda: touching()[0]) if has_outlines else None,
            )
            spelt = list(map(better_spelling, listed.ids, spelt))
            notes += listed.notes
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    if spelt is not given and (changed := [f"{a} as {b}" for a, b in zip(given, spelt, strict=True) if a != b]):
        notes.append(f"Ids were matched despite their spelling or lost zeros: {listing(sorted(changed), 3)}.")

    graph = listed.graph if listed else None
    if graph is None and (need_graph or extra_links is not None):
        graph, remarks = touching()
        notes += remarks
    if graph and extra_links is not None:
        graph, before = (
            Graph.from_pairs(graph.size, np.vstack([graph.edges, read_extra_links(extra_links, spelt)])),
            graph,
        )
        notes.append(f"Extra links that were added: {len(graph.edges) - len(before.edges):,}.")
    labels = np.array(spelt, dtype=str)
    order = np.argsort(labels, kind="stable")
    labels, polygons, crs = labels[order], drawn.polygons[order] if drawn else None, drawn.crs if drawn else None
    graph = graph and Graph.from_pairs(len(order), np.argsort(order)[graph.edges])
    if graph and need_graph:
        notes += _connection_notes(graph, labels, polygons, crs)
    points = None
    if whole and polygons is not None and whole.has_only_points:
        import shapely

        from nestmap.geography.points import discs

        points, polygons = shapely.get_coordinates(polygons), discs(polygons, crs)
        kind = "longitude and latitude" if crs == "EPSG:4326" else "points on a plane"
        notes.append(f"The areas are known only by {kind}, so the maps show a disc for each and no outlines.")
    warnings = [*(listed.warnings if listed else ())]
    if whole and drawn and (twice := [" and ".join(pair) for pair in whole.overlapping if set(pair) <= set(drawn.ids)]):
        warnings.append(
            f"The table has codes from different years for the same ground: {listing(twice, 5)}. They are analysed as "
            "separate areas, and one hides the other on the maps. If both count the same people, leave one out with "
            "--where COLUMN!=CODE; if not, give both the same code."
        )
    return AreaLevels(labels, order, polygons, crs, graph, tuple(notes), tuple(warnings), points)


def _collisions(given: list[str], matched: list[str]) -> list[str]:
    spellings = defaultdict(list)
    for own, other in zip(given, matched, strict=True):
        spellings[other].append(own)
    twice = [" and ".join(group) for group in spellings.values() if len(group) > 1]
    return [f"The table's ids {listing(twice)} are the same area on the map. Spell each id one way."] if twice else []


def _map_graph(whole: "Map", drawn: "Boundaries") -> tuple[Graph, list[str]]:
    """The neighbours that a map implies, and notes on them."""
    from nestmap.geography.contiguity import queen_graph, sliver_pairs
    from nestmap.geography.points import point_graph

    size = len(drawn.ids)
    if whole.links is not None:
        position = {area: at for at, area in enumerate(drawn.ids)}
        pairs = [(position[one], position[other]) for one, other in whole.links if {one, other} <= position.keys()]
        return Graph.from_pairs(size, pairs), []
    if whole.has_only_points:
        note = (
            "Areas are neighbours where no third point lies between theirs. That ignores water and the areas' shapes."
        )
        return point_graph(drawn.polygons, drawn.crs), [note]
    touching = queen_graph(drawn.polygons)
    slivers = sliver_pairs(drawn.polygons, touching)
    shown = listing(sorted({" with ".join(sorted(pair)) for pair in np.array(drawn.ids)[slivers].tolist()}), 3)
    notes = [f"Areas parted only by a sliver of a gap were snapped together as neighbours: {shown}."] if shown else []
    return Graph.from_pairs(size, np.vstack([touching.edges, slivers])), notes


def _connection_notes(graph: Graph, ids: np.ndarray, shapes: np.ndarray | None, crs: str | None) -> list[str]:
    notes = []
    if len(islands := np.flatnonzero(graph.degrees == 0)):
        notes.append(f"Islands, which have no neighbours: {listing(ids[islands])}.")
    if len(islands) and shapes is not None and len(ids) > 1:
        from nestmap.geography.centroids import nearest_areas

        nearest, gaps = nearest_areas(shapes, crs, islands)
        unit = "km" if crs else "map units"
        told = (
            f"{a} is {gap:,.1f} {unit} from {b}" for a, b, gap in zip(ids[islands], ids[nearest], gaps, strict=False)
        )
        notes.append(f"The islands' nearest areas: {listing(told, _MOST_ISLANDS)}. To link them, give --extra-links.")
    sizes = sorted((size for size in np.bincount(graph.components) if size > 1), reverse=True)
    if len(sizes) > 1:
        notes.append(
            f"The map falls into {len(sizes):,} unconnected parts, with these numbers of areas: {listing(sizes)}."
        )
    return notes


__getattr__ = moved_from(__name__)
