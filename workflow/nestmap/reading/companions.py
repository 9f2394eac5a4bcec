"""Files that are read because they lie beside one that the user named. Every Snakemake process imports this."""

from pathlib import Path

from nestmap.text import beside

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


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
