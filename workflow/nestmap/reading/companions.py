"""Files that are read because they lie beside one that the user named. Every Snakemake process imports this."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nestmap.errors import InputError
from nestmap.options.checks import is_satscan
from nestmap.options.inputs import US_COUNTIES, US_STATES
from nestmap.text import beside, read_bytes

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_MAPS = (".shp", ".gpkg", ".fgb", ".geojson", ".topojson", ".json", ".geoparquet")
_FILE_OPTIONS = (
    "cases",
    "dictionary",
    "recode_file",
    "population_file",
    "area_file",
    "reference_rates",
    "boundaries",
    "neighbours",
    "extra_links",
    "totals",
    "crosswalk",
)


def input_files(*sources: object) -> list[Path]:
    """The sources that are paths, with the other files of any shapefile among them."""
    paths = [Path(source) for source in sources if isinstance(source, str | Path)]
    shapefiles = [path for path in paths if path.suffix.lower() == ".shp"]
    return paths + [part for path in shapefiles for suffix in _SHAPEFILE_PARTS if (part := beside(path, suffix))]


def seer_dictionary(table: object) -> Path | None:
    """The dictionary that SEER*Stat saved beside a table."""
    if not (isinstance(table, str | Path) and Path(table).is_file()):
        return None
    return beside(Path(str(table).removesuffix(".gz")), ".dic")


def is_map(source: object) -> bool:
    """Whether a table comes with shapes."""
    if not isinstance(source, str | Path):
        return getattr(source, "active_geometry_name", None) is not None
    path = Path(source)
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(_MAPS[:4]) for name in archive.namelist())
    return path.suffix.lower() in _MAPS or (path.suffix.lower() == ".parquet" and _is_geoparquet(path))


def _is_geoparquet(path: Path) -> bool:
    from pyarrow.parquet import read_schema

    try:
        return b"geo" in (read_schema(path).metadata or {})
    except (OSError, ValueError):
        return False


def _holds_sf(source: object) -> bool:
    """Whether a file is R's of a single object with shapes. A workspace may hold a map that is not the table's."""
    if not isinstance(source, str | Path) or Path(source).suffix.lower() != ".rds":
        return False
    try:
        return b"sf_column" in read_bytes(Path(source))
    except InputError:
        return False


def is_built_in(boundaries: object) -> bool:
    return isinstance(boundaries, str | Path) and str(boundaries) in (US_COUNTIES, US_STATES)


def with_companions(options: Mapping[str, Any]) -> dict[str, Any]:
    """Every option that names a source, with those filled in that the table of cases implies."""
    sources, cases = {name: options.get(name) for name in _FILE_OPTIONS}, options["cases"]
    implied: dict[str, Any] = {"dictionary": seer_dictionary(cases)}
    if is_satscan(cases):
        implied |= {"population_file": beside(Path(cases), ".pop"), "boundaries": beside(Path(cases), ".geo")}
    elif is_map(cases) or (sources["boundaries"] is None and sources["neighbours"] is None and _holds_sf(cases)):
        implied["boundaries"] = cases
    elif isinstance(cases, str | Path) and Path(cases).suffix.lower() == ".dbf":
        implied["boundaries"] = beside(Path(cases), ".shp")
    return sources | {name: source for name, source in implied.items() if sources[name] is None}


def files_read(options: Mapping[str, Any]) -> list[Path]:
    sources = [source for source in with_companions(options).values() if not is_built_in(source)]
    return list(dict.fromkeys(input_files(*sources)))
