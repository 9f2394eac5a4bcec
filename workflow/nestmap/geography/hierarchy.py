"""Any number of nested levels of areas, finest first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from nestmap.errors import InputError, listing, suggestion
from nestmap.geography.graph import Graph

if TYPE_CHECKING:
    import geopandas as gpd


@dataclass(frozen=True, eq=False)
class Level:
    """One partition of the region.

    `parents` holds each area's position in the next coarser level, and is None at the coarsest.
    `names` are for display, where the ids are codes.
    """

    name: str
    ids: np.ndarray
    parents: np.ndarray | None = None
    graph: Graph | None = None
    names: np.ndarray | None = None

    @property
    def size(self) -> int:
        return len(self.ids)

    @property
    def labels(self) -> np.ndarray:
        return self.ids if self.names is None else self.names


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Nested levels, finest first. `polygons` are shapely geometries of the finest areas, in `crs`.

    Where the areas were given as `points`, those are their coordinates, and the polygons only symbols.
    """

    levels: tuple[Level, ...]
    polygons: np.ndarray | None = None
    crs: str | None = None
    points: np.ndarray | None = None

    @classmethod
    def from_memberships(
        cls,
        memberships: Mapping[str, Sequence[str] | np.ndarray],
        graph: Graph | None = None,
        polygons: np.ndarray | None = None,
        crs: str | None = None,
        names: Mapping[str, Mapping[str, str]] | None = None,
    ) -> "Hierarchy":
        """Build from the id that each finest area has at each level, finest level first.

        The finest areas keep their order; coarser ones are sorted by id. `names` maps level and id to a display name.

        >>> nested = Hierarchy.from_memberships({"county": ["a", "b", "c"], "district": ["N", "S", "N"]})
        >>> nested.aggregate(np.array([1, 2, 4]), 1).tolist()
        [5, 2]
        """
        (finest, finest_ids), *coarser = ((name, np.asarray(ids, dtype=str)) for name, ids in memberships.items())
        levels = [Level(finest, finest_ids, graph=graph)]
        members = np.arange(len(finest_ids))
        for name, column in coarser:
            child = levels[-1]
            ids, positions = np.unique(column, return_inverse=True)
            parents = np.empty(child.size, dtype=np.int64)
            parents[members] = positions
            split = np.unique(members[parents[members] != positions])
            if split.size:
                raise InputError(
                    f"{child.name} {listing(child.ids[split])}: in more than one {name}. "
                    "Give each area one parent, and list the levels from finer to coarser."
                )
            levels[-1] = replace(child, parents=parents)
            levels.append(Level(name, ids, graph=child.graph.coarsen(parents, len(ids)) if child.graph else None))
            members = positions
        for position, level in enumerate(levels):
            if names and level.name in names:
                levels[position] = replace(level, names=np.array([names[level.name][area] for area in level.ids]))
        return cls(tuple(levels), polygons, crs)

    @property
    def finest(self) -> Level:
        return self.levels[0]

    @property
    def level_names(self) -> tuple[str, ...]:
        return tuple(level.name for level in self.levels)

    def position(self, name: str) -> int:
        if name not in self.level_names:
            raise InputError(f"There is no level {name!r}. {suggestion(name, self.level_names)}")
        return self.level_names.index(name)

    def ancestors(self, level: int, start: int = 0) -> np.ndarray:
        """For each area of level `start`, the position of the area of `level` that holds it."""
        positions = np.arange(self.levels[start].size)
        for finer in self.levels[start:level]:
            assert finer.parents is not None
            positions = finer.parents[positions]
        return positions

    def aggregate(self, values: np.ndarray, level: int) -> np.ndarray:
        """Sum values of the finest areas, on the last axis, up to `level`."""
        if level == 0:
            return values
        size = self.finest.size
        ones = np.ones(size, dtype=np.result_type(values.dtype, np.int64))
        summing = sparse.csr_array((ones, (self.ancestors(level), np.arange(size))), (self.levels[level].size, size))
        return (summing @ values.reshape(-1, size).T).T.reshape(*values.shape[:-1], -1)

    def repeated(self, times: int) -> "Hierarchy":
        """Unconnected copies of the map one after the other, such as one for each period."""
        levels = []
        for level, coarser in zip(self.levels, [*self.levels[1:], self.finest], strict=True):
            copies, graph = np.arange(times)[:, None], level.graph
            parents = None if level.parents is None else (level.parents + coarser.size * copies).ravel()
            graph = graph and Graph(level.size * times, (graph.edges + level.size * copies[..., None]).reshape(-1, 2))
            levels.append(Level(level.name, np.tile(level.ids, times), parents, graph, np.tile(level.labels, times)))
        return Hierarchy(tuple(levels))

    def finest_only(self) -> "Hierarchy":
        return replace(self, levels=(replace(self.finest, parents=None),))

    def shapes(self, level: int = 0) -> "gpd.GeoDataFrame":
        """The `id`, `name` and polygon of each area of a level, in the level's order."""
        import geopandas as gpd

        if self.polygons is None:
            raise InputError("These areas have no polygons to map. Supply a boundary file.")
        frame = gpd.GeoDataFrame(geometry=self.polygons, crs=self.crs)
        if level:
            frame = frame.dissolve(by=self.ancestors(level)).reset_index(drop=True)
        areas = self.levels[level]
        return frame.assign(id=areas.ids, name=areas.labels)[["id", "name", "geometry"]]

    def to_arrays(self) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """The arrays and header that `from_arrays` reads back."""
        arrays: dict[str, np.ndarray] = {}
        for position, level in enumerate(self.levels):
            edges = level.graph.edges if level.graph else None
            fields = {"ids": level.ids, "parents": level.parents, "names": level.names, "edges": edges}
            arrays |= {f"{field}/{position}": value for field, value in fields.items() if value is not None}
        if self.polygons is not None:
            import shapely

            encoded = shapely.to_wkb(self.polygons)
            arrays["polygon_bytes"] = np.frombuffer(b"".join(encoded), dtype=np.uint8)
            arrays["polygon_ends"] = np.cumsum([len(polygon) for polygon in encoded])
        arrays |= {} if self.points is None else {"points": self.points}
        return arrays, {"levels": self.level_names, "crs": self.crs}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], header: Mapping[str, Any]) -> "Hierarchy":
        levels = []
        for position, name in enumerate(header["levels"]):
            ids, edges = arrays[f"ids/{position}"], arrays.get(f"edges/{position}")
            graph = None if edges is None else Graph(len(ids), edges)
            levels.append(Level(name, ids, arrays.get(f"parents/{position}"), graph, arrays.get(f"names/{position}")))
        polygons = None
        if "polygon_bytes" in arrays:
            import shapely

            pieces = np.split(arrays["polygon_bytes"], arrays["polygon_ends"][:-1])
            polygons = shapely.from_wkb([piece.tobytes() for piece in pieces])
        return cls(tuple(levels), polygons, header["crs"], arrays.get("points"))
