"""One table, saved by each program whose files are read."""

import bz2
import datetime
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import nestmap
from nestmap import text
from nestmap.errors import InputError
from nestmap.reading.tables.table import read_cells

TABLE = pd.DataFrame({"area": ["01", "Doña Ana", "C"], "cases": [12.0, np.nan, 15.0], "expected": [1.234, 20.5, 11.0]})
# rdata cannot write the text columns of pandas 3.
TABLE = TABLE.astype({"area": object})
OTHER = pd.DataFrame({"word": ["a"], "meaning": ["b"]}, dtype=object)


def as_xls(path, table=TABLE):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for row, cells in enumerate([table.columns, *table.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            if pd.notna(cell):
                sheet.write(row, column, cell, *[dated] * isinstance(cell, datetime.date))
    book.save(path)


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)


def as_xlsx():
    TABLE.to_excel(content := io.BytesIO(), index=False)
    return content.getvalue()


CSV, WORDS = (table.to_csv(index=False) for table in (TABLE, OTHER))
WRITERS = {
    "xls": as_xls,
    "parquet": TABLE.to_parquet,
    "dta": lambda path: TABLE.to_stata(path, write_index=False, version=118),
    "old dta": lambda path: TABLE.to_stata(path, write_index=False, version=114),
    "sav": lambda path: pyreadstat.write_sav(TABLE, str(path)),
    "rds": lambda path: rdata.write_rds(path, TABLE),
    "rda": lambda path: rdata.write_rda(path, {"table": TABLE}, compression="bzip2"),
    "rda of several": lambda path: rdata.write_rda(path, {"all": {"a": OTHER, "b": TABLE}, "n": 1}, compression="xz"),
    "zip": lambda path: zipped(path, data_csv=CSV, info_pdf="%PDF"),
    "zip of several": lambda path: zipped(path, words_txt=WORDS, data_csv=CSV),
    "zipped workbook": lambda path: zipped(path, data_xlsx=as_xlsx()),
    "bz2": lambda path: path.write_bytes(bz2.compress(CSV.encode())),
}


def read(path, **options):
    return nestmap.detect(path, id="area", observed="cases", expected="expected", dry_run=True, **options).counts


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_counts(tmp_path, kind):
    WRITERS[kind](tmp_path / "table")
    counts = read(tmp_path / "table")
    assert counts.hierarchy.finest.ids.tolist() == ["01", "C", "Doña Ana"]
    np.testing.assert_array_equal([counts.observed, counts.expected], [[12, 15, np.nan], [1.234, 11, 20.5]])


@pytest.mark.parametrize("kind", WRITERS)
@given(share=st.floats(0.05, 0.95))
def test_a_file_that_is_cut_short_ends_in_no_traceback_and_loses_no_row(tmp_path_factory, kind, share):
    path = tmp_path_factory.mktemp("cut") / "table"
    WRITERS[kind](path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    try:
        assert np.nansum(read(path).observed) == 27
    except InputError as error:
        assert "table" in str(error)


def test_dates_and_labelled_codes_are_read_as_they_are_shown(tmp_path):
    table = pd.DataFrame({"day": pd.to_datetime(["2021-03-01", "2021-03-08"]), "sex": [1, 2]})
    labels = {"sex": {1: "Male", 2: "Female"}}
    table.to_stata(tmp_path / "dta", convert_dates={"day": "td"}, value_labels=labels)
    pyreadstat.write_sav(table, str(tmp_path / "sav"), variable_value_labels=labels)
    as_xls(tmp_path / "xls", table.assign(sex=["Male", "Female"]))
    for name in ("dta", "sav", "xls"):
        cells = read_cells(tmp_path / name, ["day", "sex"])
        assert [day[:10] for day in cells["day"]] == ["2021-03-01", "2021-03-08"]
        assert cells["sex"].tolist() == ["Male", "Female"]


def test_one_of_several_tables_in_an_archive_must_be_chosen(tmp_path):
    zipped(tmp_path / "t.zip", a_csv=CSV, b_csv=CSV.replace("15.0", "16"))
    with pytest.raises(InputError, match=r"in the sheets a\.csv, b\.csv\. Choose one with --sheet"):
        read(tmp_path / "t.zip")
    assert np.nansum(read(tmp_path / "t.zip", sheet="b.csv").observed) == 28


def test_an_archive_past_the_limit_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    zipped(tmp_path / "t.zip", a_csv="0" * 6000, b_csv="0" * 6000)
    (tmp_path / "t.xz").write_bytes(lzma.compress(b"0" * 20_000))
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10_000)
    monkeypatch.setattr(zipfile.ZipFile, "read", None)
    for name in ("t.zip", "t.xz"):
        with pytest.raises(InputError, match="over the limit"):
            read(tmp_path / name)


@pytest.mark.parametrize("name", ["Women", "women n", "Women / n", "column 4"])
def test_a_repeated_heading_goes_by_the_one_above_or_by_its_place(tmp_path, name):
    (tmp_path / "t.csv").write_text("Deaths by sex\n,Men,,Women,\narea,n,e,n,e\nA,1,2,3,4\nB,5,6,7,8\n")
    options = {"id": "area", "expected": "column 5", "dry_run": True}
    if name == "Women":
        with pytest.raises(InputError, match="Name one of them as: 'Women / n', 'Women / e'"):
            nestmap.detect(tmp_path / "t.csv", observed=name, **options)
    else:
        assert nestmap.detect(tmp_path / "t.csv", observed=name, **options).counts.observed.tolist() == [3, 7]
