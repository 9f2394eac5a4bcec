"""Regions that need not nest in the map's levels, such as hospital catchments."""

from dataclasses import dataclass

import numpy as np

from nestmap.geography.hierarchy import Hierarchy, Level


@dataclass(frozen=True, eq=False)
class Regions:
    """The geography `name`, whose regions have the `ids` and may overlap.

    They are made of pieces. Piece p is the share `weights[p]` of the people of the finest area `areas[p]`, and belongs
    to the region `members[p]`.
    """

    name: str
    ids: np.ndarray
    areas: np.ndarray
    members: np.ndarray
    weights: np.ndarray

    @property
    def hierarchy(self) -> Hierarchy:
        """The pieces within the regions."""
        return Hierarchy((Level("", self.areas.astype(str), self.members), Level(self.name, self.ids)))

    def cells(self, areas: int, layers: int) -> np.ndarray:
        """The position of each piece in each layer among the cells of a map of so many `areas`."""
        return np.asarray((self.areas + areas * np.arange(layers)[:, None]).ravel())

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {f"regions/{key}": np.asarray(value) for key, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Regions | None":
        if "regions/name" not in arrays:
            return None
        return cls(
            str(arrays["regions/name"]), *(arrays[f"regions/{key}"] for key in ("ids", "areas", "members", "weights"))
        )
