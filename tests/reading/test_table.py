import datetime
import gzip
import io

import openpyxl
import pandas as pd
import pytest

from nestmap.errors import InputError
from nestmap.reading.tables import layout
from nestmap.reading.tables.sources import TableFormat
from nestmap.reading.tables.table import read_cells
from nestmap.reading.values.numbers import parse_counts, parse_numbers

CLEAN = "id,n,e\n01,3,2.5\nBen Hill,<5,4\n"
CELLS = [["01", "3", "2.5"], ["Ben Hill", "<5", "4"]]


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "t.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_cells(path, ["id"], TableFormat(**options), numeric=["n", "e"])

    return read_content


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


SAVED = {
    "tabs in UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "aligned": 'id   n  e\n  01  3  2.5\n"Ben Hill" <5 4\n',
    "titles": "Cases by id, 2020\n\nSource: registry\n" + CLEAN,
    "case, spaces and order": 'E , N,"ID "\n2.5 , 3,\xa001\n4, "<5",Ben  Hill\n',
    "blank rows": CLEAN.replace("2.5\n", "2.5\n\n , ,\n") + ",,\n",
    "footers": CLEAN + '\nSource: registry, 2020\n"* fewer than five"\nMade by the registry\n',
    "padded footers": CLEAN + "---,,\nCaveats:,,\n1. See above,,\n",
    "units": CLEAN.replace("e\n", "e\n,cases,cases\n", 1),
    "repeated header": CLEAN.replace("2.5\n", "2.5\nid,n,e\n"),
    "trailing separators": CLEAN.replace("5\n", "5,\n").replace("4\n", "4,\n"),
    "wrapped comment": 'id,n,e,remark\n01,3,2.5,"one,\ntwo, three, four, five"\nBen Hill,<5,4,\n',
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_was_saved_the_cells_are_the_same(read, content):
    assert read(content).cells.to_numpy().tolist() == CELLS


def test_rows_are_numbered_as_in_the_file(read):
    assert read('Title\n\nid,n,e\n"a\nb",1,1\n\nc,1,1\n').rows.tolist() == [4, 7]


@pytest.mark.parametrize("last", ["De Kalb,,", "\n13,,", "A name: of very many words indeed,Suppressed,Suppressed"])
def test_a_last_area_without_numbers_is_not_a_footer(read, last):
    assert len(read(CLEAN + last)) == 3


REFUSED = {
    "no column 'n'.*\n.*no column 'e'": "id,cases,size\n1,2,3\n",
    "2 columns named 'n'": "id,n,n,e\n1,2,3,4\n",
    "no rows of data": "id,n,e\n",
    "is empty": "\n \n",
    "row 4: more fields": CLEAN + "3,1,234,5\n",
    "row 3: more fields": "id,n,e,note\n1,2,3,\n2,1,234,5,\n3,1,1,\n",
    "row 4: fewer fields": CLEAN + "De Kalb,1",
    "row 2: a quotation mark": 'id,n,e,note\n1,2,3,"open\n2,3,4,x\n',
    "unknown encoding in row 2": "id,n,e\nМосква,1,1\n".encode("cp1251"),
    "damaged or password-protected": b"\xd0\xcf\x11\xe0 rest",
    "not an intact xlsx": b"PK\x03\x04 rest",
    "as Parquet": b"PAR1 rest",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_safely_is_named(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(layout, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="more than 1 rows"):
        read(CLEAN)


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_workbooks_numbers_dates_and_padded_ids_are_read_as_typed(read, decimal):
    rows = [["Title"], ["id", "n", "e"], [7, datetime.date(2024, 1, 4), 1.234], [8.0, datetime.date(2014, 10, 1), 2.5]]
    book = workbook(data=rows)
    book["data"]["A3"].number_format, book["data"]["B4"].number_format = "000", "mmm-yy"
    table = read(book, decimal=decimal)
    counts = parse_counts(table, "n")
    assert (table["id"].tolist(), parse_numbers(table, "e").tolist()) == (["007", "8"], [1.234, 2.5])
    assert (counts.lower.tolist(), counts.upper.tolist()) == ([1, 10], [4, 14])


def test_two_fitting_sheets_need_a_choice(read):
    book = workbook(men=[["id", "n", "e"], [1, 2, 3]], women=[["id", "n", "e"], [1, 5, 3]])
    with pytest.raises(InputError, match=r"men, women\. Choose one with --sheet"):
        read(book)
    assert read(book, sheet="Women")["n"].tolist() == ["5"]


def test_parquet_keeps_its_index_and_its_gaps(read):
    frame = pd.DataFrame({"id": [1.0, 2.0], "n": pd.array([None, 3], "Int64"), "e": pd.array([0.1, 2], "float32")})
    assert read(frame.set_index("id").to_parquet()).cells.to_numpy().tolist() == [["1", "", "0.1"], ["2", "3", "2"]]


@pytest.mark.parametrize(
    ("name", "count", "rows"),
    [("wonder_us_cancer_year_sex_age.txt", "Count", 17 * 19 * 2), ("lung_deaths_resaved_by_excel.csv", "Deaths", None)],
)
def test_wonder_exports_are_read_to_their_last_row(examples, name, count, rows):
    path = examples / "wonder" / name
    table = read_cells(path, ["Year"], numeric=[count, "Population"])
    assert len(table) == (rows or len(pd.read_csv(path)))


def test_a_workbook_damaged_inside_is_named(read):
    saved = io.BytesIO()
    workbook(data=[["id", "n", "e"], [1, 2, 3]]).save(saved)
    content = saved.getvalue()
    start = content.index(b"xl/workbook.xml") + len(b"xl/workbook.xml")
    with pytest.raises(InputError, match="not an intact xlsx"):
        read(content[:start] + b"\xff" * 8 + content[start + 8 :])
