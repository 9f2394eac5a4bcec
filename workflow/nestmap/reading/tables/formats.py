"""Opening a table, whatever it was saved as. The content decides, not the file's ending."""

import io
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import pandas as pd

from nestmap.errors import InputError, listing
from nestmap.reading.tables.delimited import text_layouts
from nestmap.reading.tables.frames import read_frames
from nestmap.reading.tables.sources import CODINGS, FileLayout, TableFormat, chosen_sheets, frame_rows
from nestmap.reading.tables.workbooks import DAMAGE, xls_sheets, xlsx_sheets
from nestmap.text import check_size, decode, is_binary, read_bytes, unpacked_content

Content: TypeAlias = list[FileLayout] | pd.DataFrame

_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"SQLite": "a database",
    b"**COMPRESSED**": "a file of SAS's PROC CPORT",
    b"ARROW1": "a Feather file",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x00\x00\x27\x0a": "part of a shapefile",
}
_TABLE_ENDINGS = ".csv .tsv .tab .txt .dat .xlsx .xls .parquet .rda .rdata .rds .dta .sav .zsav .sas7bdat .xpt"
_MOST_TABLES = 20
_SAVE_AS = "Save it as CSV, xlsx or Parquet."


def open_table(path: Path, table_format: TableFormat) -> Content:
    """A file's possible layouts, or the one data frame that it holds."""
    return _open(read_bytes(path), path, table_format, unpacked=0)


def _open(content: bytes, path: Path, table_format: TableFormat, unpacked: int) -> Content:
    """`unpacked` is the size of the archive that the content came from, if any."""
    if content.startswith(b"PK\x03\x04"):
        return _open_zip(content, path, table_format, unpacked)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return xls_sheets(content, str(path), table_format)
    if frames := read_frames(content, str(path)):
        names = list(frames)
        chosen = [names[at] for at in chosen_sheets(names, str(path), table_format)] if any(names) else names
        return frames[chosen[0]] if len(chosen) == 1 else _as_sheets({name: frames[name] for name in chosen})
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{path} is {kind}. {_SAVE_AS}")
    text, notes = decode(content, path.name, table_format.encoding)
    if is_binary(text):
        raise InputError(f"{path} is not a table in any format that nestmap reads. {_SAVE_AS}")
    return text_layouts(text, path.name, table_format, notes)


def _open_zip(content: bytes, path: Path, table_format: TableFormat, unpacked: int) -> Content:
    """A workbook, or an archive of tables. No member yields more than the size that it states."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            check_size(path, unpacked + size)
            if "[Content_Types].xml" in archive.namelist():
                return xlsx_sheets(content, str(path), table_format)
            names = [] if unpacked else [name for name in archive.namelist() if _is_table(PurePosixPath(name))]
            members = {
                name: unpacked_content(archive.read(name), path) for name in _chosen_members(names, path, table_format)
            }
    except InputError:
        raise
    except DAMAGE:
        raise InputError(
            f"{path} is a damaged or password-protected archive, and not an intact xlsx workbook. Unpack it, or export "
            "it again."
        ) from None
    # With one table in the archive, a sheet that is not that table's name is one of its own.
    within = table_format if len(names) == 1 and table_format.sheet not in names else replace(table_format, sheet=None)
    tables = {name: _open(member, path / name.lstrip("/"), within, size) for name, member in members.items()}
    return next(iter(tables.values())) if len(tables) == 1 else _as_sheets(tables)


def _is_table(member: PurePosixPath) -> bool:
    return member.suffix.lower() in _TABLE_ENDINGS.split() and not member.name.startswith("._")


def _chosen_members(names: list[str], path: Path, table_format: TableFormat) -> list[str]:
    if not names:
        raise InputError(f"{path} is an archive, but neither an xlsx workbook nor one with a table in it. {_SAVE_AS}")
    chosen = names if len(names) == 1 else [names[at] for at in chosen_sheets(names, str(path), table_format)]
    if len(chosen) > _MOST_TABLES:
        raise InputError(f"{path} holds {len(chosen):,} tables: {listing(chosen, 5)}. Unpack the one that you need.")
    return chosen


def _as_sheets(tables: dict[str, Content]) -> list[FileLayout]:
    return [
        replace(layout, sheet=name)
        for name, table in tables.items()
        for layout in (
            table
            if isinstance(table, list)
            else [FileLayout(partial(frame_rows, table), codings=table.attrs.get(CODINGS, {}))]
        )
    ]
