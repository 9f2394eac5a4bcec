"""The usual map of the United States: Albers' equal-area projection, with the outlying parts moved close."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from nestmap.aliases import moved_from


class Inset(NamedTuple):
    """`box` is west, south, east and north in degrees. Its middle is drawn at `place`, in km on the main map."""

    name: str
    box: tuple[float, float, float, float]
    parallels: tuple[float, float]
    place: tuple[float, float]
    scale: float = 1

    def holds(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        west, south, east, north = self.box
        return ((longitude - west) % 360 <= east - west) & (south <= latitude) & (latitude <= north)

    def project(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        west, south, east, north = self.box
        first, second = self.parallels
        albers = pyproj.Proj(
            proj="aea", lat_1=first, lat_2=second, lat_0=(south + north) / 2, lon_0=(west + east) / 2, units="km"
        )
        return np.column_stack(albers(longitude, latitude)) * self.scale + self.place


PARTS = (
    Inset("", (-126, 24, -66, 50), (29.5, 45.5), (0, 0)),
    Inset("Alaska", (-189, 51, -129, 72), (55, 65), (-1950, -1130), 0.35),
    Inset("Hawaii", (-161, 18, -154, 23), (8, 18), (-850, -1250)),
    Inset("Leeward Islands of Hawaii", (-180, 23, -161, 29), (8, 18), (-1250, -1050), 0.05),
    Inset("Puerto Rico", (-68.5, 17, -64, 19), (8, 18), (2050, -1330)),
    Inset("Marianas", (144, 13, 147, 21), (8, 18), (2550, -900)),
    Inset("Samoa", (-172, -15, -168, -10), (-18, -8), (900, -1250)),
)


def with_insets(shapes: gpd.GeoSeries) -> gpd.GeoSeries | None:
    """None unless the shapes lie in the contiguous states and in some outlying part, and nowhere else."""
    if shapes.crs is None or not shapes.crs.is_geographic:
        return None
    longitude, latitude = shapely.get_coordinates(shapes.to_numpy()).T
    inside = np.array([part.holds(longitude, latitude) for part in PARTS])
    if not (inside.any(axis=0).all() and inside[0].any() and inside[1:].any()):
        return None
    moved = np.empty((len(longitude), 2))
    for part, points in zip(PARTS, inside, strict=True):
        moved[points] = part.project(longitude[points], latitude[points])
    return gpd.GeoSeries(shapely.set_coordinates(shapes.to_numpy().copy(), moved))


__getattr__ = moved_from(__name__)
