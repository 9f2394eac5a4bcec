"""Neighbours and symbols for areas that are known only by a point each."""

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree, QhullError

from nestmap.geography.centroids import local_plane
from nestmap.geography.graph import Graph

# A pair is no pair of neighbours if a third point sees it at a wider angle than this, and so lies between them.
_WIDEST_ANGLE = np.radians(110)


def point_graph(points: np.ndarray, crs: str | None) -> Graph:
    """The Delaunay triangulation, without the long sides of its flat triangles. It is always connected.

    >>> point_graph(shapely.points([0, 0, 1, 1], [0, 1, 0, 1]), None).edges.tolist()
    [[0, 1], [0, 2], [1, 3], [2, 3]]
    """
    places, first, place = np.unique(_coordinates(points, crs), axis=0, return_index=True, return_inverse=True)
    twins = np.column_stack([np.arange(len(points)), first[place]])
    return Graph.from_pairs(len(points), np.vstack([first[_pairs(places)], twins]))


def _coordinates(points: np.ndarray, crs: str | None) -> np.ndarray:
    return shapely.get_coordinates(local_plane(points, crs)[0](points))


def _pairs(places: np.ndarray) -> np.ndarray:
    try:
        corners = Delaunay(places - places.mean(axis=0)).simplices
    except QhullError:
        order = np.argsort(places[:, np.ptp(places, axis=0).argmax()])  # They lie in one line.
        return np.column_stack([order[:-1], order[1:]])
    apex, *ends = np.vstack([np.roll(corners, turn, axis=1) for turn in range(3)]).T
    rays = [(places[end] - places[apex]) @ [1, 1j] for end in ends]
    angles = np.abs(np.angle(rays[0] / rays[1]))
    pairs, side = np.unique(np.sort(np.column_stack(ends), axis=1), axis=0, return_inverse=True)
    # Four points on a circle, as on a grid, have two diagonals and no reason to prefer either.
    arbitrary = np.bincount(side, angles) > np.pi - 0.02
    return pairs[~arbitrary & (np.bincount(side, angles > _WIDEST_ANGLE) == 0)]


def discs(points: np.ndarray, crs: str | None) -> np.ndarray:
    """A disc about each point, to draw in place of its outline. It reaches about halfway to the nearest other."""
    flatten, restore = local_plane(points, crs)
    flat = flatten(points)
    places = shapely.get_coordinates(flat)
    gaps = KDTree(places).query(places, k=[2])[0][:, 0]
    apart = gaps[np.isfinite(gaps) & (gaps > 0)]
    usual = np.median(apart) if apart.size else 1.0
    radii = 0.48 * np.clip(gaps, usual / 3, usual * 2)
    return restore(shapely.buffer(flat, radii, quad_segs=6))
