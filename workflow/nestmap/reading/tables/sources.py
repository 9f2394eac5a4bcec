"""A file as rows of text, before any of them is known to be the header."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.errors import InputError, suggestion
from nestmap.text import as_text, fold

Row = tuple[int, list[str]]

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass(frozen=True)
class TableFormat:
    """How a table was saved. Whatever is None is worked out from the file. `sheet_flag` is the sheet's option."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    sheet_flag: str | None = "--sheet"

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}. Give '.' or ','.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            flag = (self.sheet_flag or "--sheet").replace("sheet", "separator")
            raise InputError(f"{flag} is {self.separator!r}. Give one character, 'tab' or 'space'.")

    @property
    def delimiter(self) -> str | None:
        return self.separator and _SEPARATOR_NAMES.get(self.separator.lower(), self.separator)


@dataclass(frozen=True)
class Coding:
    """What a statistics package stores beside a column's values, which nestmap reads as their labels.

    `codes` gives each label's code. The labels in `missing` are those of codes that were declared missing.
    `labels_repeat` says that some codes share a label, which then has its code in brackets. A `note` or `warning` is
    due if the column is used.
    """

    codes: Mapping[str, str] = field(default_factory=dict)
    missing: frozenset[str] = frozenset()
    labels_repeat: bool = False
    note: str = ""
    warning: str = ""


CODINGS = "nestmap codings"
"""The key in a data frame's `attrs` under which its columns' `Coding`s are."""


@dataclass(frozen=True)
class FileLayout:
    """One way to see a file as rows: a separator of a text file, or a sheet of a workbook.

    The tables of an archive or of an R file count as its sheets.
    """

    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    codings: Mapping[str, Coding] = field(default_factory=dict)


class TypedNumber(str):
    """The text of a cell that was stored as a number, so that its point is certainly a decimal point."""


def typed_text(value: object) -> str:
    text = as_text(int(value) if isinstance(value, bool) else value)
    return text if isinstance(value, str) or "." not in text else TypedNumber(text)


def column_text(column: pd.Series) -> list[str]:
    if column.dtype.kind in "iu" and not column.hasnans:
        return list(map(str, column.tolist()))
    if column.dtype == np.float32:
        column = column.astype(str).astype(float)
    return [typed_text(value) for value in column.astype(object).where(column.notna(), None)]


def index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index is data too."""
    return frame.reset_index([level for level in frame.index.names if level is not None and level not in frame])


def frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    """The rows numbered from 1, under a header in row 0."""
    frame = index_as_columns(frame)
    yield 0, [name if isinstance(name, str) else f"column {name}" for name in frame.columns]
    yield from enumerate(map(list, zip(*(column_text(column) for _, column in frame.items()), strict=True)), 1)


def chosen_sheets(names: Sequence[str], source: str, table_format: TableFormat) -> list[int]:
    """The positions of the sheet that was asked for, or of all the sheets if none was."""
    wanted = table_format.sheet
    chosen = [at for at, name in enumerate(names) if wanted is None or fold(name) == fold(wanted)]
    if wanted is not None and not chosen:
        raise InputError(f"{source} has no sheet {wanted!r}. {suggestion(wanted, names)}")
    return chosen


__getattr__ = moved_from(__name__)
