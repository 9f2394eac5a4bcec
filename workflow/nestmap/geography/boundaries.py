"""Polygons for a table's areas, from a boundary file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from nestmap.errors import InputError, listing
from nestmap.geography.ids import PARTS, match_ids, restore_ids
from nestmap.geography.map_files import read_map
from nestmap.text import as_text, find_column, tidy_all


@dataclass(frozen=True, eq=False)
class Boundaries:
    """`ids` and `polygons` follow the table's areas, spelt as on the map. `features` has every id, in file order."""

    ids: list[str]
    polygons: np.ndarray
    crs: str | None
    features: list[str]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Map:
    """A whole boundary file. `features` has the id of each row of `frame`, from its column or columns `id_name`.

    A built-in map also knows its `links`, as pairs of ids, the `names` of the areas in each of its columns ("" for
    the ids), and the pairs of areas from different years that are `overlapping`.
    """

    name: str
    frame: gpd.GeoDataFrame
    id_name: str
    features: list[str]
    notes: tuple[str, ...] = ()
    links: list[tuple[str, str]] | None = None
    names: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    overlapping: Sequence[tuple[str, str]] = ()

    @cached_property
    def attributes(self) -> pd.DataFrame:
        return pd.DataFrame(self.frame.drop(columns=self.frame.geometry.name))

    @property
    def has_only_points(self) -> bool:
        return bool((self.frame.geom_type == "Point").all())

    def matching(self, ids: Sequence[str]) -> Boundaries:
        """One valid polygon for each of `ids`, or one point if the map has nothing else."""
        name, matches = self.name, match_ids(ids, self.features)
        spare = sorted(set(self.features) - set(matches.values()) - {""})
        if absent := sorted(set(ids) - set(matches)):
            some = " Or give --only-mapped, which leaves their cases out of every rate." if len(matches) > 1 else ""
            raise InputError(
                f"{name} has no {self.id_name} {listing(absent)}, which the table has. "
                + (f"Only on the map: {listing(spare)}. " if spare else "")
                + "Correct the ids, or add an area to another with --recode."
                + (_better_column(self.attributes, ids) or some)
            )
        matched, notes = [matches[area] for area in ids], list(self.notes)
        if spare:
            notes.append(f"{name}: areas that are not in the table were left out: {listing(spare, 5)}.")
        shapes = self.frame.geometry.to_numpy()
        if self.has_only_points:
            shapes = _points(shapes, self.features, matched, name)
        else:
            shapes = _polygons(shapes, self.attributes, self.features, matched, name, notes)
        return Boundaries(matched, shapes, _crs(self.frame, shapes, name, notes), self.features, notes)


def open_map(
    source: str | Path | gpd.GeoDataFrame, id_columns: Sequence[str], ids: Sequence[str], layer: str | None = None
) -> Map:
    """The table's `ids` serve only to suggest a column, should the map lack the one named."""
    if isinstance(source, pd.DataFrame):
        if getattr(source, "active_geometry_name", None) not in source.columns:
            raise InputError("The boundary table has no geometry. Supply a GeoDataFrame of polygons.")
        name, frame = "The boundary table", source.reset_index(drop=source.index.name in (None, *source.columns))
    else:
        name, frame = Path(source).name, read_map(Path(source), id_columns[0], layer)
    attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    try:
        positions = [find_column(column, [str(cell) for cell in attributes], name) for column in id_columns]
    except InputError as error:
        raise InputError(f"{error} Name the map's ids with --boundary-id.{_better_column(attributes, ids)}") from None
    parts = [_ids_in(attributes.iloc[:, position]) for position in positions]
    return Map(name, frame, PARTS.join(id_columns), list(map(PARTS.join, zip(*parts, strict=True))))


def read_boundaries(
    source: str | Path | gpd.GeoDataFrame, id_column: str, ids: Sequence[str], layer: str | None = None
) -> Boundaries:
    """One valid polygon for each of `ids`, matched on `id_column`. The map may hold other areas too."""
    return open_map(source, [id_column], ids, layer).matching(ids)


def _points(shapes: np.ndarray, features: list[str], ids: list[str], name: str) -> np.ndarray:
    places = pd.DataFrame({"id": features, "x": shapely.get_x(shapes), "y": shapely.get_y(shapes)}).drop_duplicates()
    places = places[places["id"].isin(ids)]
    faulty = places["id"].duplicated() | ~np.isfinite(places["x"] + places["y"])
    if faulty.any():
        raise InputError(f"{name} has several points or none for {listing(places['id'][faulty])}. Give each area one.")
    return shapely.points(places.set_index("id").loc[ids].to_numpy())


def _ids_in(column: pd.Series) -> list[str]:
    return restore_ids(tidy_all([as_text(value) for value in column.astype(object).where(column.notna(), None)]))


def _better_column(attributes: pd.DataFrame, ids: Sequence[str]) -> str:
    for name, column in attributes.items():
        if len(match_ids(ids, _ids_in(column))) == len(set(ids)):
            return f" Its column {name!r} has all the table's ids: try --boundary-id {name}."
    return ""


def _polygons(
    shapes: np.ndarray, attributes: pd.DataFrame, features: list[str], ids: list[str], name: str, notes: list[str]
) -> np.ndarray:
    labels = pd.Series(features, dtype=object)
    used = labels.isin(set(ids)).to_numpy()
    labels, shapes = labels[used].to_numpy(), shapely.force_2d(shapes[used])
    invalid = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    if invalid.any():
        with np.errstate(all="ignore"):
            shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        notes.append(f"{name}: invalid polygons were repaired: {listing(sorted(set(labels[invalid])))}.")
    for position in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[position])
        shapes[position] = shapely.union_all(parts[shapely.area(parts) > 0])
    members = pd.Series(labels).groupby(labels).indices
    # A long table, as by age and sex, repeats each area's outline on every row.
    split = {
        area: rows
        for area, rows in members.items()
        if len(rows) > 1 and not shapely.equals_exact(shapes[rows], shapes[rows[0]]).all()
    }
    merged = {area: shapes[rows[0]] for area, rows in members.items()}
    merged |= {area: shapely.union_all(shapes[rows]) for area, rows in split.items()}
    polygons = np.array([merged[area] for area in ids], dtype=object)

    problems = []
    if split:
        # Pieces of one area agree on their labels; namesakes in different states do not.
        telling = _describing_columns(attributes)[used].astype(str)
        if namesakes := [area for area, rows in split.items() if len(telling.iloc[rows].drop_duplicates()) > 1]:
            problems.append(
                f"{name} has different features with the same id: {listing(namesakes)}. "
                "Use a --boundary-id that is unique, or dissolve the pieces of each area into one feature."
            )
        notes.append(f"{name}: features with the same id were joined into one area: {listing(split)}.")
    if flat := sorted(np.array(ids)[~(shapely.area(polygons) > 0)]):
        problems.append(
            f"{name} has no polygon for {listing(flat)}: only a point, a line or nothing. Supply outlines, or "
            "give --only-mapped, which leaves their cases out of every rate."
        )
    if problems:
        raise InputError(*problems)
    return polygons


def _describing_columns(attributes: pd.DataFrame) -> pd.DataFrame:
    """Without measurements and serial numbers, which differ between the pieces of one area."""
    kinds = [(column.dtype.kind, column) for _, column in attributes.items()]
    return attributes.loc[:, [kind != "f" and not (kind in "iu" and column.is_unique) for kind, column in kinds]]


def _crs(frame: gpd.GeoDataFrame, polygons: np.ndarray, name: str, notes: list[str]) -> str | None:
    west, south, east, north = shapely.total_bounds(polygons)
    # GeoJSON claims degrees by default, whatever it holds.
    not_degrees = max(-west, east) > 360 or max(-south, north) > 90.001
    if frame.crs is None or frame.crs.is_engineering or (frame.crs.is_geographic and not_degrees):
        notes.append(f"{name} has no usable coordinate system, so its coordinates are drawn as they are.")
        return None
    return frame.crs.to_string()
