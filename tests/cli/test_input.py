"""What every command says and stores of its input."""

import re
import shutil
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import nestmap
from nestmap.cli import main

TABLE = "id,age,n,pop\n" + "".join(
    f"{area},0-64,{young},900\n{area},65+,{old},100\n{area},All ages,{young + old},1000\n"
    for area, young, old in zip("abcde", [3, 5, 2, 8, 4], [9, 7, 12, 6, 10], strict=True)
)
COLUMNS = "t.csv --id id --age age --observed n --population pop --boundaries m.geojson"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text(TABLE)
    west = [0, 1, 2, 3, 6]
    gpd.GeoDataFrame({"id": list("abcde")}, geometry=shapely.box(west, 0, [x + 1 for x in west], 1), crs=4326).to_file(
        "m.geojson"
    )

    def command(line):
        monkeypatch.setattr(sys, "argv", ["nestmap", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        said = capsys.readouterr()
        return ended.value.code, said.out + said.err

    return command


@pytest.mark.parametrize("command", ["fit", "detect", "rates"])
def test_a_dry_run_prints_the_ledger_and_writes_nothing(run, command):
    code, said = run(f"{command} {COLUMNS} --dry-run --out out")
    assert code == 0 and not Path("out").exists()
    assert "132  Cases read\n 66  Left out: totals of other rows\n 66  Cases used\n" in said
    assert re.search(
        r"10,000  People read\n-5,000  Left out: totals of other rows\n 5,000  People used\nAreas: 5", said
    )
    assert "1,320.0 per 100,000" in said and ("1 island" in said) == (command != "detect")
    assert run(f"{command} {COLUMNS}")[0] == 2


@pytest.mark.parametrize("command", ["fit", "detect", "rates --method overlap"])
def test_the_ledger_and_warnings_come_before_the_results_and_are_kept(run, command):
    Path("t.csv").write_text(TABLE.replace("e,65+,10,100", "e,65+,10,2"))
    code, said = run(f"{command} {COLUMNS} --out out")
    assert code == 0 and said.startswith("Note: ") and "more cases than people" in said
    result, report = nestmap.load("out"), Path("out/report.html").read_text()
    assert (result.ledger.read, result.ledger.used) == (132, 66) and "more cases than people" in result.warnings[0]
    assert pd.read_csv("out/ledger.csv")["cases"].tolist() == [132, 66, 66]
    summary = report[: report.index("<img")]
    assert "more cases than people" in summary and "looks sound" not in report and "Cases read" in report
    assert Path("out/figures/neighbours.png").exists() == (command != "detect")


def test_the_neighbours_can_be_edited_and_given_back(run):
    line = f"rates {COLUMNS} --method overlap --no-report --out out"
    assert run(line)[0] == 0
    written = Path("out/neighbours.csv")
    assert written.read_text() == "from,to\na,b\nb,c\nc,d\ne,e\n"
    Path("ferry.csv").write_text("from,to\ne,a\n")
    assert run(f"{line} --extra-links ferry.csv")[0] == 0 and "a,e" in written.read_text()
    written.write_text(edited := "from,to\na,b\nb,c\nc,d\nd,e\n")
    assert run(f"{line} --neighbours out/neighbours.csv")[0] == 0
    assert nestmap.load("out").counts.hierarchy.finest.graph.edges.tolist() == [[0, 1], [1, 2], [2, 3], [3, 4]]
    assert "is yours, so it was left" in run(line)[1]
    nestmap.load("out").save("out")
    assert written.read_text() == edited


def test_an_option_given_twice_is_never_dropped_unseen(run):
    shutil.copy("m.geojson", "other.geojson")
    code, said = run(f"detect {COLUMNS} --boundaries other.geojson --dry-run")
    assert code == 2 and "--boundaries takes one value" in said
    code, said = run(f"detect {COLUMNS} --age age --seed 1 --seed 2 --alpha 0.2 --alpha 0.3 --dry-run")
    assert code == 0 and "--seed takes one value" in said and "--alpha is given several" in said
