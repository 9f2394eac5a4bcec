"""A report's tables as an Excel workbook, with a sheet that explains their columns."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nestmap.reporting.column_notes import explanation
from nestmap.storage import FORMAT_VERSION, atomic_file

WORKBOOK = "results.xlsx"
NOTES = "Columns"
_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,2}(?:,\d{3})*)(?:\.(\d+))?")
# These hold users' labels, which may look like numbers.
_LABELS = {"Area", "Where", "Within", "When", "Period", "Age", "Group", "Outcome", "Level", "Id", "Column"}
_LONGEST_NAME, _WIDEST = 28, 60


class Sheet(NamedTuple):
    """`cells` are text, as the report shows it."""

    name: str
    caption: str
    cells: pd.DataFrame


def _unique_names(sheets: Sequence[Sheet]) -> Iterator[str]:
    taken = {NOTES.lower(), "history"}
    for sheet in sheets:
        names = (sheet.name[:_LONGEST_NAME] + f" {number}" * (number > 1) for number in range(1, len(sheets) + 3))
        taken.add((name := next(name for name in names if name.lower() not in taken)).lower())
        yield name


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
        cell = WriteOnlyCell(sheet, float(text.replace(",", "")))
        cell.number_format = "#,##0" + f".{'0' * len(match[1] or '')}" * bool(match[1])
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


def write_workbook(path: Path, sheets: Sequence[Sheet]) -> None:
    from openpyxl import Workbook

    book, named = Workbook(write_only=True), list(zip(_unique_names(sheets), sheets, strict=True))
    book.properties.creator, book.properties.version = "nestmap", str(FORMAT_VERSION)
    for name, sheet in named:
        _add(book, name, sheet.caption, sheet.cells)
    notes = [(name, str(heading), explanation(str(heading))) for name, sheet in named for heading in sheet.cells]
    caption = "What each column holds. A figure in brackets is a 95% interval, and a dash means that there is no value."
    _add(book, NOTES, caption, pd.DataFrame(notes, columns=["Sheet", "Column", "Meaning"]))
    with atomic_file(path) as scratch:
        book.save(scratch)
