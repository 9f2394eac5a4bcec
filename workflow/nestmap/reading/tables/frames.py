"""Data frames from Parquet files and from those of R, Stata and SPSS."""

import io
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from nestmap.errors import InputError
from nestmap.reading.tables.layout import FIRST_COLUMN, check_length
from nestmap.text import check_size

Frames = dict[str, pd.DataFrame]
"""By name. Only R's files have several."""


def _parquet(content: bytes, source: str) -> Frames:
    from pyarrow.parquet import read_metadata

    metadata = read_metadata(io.BytesIO(content))
    check_length(metadata.num_rows, source)
    check_size(source, sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups)))
    return {"": pd.read_parquet(io.BytesIO(content))}


def _r(content: bytes, source: str) -> Frames:
    import rdata

    def times(unit: str) -> Callable[[Any, Mapping[str, Any]], Any]:
        def convert(values: Any, attributes: Mapping[str, Any]) -> Any:
            moments = pd.to_datetime(pd.array(values, "Float64").to_numpy(float, na_value=float("nan")), unit=unit)
            zone = next(iter(attributes.get("tzone", ())), None)
            return moments.tz_localize("UTC").tz_convert(str(zone)).tz_localize(None) if zone else moments

        return convert

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": times("D"), "POSIXct": times("s")}
    parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
    try:
        objects = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except UnicodeError:
        objects = rdata.conversion.convert(parsed, classes, default_encoding="latin1")
    frames = _frames_within(objects)
    if not frames:
        raise InputError(f"{source} holds no data frame. In R, save the table with write.csv.")
    return frames


def _frames_within(found: Any, name: str = "") -> Frames:
    """A table within a list is named as in R: `list$table`."""
    if isinstance(found, pd.DataFrame):
        named_rows = not pd.api.types.is_numeric_dtype(found.index)
        return {name: found.rename_axis(FIRST_COLUMN) if named_rows else found}
    members = found.items() if isinstance(found, dict) else ()
    return {
        inner: frame
        for key, member in members
        for inner, frame in _frames_within(member, f"{name}${key}" if name else str(key)).items()
    }


def _stata(content: bytes, source: str) -> Frames:
    return {"": pd.read_stata(io.BytesIO(content))}


def _spss(content: bytes, source: str) -> Frames:
    import pyreadstat

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.sav"
        path.write_bytes(content)
        about = pyreadstat.read_sav(str(path), metadataonly=True)[1]
        check_size(source, 8 * (about.number_rows or 0) * len(about.column_names))
        return {"": pyreadstat.read_sav(str(path), apply_value_formats=True)[0]}


_READERS = {
    "Parquet": ((b"PAR1",), _parquet),
    "an R data file": ((b"RDX", b"RDA2\n", b"RDA3\n", b"X\n\x00\x00"), _r),
    # Before version 13, Stata's files start with the number of their format and their byte order.
    "a Stata file": (
        (b"<stata_dta>", *(bytes([release, order, 1]) for release in range(104, 116) for order in (1, 2))),
        _stata,
    ),
    "an SPSS file": ((b"$FL2", b"$FL3"), _spss),
}


def read_frames(content: bytes, source: str) -> Frames:
    """Empty unless the content is of one of these formats. A coded value is read as its label."""
    for kind, (starts, read) in _READERS.items():
        if content.startswith(starts):
            try:
                with warnings.catch_warnings(action="ignore"):
                    return read(content, source)
            except InputError:
                raise
            except Exception as error:  # Each library has errors of its own for a damaged file.
                cause = " ".join(str(error).split())[:200].rstrip(".") or "it is damaged"
                raise InputError(f"Cannot read {source} as {kind}: {cause}. Export it again, or as CSV.") from None
    return {}
