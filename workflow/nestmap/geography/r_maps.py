"""Maps that R's package sf has saved."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from nestmap.geography.r_objects import RObject


def _ring(matrix: RObject) -> np.ndarray:
    """R stores a matrix column by column. Any third coordinate is dropped."""
    return np.asarray(matrix.values.reshape(-1, int(matrix.attributes["dim"].values[0])).T[:, :2])


def _polygon(rings: RObject) -> shapely.Polygon:
    outline, *holes = map(_ring, rings.values) if rings.values else [None]
    return shapely.Polygon(outline, holes)


def _shape(feature: RObject) -> Any:
    if feature.is_a("POLYGON"):
        return _polygon(feature)
    if feature.is_a("MULTIPOLYGON"):
        return shapely.MultiPolygon(list(map(_polygon, feature.values)))
    if feature.is_a("GEOMETRYCOLLECTION"):
        return shapely.GeometryCollection(list(filter(None, map(_shape, feature.values))))
    return shapely.Point(feature.values[:2]) if feature.is_a("POINT") else None


def _crs(shapes: RObject) -> str | None:
    """Since 2020 sf stores the system as WKT, and before that as a code or a PROJ string."""
    stored = dict(shapes.attributes["crs"].members) if "crs" in shapes.attributes else {}
    for name in ("wkt", "epsg", "input", "proj4string"):
        value = stored[name].values[0] if name in stored else None
        if isinstance(value, str) or (value is not None and np.isfinite(value)):
            return value if isinstance(value, str) else f"EPSG:{value:.0f}"
    return None


def _plain(column: RObject) -> Any:
    if not column.is_a("factor"):
        return column.values
    levels = column.texts("levels")
    return [None if np.isnan(code) else levels[int(code) - 1] for code in column.values]


def sf_map(frame: RObject) -> gpd.GeoDataFrame:
    """The features of an object of the class `sf`, with its columns of plain numbers and text."""
    columns = dict(frame.members)
    shapes = columns[frame.texts("sf_column")[0]]
    plain = {
        name: _plain(column)
        for name, column in columns.items()
        if column.values is not None
        and len(column.values) == len(shapes.values)
        and not isinstance(column.values[0], RObject)
    }
    return gpd.GeoDataFrame(pd.DataFrame(plain), geometry=list(map(_shape, shapes.values)), crs=_crs(shapes))
