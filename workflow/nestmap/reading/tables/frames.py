"""Data frames from Parquet files and from those of R, Stata, SPSS and SAS."""

import io
import warnings
from collections.abc import Callable

import pandas as pd

from nestmap.errors import InputError
from nestmap.geography import r_objects
from nestmap.reading.tables.layout import check_length
from nestmap.reading.tables.r_files import read_r
from nestmap.reading.tables.statistical import read_statistical
from nestmap.text import check_size

Frames = dict[str, pd.DataFrame]
"""By name. Only R's files have several."""


def _parquet(content: bytes, source: str) -> Frames:
    from pyarrow.parquet import read_metadata

    metadata = read_metadata(io.BytesIO(content))
    check_length(metadata.num_rows, source)
    check_size(source, sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups)))
    return {"": pd.read_parquet(io.BytesIO(content))}


def _statistical(kind: str) -> Callable[[bytes, str], Frames]:
    return lambda content, source: {"": read_statistical(kind, content, source)}


_READERS = {
    "Parquet": ((b"PAR1",), _parquet),
    "an R data file": (r_objects.STARTS, read_r),
    # Before version 13, Stata's files start with the number of their format and their byte order.
    "a Stata file": (
        (b"<stata_dta>", *(bytes([release, order, 1]) for release in range(104, 116) for order in (1, 2))),
        _statistical("dta"),
    ),
    "an SPSS file": ((b"$FL2", b"$FL3"), _statistical("sav")),
    "a SAS file": ((b"\x00" * 12 + b"\xc2\xea\x81\x60",), _statistical("sas7bdat")),
    "a SAS transport file": ((b"HEADER RECORD*******",), _statistical("xport")),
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
