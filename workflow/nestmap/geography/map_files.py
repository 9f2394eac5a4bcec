"""Opening a boundary file of any usual format, and choosing its layer."""

import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from nestmap.errors import InputError, listing, suggestion
from nestmap.geography.r_maps import sf_map
from nestmap.geography.r_objects import r_frames
from nestmap.text import MAX_FILE_BYTES, beside, check_file, decode, fold, read_bytes

_JSON = (".geojson", ".json", ".topojson")
_LAYERED = (".shp", ".gpkg", ".fgb")
_LINKED_CRS = re.compile(r'"crs"\s*:\s*\{[^{}]*\{[^{}]*"(?:href|url)"[^{}]*\}[^{}]*\}')
_POINTS = ".geo"
_FORMATS = (
    "a shapefile (zipped or not), GeoJSON, TopoJSON, GeoPackage, FlatGeobuf, GeoParquet or an sf object in an R file"
)


def read_map(path: Path, id_column: str, layer: str | None) -> gpd.GeoDataFrame:
    """The features and their attributes. Of several layers, `layer` or else the one that has `id_column`."""
    suffix = path.suffix.lower()
    try:
        check_file(path)
        with warnings.catch_warnings(action="ignore"):
            if suffix in _JSON:
                frame = _read_json(path, id_column, layer)
            elif suffix in (".parquet", ".geoparquet"):
                frame = gpd.read_parquet(path)
            elif suffix == ".zip":
                frame = _read_layer(_zipped(path), path, id_column, layer)
            elif suffix in (".rds", ".rda", ".rdata"):
                frame = _read_sf(path, id_column, layer)
            elif suffix == _POINTS:
                frame = _read_points(path, id_column)
            elif suffix in _LAYERED:
                _check_companions(path)
                frame = _read_layer([str(path.absolute())], path, id_column, layer)
            else:
                raise InputError(f"{path} is not a boundary file that nestmap reads. Supply {_FORMATS}.")
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        cause = str(error).split(";")[0].rstrip(".")
        raise InputError(f"Cannot read {path} as a map: {cause}. Export it again as {_FORMATS}.") from None
    return frame


def read_attributes(path: Path, id_column: str, layer: str | None) -> pd.DataFrame:
    """A map's table without its shapes. A shapefile's `.dbf` will do alone."""
    if path.suffix.lower() != ".dbf":
        frame = read_map(path, id_column, layer)
        return pd.DataFrame(frame.drop(columns=frame.geometry.name))
    try:
        check_file(path)
        with warnings.catch_warnings(action="ignore"):
            return _as_utf8(_read_frame(str(path.absolute()), read_geometry=False))
    except (RuntimeError, UnicodeError):
        raise InputError(f"Cannot read {path} as a dBase table. Export it again, or save it as CSV.") from None


def _read_sf(path: Path, id_column: str, layer: str | None) -> gpd.GeoDataFrame:
    try:
        maps = {name: sf_map(frame) for name, frame in r_frames(read_bytes(path)).items() if frame.is_a("sf")}
    except InputError:
        raise
    except Exception as error:  # The parser raises whatever it happens to meet in a damaged file.
        raise ValueError(str(error) or "it is damaged") from None
    if not maps:
        raise InputError(f"{path} holds no sf object. In R, convert the map with sf::st_as_sf, and save it again.")
    names = [name for name in maps if layer is None or fold(name) == fold(layer)]
    names = [name for name in names if len(names) == 1 or fold(id_column) in map(fold, maps[name].columns)]
    if len(names) != 1:
        raise InputError(f"{path} has the maps {listing(maps)}. Choose one with --boundary-layer.")
    return maps[names[0]]


def _read_points(path: Path, id_column: str) -> gpd.GeoDataFrame:
    """SaTScan's coordinates file: an id, then latitude and longitude or else x and y."""
    rows = []
    for number, line in enumerate(decode(read_bytes(path), path.name)[0].splitlines(), 1):
        if words := line.replace(",", " ").split():
            try:
                rows.append((words[0], float(words[1]), float(words[2])))
            except (IndexError, ValueError):
                if number > 1:
                    raise ValueError(f"line {number} is not an id and two coordinates") from None
    frame = pd.DataFrame(rows, columns=[id_column, "x", "y"])
    if frame["x"].abs().max() > 90 or frame["y"].abs().max() > 180:
        return gpd.GeoDataFrame(frame, geometry=gpd.points_from_xy(frame["x"], frame["y"]))
    return gpd.GeoDataFrame(frame, geometry=gpd.points_from_xy(frame["y"], frame["x"]), crs=4326)


def _read_frame(source: str | bytes, **options: Any) -> gpd.GeoDataFrame:
    try:
        return pyogrio.read_dataframe(source, **options)
    except UnicodeDecodeError:
        # A .cpg file may claim UTF-8 wrongly.
        return pyogrio.read_dataframe(source, encoding="cp1252", **options)


def _as_utf8(frame: pd.DataFrame) -> pd.DataFrame:
    """Without a `.cpg` file GDAL takes text for Latin-1. Accents that are also valid UTF-8 are so by no accident."""

    def mended(text: object) -> object:
        try:
            return text.encode("latin-1").decode() if isinstance(text, str) else text
        except UnicodeError:
            return text

    texts = [name for name, column in frame.items() if pd.api.types.infer_dtype(column) == "string"]
    return frame.assign(**{name: frame[name].map(mended) for name in texts}).rename(columns=mended)


def _check_companions(path: Path) -> None:
    if path.suffix.lower() != ".shp":
        return
    for suffix in (".shx", ".dbf"):
        if not beside(path, suffix):
            raise InputError(f"{path} needs {path.stem}{suffix} beside it. Copy all the files of the shapefile.")


def _zipped(path: Path) -> list[str | bytes]:
    sources: list[str | bytes] = []
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            inner = Path(member.filename.lower())
            if inner.name.startswith("._") or inner.suffix not in (*_LAYERED, ".geojson"):
                continue
            if member.file_size > MAX_FILE_BYTES:
                raise InputError(f"{path} unpacks to over {MAX_FILE_BYTES / 1024**3:g} GB. Keep only your areas.")
            if inner.suffix in _LAYERED:
                sources.append(f"/vsizip/{path.absolute()}/{member.filename}")
            else:
                sources.append(_json_text(archive.read(member), path).encode())
    return sources


def _json_text(content: bytes, path: Path) -> str:
    text = decode(content, path.name)[0].strip()
    if not text.startswith("{"):
        raise ValueError("it does not start with '{', as GeoJSON does")
    # Old files may give their coordinate system as a web address, which GDAL would fetch.
    return _LINKED_CRS.sub('"crs": null', text)


def _read_json(path: Path, id_column: str, layer: str | None) -> gpd.GeoDataFrame:
    text = _json_text(read_bytes(path), path)
    try:
        frame = _read_layer([text.encode()], path, id_column, layer)
    except (DataSourceError, DataLayerError):
        json.loads(text)  # Its error gives the line and the cause.
        raise ValueError("it is JSON, but not a collection of features") from None
    if fold(id_column) == "id" and "id" not in map(fold, frame.columns):
        # GDAL keeps a feature's own id only when that is text.
        features = json.loads(text).get("features", [])
        if len(features) == len(frame) and all("id" in feature for feature in features):
            frame["id"] = [feature["id"] for feature in features]
    return frame


def _read_layer(sources: Sequence[str | bytes], path: Path, id_column: str, layer: str | None) -> gpd.GeoDataFrame:
    layers = [
        (name, source, position)
        for source in sources
        for position, (name, geometry) in enumerate(pyogrio.list_layers(source))
        if geometry
    ]
    names = [name for name, _, _ in layers]
    if not layers:
        raise InputError(f"{path} holds no map. Supply {_FORMATS}.")
    if layer is not None:
        layers = [entry for entry in layers if fold(entry[0]) == fold(layer)]
        if not layers:
            raise InputError(f"{path} has no layer {layer!r}. {suggestion(layer, names)}")
    if len(layers) > 1:
        layers = [entry for entry in layers if _may_hold_areas(*entry[1:], id_column)]
    if len(layers) != 1:
        raise InputError(f"{path} has the layers {listing(names)}. Choose one with --boundary-layer.")
    _, source, position = layers[0]
    frame = _read_frame(source, layer=position, force_2d=True, on_invalid="fix", fid_as_index=True)
    if isinstance(source, str):
        info = pyogrio.read_info(source, layer=position)
        # GDAL keeps a table's primary key apart from its other columns.
        if info["fid_column"] and info["fid_column"] not in frame:
            frame.insert(0, info["fid_column"], frame.index)
        frame = _as_utf8(frame) if "Shapefile" in info["driver"] else frame
    return frame.reset_index(drop=True)


def _may_hold_areas(source: str | bytes, layer: int, id_column: str) -> bool:
    info = pyogrio.read_info(source, layer=layer)
    flat = "Point" in info["geometry_type"] or "Line" in info["geometry_type"]
    return not flat and fold(id_column) in map(fold, [*info["fields"], info["fid_column"]])
