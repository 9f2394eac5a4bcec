"""Rows from Excel's workbooks, new and old."""

import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

from nestmap.errors import InputError
from nestmap.reading.tables.sources import FileLayout, Row, TableFormat, chosen_sheets, typed_text

DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, LookupError, ValueError, OSError, SyntaxError)
"""What the zip, deflate and XML layers of a broken workbook raise."""

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def xlsx_sheets(content: bytes, source: str, table_format: TableFormat) -> list[FileLayout]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except DAMAGE:
        raise InputError(f"{source} is not an intact xlsx workbook. Save it again, or as CSV.") from None
    sheets = book.worksheets
    chosen = [sheets[at] for at in chosen_sheets([sheet.title for sheet in sheets], source, table_format)]
    return [
        FileLayout(partial(_xlsx_rows, sheet, source), sheet=sheet.title)
        for sheet in chosen
        if table_format.sheet or sheet.sheet_state == "visible"
    ]


def _xlsx_rows(sheet: Any, source: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some writers understate them, which would cut the table short.
    try:
        for number, cells in enumerate(sheet.iter_rows(), 1):
            yield number, [_cell_text(cell.value, cell.number_format) for cell in cells]
    except DAMAGE:
        raise InputError(f"{source}: the sheet {sheet.title!r} is damaged. Save the workbook again.") from None


def xls_sheets(content: bytes, source: str, table_format: TableFormat) -> list[FileLayout]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    except Exception:  # xlrd raises whatever its parser happens to meet.
        raise InputError(
            f"{source} is a damaged or password-protected Excel workbook. Save it as xlsx or CSV, without a password."
        ) from None
    chosen = map(book.sheet_by_index, chosen_sheets(book.sheet_names(), source, table_format))
    return [
        FileLayout(partial(_xls_rows, sheet), sheet=sheet.name)
        for sheet in chosen
        if table_format.sheet or not sheet.visibility
    ]


def _xls_rows(sheet: Any) -> Iterator[Row]:
    import xlrd

    book = sheet.book

    def text(cell: Any) -> str:
        value, style = cell.value, book.format_map.get(book.xf_list[cell.xf_index].format_key)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(value, "#VALUE!"))
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= value < 10**6:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_NUMBER and value.is_integer():
            value = int(value)
        return _cell_text(value, (style and style.format_str) or "")

    for number, cells in enumerate(sheet.get_rows(), 1):
        yield number, list(map(text, cells))


def _cell_text(value: object, number_format: str) -> str:
    if isinstance(value, datetime.date):
        # Excel makes October 2014 of a typed 10-14; only the format tells it from the first of October.
        if "d" not in number_format.lower():
            return f"{_MONTHS[value.month - 1]}-{value:%y}"
        return f"{value:%Y-%m-%d}"
    if isinstance(value, int) and re.fullmatch("00+", number_format):
        return str(value).zfill(len(number_format))
    return typed_text(value)
