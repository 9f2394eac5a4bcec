"""Areas on a plane, for the distances between them."""

from collections.abc import Callable

import numpy as np
import pyproj
import shapely

from nestmap.geography.hierarchy import Hierarchy

Projection = Callable[[np.ndarray], np.ndarray]


def local_plane(shapes: np.ndarray, crs: str | None) -> tuple[Projection, Projection]:
    """To a plane in kilometres about the shapes' middle, and back. Without a coordinate system nothing moves."""
    if crs is None:
        return np.asarray, np.asarray
    longitude, latitude = _degrees(shapely.get_coordinates(shapely.point_on_surface(shapes)), crs)
    # The mean direction, so that a region across the date line is centred on itself.
    middle = np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True)
    plane = f"+proj=aeqd +lon_0={middle} +lat_0={np.mean(latitude)} +units=km"

    def projection(source: str, target: str) -> Projection:
        project = pyproj.Transformer.from_crs(source, target, always_xy=True).transform
        return lambda geometry: shapely.transform(geometry, project, interleaved=False)

    return projection(crs, plane), projection(plane, crs)


def _degrees(coordinates: np.ndarray, crs: str) -> tuple[np.ndarray, np.ndarray]:
    longitude, latitude = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*coordinates.T)
    return longitude, latitude


def projected_centroids(hierarchy: Hierarchy) -> np.ndarray:
    """East and north of each finest area: in kilometres, or in the map's own units if it has no coordinate system."""
    assert hierarchy.polygons is not None
    flatten, _ = local_plane(hierarchy.polygons, hierarchy.crs)
    return shapely.get_coordinates(shapely.centroid(flatten(hierarchy.polygons)))


def locations(hierarchy: Hierarchy) -> np.ndarray:
    """Each finest area's point or centroid: in degrees east and north or, without a coordinate system, as it is."""
    assert hierarchy.polygons is not None
    points = hierarchy.points
    if points is None:
        flatten, restore = local_plane(hierarchy.polygons, hierarchy.crs)
        points = shapely.get_coordinates(restore(shapely.centroid(flatten(hierarchy.polygons))))
    return points if hierarchy.crs is None else np.column_stack(_degrees(points, hierarchy.crs))


def nearest_areas(polygons: np.ndarray, crs: str | None, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of `areas`, the nearest other area and the gap to it: in kilometres, or in the map's own units.

    >>> [values.tolist() for values in nearest_areas(shapely.box([0, 1, 5], 0, [1, 2, 6], 1), None, np.array([2]))]
    [[1], [3.0]]
    """
    flatten, restore = local_plane(polygons, crs)
    flat = flatten(polygons)
    (asked, found), gaps = shapely.STRtree(flat).query_nearest(flat[areas], exclusive=True, return_distance=True)
    # Of several that are equally near, the first.
    order = np.lexsort((found, asked))
    first = order[np.unique(asked[order], return_index=True)[1]]
    if crs is None:
        return found[first], gaps[first]
    longitude, latitude = _degrees(
        shapely.get_coordinates(restore(shapely.shortest_line(flat[areas], flat[found[first]]))), crs
    )
    metres = pyproj.Geod(ellps="WGS84").inv(longitude[::2], latitude[::2], longitude[1::2], latitude[1::2])[2]
    return found[first], np.asarray(metres) / 1000
