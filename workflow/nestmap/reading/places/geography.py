"""The geography that a request names, opened early so that it can settle what the table leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from nestmap.errors import InputError
from nestmap.geography.ids import id_key
from nestmap.options.checks import as_columns
from nestmap.options.inputs import US_COUNTIES
from nestmap.reading.companions import is_built_in
from nestmap.reading.log import Log
from nestmap.reading.places.links import NeighbourFile
from nestmap.reading.request import TableRequest

if TYPE_CHECKING:
    from nestmap.geography.boundaries import Map


@dataclass(frozen=True, eq=False)
class Places:
    """`drawn` is the user's own map, unless there is none or it could not be read. `built_in` is that of counties."""

    drawn: "Map | None"
    built_in: bool
    neighbours: NeighbourFile | None

    @classmethod
    def open(cls, request: TableRequest, ids: Sequence[str], log: Log) -> "Places":
        """The table's `ids` are only for suggesting a column of the map."""
        source, drawn = request.sources["boundaries"], None
        built_in = is_built_in(source) and str(source) == US_COUNTIES
        if source is not None and not built_in:
            from nestmap.datasets.us_states import state_map
            from nestmap.geography.boundaries import open_map

            columns = as_columns(request.boundary_id) or request.id_columns
            try:
                drawn = (
                    state_map(ids) if is_built_in(source) else open_map(source, columns, ids, request.boundary_layer)
                )
            except InputError as error:
                log.problems.extend(error.problems)
        neighbours = None if request.neighbours is None else NeighbourFile(request.neighbours)
        return cls(drawn, built_in, neighbours)

    @property
    def has_map(self) -> bool:
        return self.built_in or self.drawn is not None

    @cached_property
    def keys(self) -> set[str]:
        """The `id_key` of each area that the map or, without one, the neighbour file knows."""
        if self.built_in:
            from nestmap.datasets.us_counties import every_county

            return set(map(id_key, every_county().index))
        if self.drawn:
            return set(map(id_key, self.drawn.features))
        try:
            return self.neighbours.keys() if self.neighbours else set()
        except InputError:
            return set()  # It is reported when the graph is read.

    def knows(self, labels: np.ndarray) -> np.ndarray | None:
        """Which of the labels are areas of the geography; None if it knows none."""
        if self.drawn and set(self.drawn.features).issuperset(labels):
            return np.ones(len(labels), dtype=bool)
        known = np.array([id_key(label) in self.keys for label in labels], dtype=bool) if self.keys else None
        return known if known is not None and known.any() else None

    def lack_outlines(self, labels: np.ndarray) -> np.ndarray:
        """Which of the labels are features of the user's map that have no polygon."""
        if self.drawn is None or self.drawn.has_only_points:
            return np.zeros(len(labels), dtype=bool)
        import shapely

        is_drawn = shapely.area(self.drawn.frame.geometry.to_numpy()) > 0
        drawn = {id_key(area) for area, kept in zip(self.drawn.features, is_drawn, strict=True) if kept}
        return np.array([id_key(label) not in drawn for label in labels], dtype=bool)

    def have_changed(self, labels: np.ndarray) -> np.ndarray:
        """Which of the labels are codes of the built-in map whose ground also has another code."""
        if not self.built_in:
            return np.zeros(len(labels), dtype=bool)
        from nestmap.datasets.us_counties import every_county

        changed = set(map(id_key, every_county().query("overlaps != ''").index))
        return np.array([id_key(label) in changed for label in labels], dtype=bool)

    def map_for(self, ids: Sequence[str]) -> "Map | None":
        if not self.built_in:
            return self.drawn
        from nestmap.datasets.us_counties import county_map

        return county_map(ids)
