"""Missing codes, value labels and periods in the files of Stata, SPSS, SAS and R. R wrote those in `statistical`."""

import datetime
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import shapely

import nestmap

FOLDER = Path(__file__).parent / "statistical"
COUNTS = pd.DataFrame({"area": [10001, 10003, 10005], "cases": [12.0, 30, 18], "people": [10000.0, 25000, 17000]})


def read(file, command=nestmap.detect, **options):
    return command(file, dry_run=True, **{"id": "area", "observed": "cases", "population": "people"} | options).counts


def bounds(counts):
    return np.nan_to_num(
        [counts.observed, counts.observed if counts.upper is None else counts.upper], nan=-1
    ).T.tolist()


@pytest.mark.parametrize(
    ("file", "middle", "last"),
    [
        ("integer64.rds", [-1, -1], 48),
        ("declared.rds", [1, 9], 18),
        ("range.rds", [-1, -1], 18),
        ("tagged.rds", [1, 9], 18),
        ("unused.rds", [30, 30], 18),
        ("workspace.RData", [30, 30], 18),
    ],
)
def test_the_classes_of_r(file, middle, last, tmp_path):
    with zipfile.ZipFile(tmp_path / "packed.zip", "w") as archive:
        archive.write(FOLDER / file, file)
    for path in (FOLDER / file, tmp_path / "packed.zip"):
        assert bounds(read(path, suppressed="1-9")) == [[12, 12], middle, [last, last]]


@pytest.mark.parametrize(
    ("label", "meant"), [("Suppressed", [1, 9]), ("<5", [0, 4]), ("Refused", [-1, -1]), ("", [-1, -1])]
)
def test_a_missing_code_means_what_its_label_says(label, meant, tmp_path):
    labels = [{"cases": {code: label}} if label else None for code in (999, "s")]
    table = COUNTS.assign(cases=[12, 999, 18])
    pyreadstat.write_sav(
        table, tmp_path / "sav", variable_value_labels=labels[0], missing_ranges={"cases": [{"lo": 990, "hi": 999}]}
    )
    table = COUNTS.assign(cases=pd.Series([12.0, "s", 18.0], dtype=object))
    pyreadstat.write_dta(table, tmp_path / "dta", variable_value_labels=labels[1], missing_user_values={"cases": ["s"]})
    for file in ("sav", "dta"):
        assert bounds(read(tmp_path / file, suppressed="1-9")) == [[12, 12], meant, [18, 18]]


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_ids_with_value_labels_are_joined_by_whichever_matches(write, tmp_path):
    def ids(labels, **options):
        table = COUNTS.assign(source=[1, 8, 9])
        coded = {"area": dict(zip(COUNTS["area"], labels, strict=True)), "source": {8: "Unknown", 9: "Unknown"}}
        write(table, tmp_path / "coded", variable_value_labels=coded)
        return read(tmp_path / "coded", **options).hierarchy.finest.ids.tolist()

    assert (
        ids(["Kent", "Kent", "Sussex"]) == ids(["a", "b", "c"], boundaries="us-counties") == ["10001", "10003", "10005"]
    )
    assert (
        ids(["a", "b", "c"])
        == ids(["a", "b", "c"], neighbours=pd.DataFrame({"from": list("ab"), "to": list("bc")}))
        == list("abc")
    )
    assert ids(["a", "b", "c"], recode=["area:10003=a"]) == ["a", "c"]
    assert (
        ids(["a", "b", "c"], recode=["area:10003=10001"]) == ids(["a", "b", "c"], where=["area!=10003"]) == ["a", "c"]
    )


def spss_seconds(months):
    return [(datetime.datetime(2020, month, 1) - datetime.datetime(1582, 10, 14)).total_seconds() for month in months]


@pytest.mark.parametrize(
    ("write", "shown_as", "numbers", "periods"),
    [
        (pyreadstat.write_dta, "%tw", [3223, 3224], ("2021-W52", "2022-W01")),
        (pyreadstat.write_dta, "%tw", [3171, 3172], ("2020-12-23", "2020-12-30")),
        (pyreadstat.write_dta, "%tm", [731, 732], ("2020-12", "2021-01")),
        (pyreadstat.write_dta, "%tq", [243, 244], ("2020Q4", "2021Q1")),
        (pyreadstat.write_dta, "%th", [121, 122], ("2020-07 to 2020-12", "2021-01 to 2021-06")),
        (pyreadstat.write_dta, "%ty", [2018, 2019], ("2018", "2019")),
        (pyreadstat.write_dta, "%tdDD/NN/CCYY", [21974, 21975], ("2020-02-29", "2020-03-01")),
        (pyreadstat.write_sav, "MOYR8", spss_seconds([1, 2]), ("2020-01", "2020-02")),
        (pyreadstat.write_sav, "QYR8", spss_seconds([1, 4]), ("2020Q1", "2020Q2")),
        (pyreadstat.write_xport, "MONYY7.", [21915, 21946], ("2020-01", "2020-02")),
    ],
)
def test_periods_are_read_by_their_format(write, shown_as, numbers, periods, tmp_path):
    write(COUNTS.merge(pd.DataFrame({"t": numbers}), "cross"), tmp_path / "timed", variable_format={"t": shown_as})
    origin = read(tmp_path / "timed", time="t").origin
    assert (origin.ledger.periods, origin.ledger.calendar.count, origin.warnings) == (periods, 2, ())


@pytest.mark.parametrize("file", ["days.sas7bdat", "days.xpt"])
def test_the_files_of_sas(file):
    ledger = read(FOLDER / file, time="day").origin.ledger
    assert (ledger.used, ledger.periods) == (180, ("2020-02-28", "2020-02-29", "2020-03-01"))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Denver"])
@pytest.mark.parametrize("column", ["local", "zoned", "date", "fields"])
def test_times_from_r_keep_their_days_or_draw_a_warning(column, zone, monkeypatch):
    options = {"observed": None, "line_list": True, "population_file": COUNTS[:2].drop(columns="cases"), "time": column}
    with monkeypatch.context() as patch:
        patch.setenv("TZ", zone)
        time.tzset()
        origin = read(FOLDER / "onsets.rds", **options).origin
    time.tzset()
    if (column, zone) == ("local", "America/Denver"):
        assert "without a time zone" in origin.warnings[0]
    else:
        assert (origin.ledger.periods, origin.warnings) == (("2021", "2022"), ())


@pytest.mark.parametrize(
    ("cases", "boundaries"), [(FOLDER / "map.rds", None), (COUNTS, FOLDER / "map.rds"), (COUNTS, FOLDER / "map.rda")]
)
def test_an_sf_object_is_a_map(cases, boundaries):
    counts = read(cases, nestmap.fit, boundaries=boundaries, levels=["zone"])
    hierarchy = counts.hierarchy
    assert counts.observed.tolist() == [12, 30, 18] and hierarchy.levels[1].ids.tolist() == ["East", "West"]
    assert shapely.area(hierarchy.polygons).tolist() == [0.75, 1, 2] and "3857" in hierarchy.crs
    assert hierarchy.finest.graph.edges.tolist() == [[0, 1], [1, 2]]
