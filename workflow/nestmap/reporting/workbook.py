"""A report's tables as an Excel workbook, with a sheet that explains their columns."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nestmap.aliases import moved_from
from nestmap.reporting.column_notes import explanation
from nestmap.storage import FORMAT_VERSION, atomic_file

WORKBOOK = "results.xlsx"
NOTES = "Columns"
_NUMBER = re.compile(r"[-+]?(?:0|[1-9]\d{0,2}(?:,\d{3})*)(?:\.(\d+))?(%?)")
_INTERVAL = r"^(\S+) \((\S+) to (\S+)\)$"
# These hold users' labels, which may look like numbers.
_LABELS = {"Area", "Where", "Within", "When", "Period", "Age", "Group", "Outcome", "Level", "Id", "Column"}
_LONGEST_NAME, _WIDEST = 28, 60


class Worksheet(NamedTuple):
    """`cells` are text, as the report shows it."""

    name: str
    caption: str
    cells: pd.DataFrame


def _unique_names(sheets: Sequence[Worksheet]) -> Iterator[str]:
    taken = {NOTES.lower(), "history"}
    for sheet in sheets:
        names = (
            sheet.name[:_LONGEST_NAME] + (f" {number}" if number > 1 else "") for number in range(1, len(sheets) + 3)
        )
        taken.add((name := next(name for name in names if name.lower() not in taken)).lower())
        yield name


def _with_limits_apart(cells: pd.DataFrame) -> pd.DataFrame:
    """Give the limits of each column of intervals two columns of their own, so that all three can be charted."""
    columns = {}
    for heading, texts in cells.items():
        parts = texts.astype(str).str.extract(_INTERVAL)
        if heading in _LABELS or parts[0].isna().all():
            columns[heading] = texts
            continue
        name = str(heading).replace(" (95%)", "")
        columns |= {heading: parts[0].fillna(texts), f"{name}: lower limit": parts[1], f"{name}: upper limit": parts[2]}
    return pd.DataFrame(columns).fillna("–")


def _add(book: Any, name: str, caption: str, cells: pd.DataFrame) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(name)

    def as_text(text: str, bold: bool = False) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", text))
        # Otherwise a name that starts with = would be a formula.
        cell.data_type = "s"
        if bold:
            cell.font = Font(bold=True)
        return cell

    def as_shown(text: str) -> Any:
        if not (match := _NUMBER.fullmatch(text)):
            return as_text(text)
        decimals, per_cent = len(match[1] or ""), match[2]
        value = float(text.replace(",", "").rstrip("%"))
        cell = WriteOnlyCell(sheet, round(value / 100, decimals + 2) if per_cent else value)
        cell.number_format = "#,##0" + (f".{'0' * decimals}" if decimals else "") + per_cent
        return cell

    headings = list(map(str, cells.columns))
    for position, (heading, (_, texts)) in enumerate(zip(headings, cells.items(), strict=True), start=1):
        sheet.column_dimensions[get_column_letter(position)].width = min(max(map(len, [heading, *texts])) + 2, _WIDEST)
    sheet.freeze_panes = "A3"
    sheet.append([as_text(caption)])
    sheet.append([as_text(heading, bold=True) for heading in headings])
    writers = [as_text if heading in _LABELS else as_shown for heading in headings]
    for row in cells.itertuples(index=False):
        sheet.append([write(text) for write, text in zip(writers, row, strict=True)])


def _without_time_of_day(content: io.BytesIO, path: Path) -> None:
    """Copy a workbook, so that the same tables give the same bytes throughout a day."""
    with zipfile.ZipFile(content) as timed, zipfile.ZipFile(path, "w") as book:
        for name in timed.namelist():
            part = timed.read(name)
            part = re.sub(rb"T\d\d:\d\d:\d\d", b"T00:00:00", part) if name == "docProps/core.xml" else part
            book.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)


def write_workbook(path: Path, sheets: Sequence[Worksheet]) -> None:
    from openpyxl import Workbook

    sheets = [sheet._replace(cells=_with_limits_apart(sheet.cells)) for sheet in sheets]
    book, named = Workbook(write_only=True), list(zip(_unique_names(sheets), sheets, strict=True))
    book.properties.creator, book.properties.version = "nestmap", str(FORMAT_VERSION)
    for name, sheet in named:
        _add(book, name, sheet.caption, sheet.cells)
    notes = [(name, str(heading), explanation(str(heading))) for name, sheet in named for heading in sheet.cells]
    caption = "What each column holds. Limits are those of a 95% interval, and a dash means that there is no value."
    _add(book, NOTES, caption, pd.DataFrame(notes, columns=["Sheet", "Column", "Meaning"]))
    book.save(content := io.BytesIO())
    with atomic_file(path) as scratch:
        _without_time_of_day(content, scratch)


__getattr__ = moved_from(__name__)
