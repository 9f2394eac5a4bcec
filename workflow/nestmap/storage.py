"""Stored results: written whole or not at all, and stamped with a format version."""

import json
import re
import secrets
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nestmap.errors import InputError
from nestmap.staging import staged

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 4
"""Results of an earlier version are brought up to date on loading, by `analyses.old_formats`.

Version 2 may have periods, which a reader of 1 would take for further areas. Version 3 may have fits without chains,
and has settings that a reader of 2 would refuse. Version 4 stores the verdicts, and has further settings of rates.
"""

# A spreadsheet runs a cell that starts like a formula; a leading apostrophe keeps it text.
_FORMULA = re.compile(r"'*(?:[=+\-@\t\r])(?![\d.]*\Z)")
_TEXT_COLUMNS: tuple[str, ...] = (
    "model",
    "method",
    "level",
    "id",
    "name",
    "parent",
    "parameter",
    "criterion",
    "period",
)
_TEXT_COLUMNS += ("outcome", "outcome_a", "outcome_b", "reference")


def check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, but this nestmap reads up to {FORMAT_VERSION}. Upgrade nestmap."
        )


@contextmanager
def atomic_file(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block succeeds."""
    target = Path(path)
    # A folder from `tempfile` is for its owner alone, and on Windows the file would stay so.
    (folder := target.parent / f".partial-{secrets.token_hex(6)}").mkdir(parents=True)
    try:
        yield folder / target.name
        (folder / target.name).replace(target)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def atomic_folder(path: str | Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `path` once the block succeeds. Other files there stay."""
    with staged(path) as stage:
        yield stage.scratch


def write_json(path: str | Path, content: Mapping[str, Any]) -> None:
    with atomic_file(path) as scratch:
        stamped = {"format_version": FORMAT_VERSION, **content}
        scratch.write_text(json.dumps(stamped, indent=2, ensure_ascii=False, default=str) + "\n", encoding="utf-8")


def read_json(path: str | Path) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(Path(path).read_text(encoding="utf-8"))
    check_version(content.pop("format_version"), Path(path))
    return content


def stored_version(path: str | Path) -> int:
    """The format version of a file from `write_json`."""
    return int(json.loads(Path(path).read_text(encoding="utf-8"))["format_version"])


def write_arrays(path: str | Path, arrays: Mapping[str, np.ndarray], header: Mapping[str, Any] | None = None) -> None:
    """Write named arrays and a JSON header as `.npz`. Equal content gives equal bytes."""
    stamped = {"format_version": FORMAT_VERSION, "names": list(arrays), "header": header or {}}
    members = {"header": np.frombuffer(json.dumps(stamped).encode(), dtype=np.uint8)}
    members |= {str(position): np.asarray(array) for position, array in enumerate(arrays.values())}
    with atomic_file(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, array in members.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _stamp(archive: Any, path: str | Path) -> dict[str, Any]:
    stamped: dict[str, Any] = json.loads(archive["header"].tobytes())
    check_version(stamped["format_version"], Path(path))
    return stamped


def read_header(path: str | Path) -> dict[str, Any]:
    with np.load(path) as archive:
        return dict(_stamp(archive, path)["header"])


def read_arrays(path: str | Path) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    with np.load(path) as archive:
        stamped = _stamp(archive, path)
        return {name: archive[str(position)] for position, name in enumerate(stamped["names"])}, stamped["header"]


def _guard(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unguard(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def _map_text(table: "pd.DataFrame", change: Any) -> "pd.DataFrame":
    changed = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        changed[column] = table[column].map(change)
    return changed.rename(columns=change)


def write_table(path: str | Path, table: "pd.DataFrame", *, stamp: bool = True) -> None:
    """Write a CSV whose text stays text in a spreadsheet; `stamp` appends the `format_version` column."""
    guarded = _map_text(table, _guard)
    for column in table.select_dtypes(np.float64).columns:
        # pandas applies a format to each number through several calls, which takes four times as long.
        guarded[_guard(column)] = [f"{value:.10g}" if value == value else "" for value in table[column].tolist()]
    if stamp:
        guarded["format_version"] = FORMAT_VERSION
    with atomic_file(path) as scratch:
        guarded.to_csv(scratch, index=False, float_format="%.10g", lineterminator="\n")


def read_table(path: str | Path, text: tuple[str, ...] = ()) -> "pd.DataFrame":
    """Read a CSV from `write_table`. Ids, names and the columns in `text` are never taken for numbers."""
    import pandas as pd

    table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT_COLUMNS + text, str), keep_default_na=False, na_values=[""])
    if "format_version" in table:
        check_version(max(table.pop("format_version"), default=FORMAT_VERSION), Path(path))
    return _map_text(table, _unguard)
