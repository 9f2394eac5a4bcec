"""Results joined to their polygons, for a GIS."""

import warnings
from pathlib import Path

import pandas as pd

from nestmap.geography.hierarchy import Hierarchy
from nestmap.storage import FORMAT_VERSION


def write_layer(
    path: Path, name: str, hierarchy: Hierarchy, level: int, table: pd.DataFrame, merged_by: str | None = None
) -> None:
    """Add a layer to a GeoPackage: the polygons of a level, with the rows of `table` joined by `id`.

    With `merged_by`, the areas that share that column's value become one feature.
    """
    layer = hierarchy.shapes(level).merge(table.drop(columns="name", errors="ignore"), on="id")
    if merged_by:
        layer = layer.drop(columns=["id", "name"]).set_geometry(layer.make_valid()).dissolve(merged_by, as_index=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        layer.to_file(path, layer=name, layer_metadata={"format_version": str(FORMAT_VERSION)})
