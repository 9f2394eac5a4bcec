"""A user's files are never lost, and a folder never mixes two runs."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from synthetic_fits import without_sampling

import nestmap
from nestmap import InputError, staging
from nestmap.cli import main

STORED = Path(__file__).parents[1] / "stored_formats"
COLUMNS = "--id area --age age --observed cases --population people --method direct"


def table(more):
    rows = [
        f"{area},{site},{age},{20 + more + 3 * at},{4000 + 170 * at * at}"
        for at, area in enumerate("abc")
        for site in ("Lung", "Con")
        for age in ("0-64", "65+")
    ]
    return "\n".join(["area,site,age,cases,people", *rows])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("old.csv").write_text(table(0))
    Path("new.csv").write_text(table(30))

    def command(line):
        monkeypatch.setattr(sys, "argv", ["nestmap", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        said = capsys.readouterr()
        return ended.value.code, " ".join((said.out + said.err).split())

    return command


def rates(file, more="--where site=Lung --no-report", out="out"):
    return f"rates {file}.csv {COLUMNS} {more} --out {out}"


def snapshot(folder="out"):
    return {name: (Path(folder) / name).read_bytes() for name in staging.files_in(Path(folder))}


@pytest.mark.parametrize(
    ("more", "names"),
    [
        ("--where site=Lung", ["rates.csv", "parameters.csv", "run.json", "report.html"]),
        ("--by site", ["index.html", "results.xlsx", "atlas.csv", "atlas.json"]),
        ("--by site", ["groups/con-group/rates.csv"]),
    ],
)
def test_a_users_files_are_named_before_anything_is_read(run, more, names):
    for name in names:
        (Path("out") / name).parent.mkdir(parents=True, exist_ok=True)
        (Path("out") / name).write_text("mine")
    status, said = run(rates("old", more))
    assert status == 2 and "Cases read" not in said and all(Path(name).name in said for name in names)
    assert snapshot() == dict.fromkeys(names, b"mine")


def test_an_edited_result_is_neither_replaced_nor_loaded(run):
    run(rates("old"))
    whole = Path("out/rates.csv").read_bytes()
    Path("out/rates.csv").write_bytes(whole.replace(b"\n", b"\r\n"))
    result = nestmap.load("out")
    Path("out/rates.csv").write_bytes(whole + b"my notes\n")
    assert "rates.csv, which somebody has changed" in run(rates("new"))[1]
    with pytest.raises(InputError, match="somebody has changed"):
        result.save("out")
    with pytest.raises(InputError, match=r"not hold the results of one run: rates\.csv"):
        nestmap.load("out")


def test_a_rerun_removes_its_outdated_files_and_keeps_all_others(run):
    Path("out/tables").mkdir(parents=True)
    Path("out/tables/mine.csv").write_text("mine")
    assert run(rates("old", "--where site=Lung"))[0] == 0
    written = next(path for path in Path("out/tables").glob("*.tex"))
    written.write_text("mine")
    assert f"{written} is yours" in run(rates("new", "--where site=Lung"))[1]
    nestmap.load("out").save("out")
    assert Path("out/report.html").is_file()
    assert "earlier run" not in run(rates("old"))[1]
    assert [text for name, text in snapshot().items() if "/" in name or "report" in name] == [b"mine", b"mine"]


def test_another_commands_results_stay_and_are_named(run):
    run(rates("old"))
    detect = "detect old.csv --id area --age age --observed cases --population people --where site=Lung --no-report"
    for _ in range(2):
        status, said = run(f"{detect} --out out")
        assert status == 0 and "from an earlier run" in said and "rates.csv" in said
    assert nestmap.load("out").command == "detect"
    assert run(rates("new"))[0] == 0 and nestmap.load("out").counts.cases.sum() == 318


@pytest.mark.parametrize("version", "123")
def test_a_rerun_replaces_the_results_of_an_earlier_release_but_no_file_among_them(run, version):
    shutil.copytree(STORED / version / "rates", "out")
    Path("out/trends.csv").write_text("mine")
    assert "holds trends.csv, which nestmap did not write" in run(rates("new"))[1]
    Path("out/trends.csv").unlink()
    assert run(rates("new"))[0] == 0 and nestmap.load("out").counts.cases.sum() == 318


def test_a_folder_that_an_earlier_release_mixed_is_refused(run):
    for file in ("old", "new"):
        run(rates(file, out=file))
    shutil.copy("new/counts.npz", "old")
    record = json.loads(Path("old/run.json").read_text())
    del record["contents"]
    Path("old/run.json").write_text(json.dumps(record | {"format_version": 3}))
    status, said = run("publish old --hide-below 10 --out public")
    assert status == 2 and "not hold the results of one run" in said and not Path("public").exists()


def failing_move(monkeypatch, number, fail):
    """Call `fail` in place of that one of the moves into and out of the folder `out`."""
    move, moves = staging._move, []

    def counted(source, target):
        if not any(path.as_posix().count("unfinished") > 1 for path in (source, target)):
            moves.append(source)
            if len(moves) == number:
                fail()
        move(source, target)

    monkeypatch.setattr(staging, "_move", counted)
    return moves


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (PermissionError(errno.EACCES, "Access is denied"), "open in Excel"),
        (OSError(errno.ENOSPC, "No space"), "out: No space left on device"),
        (KeyboardInterrupt(), ""),
    ],
)
def test_a_failure_at_any_move_leaves_the_old_results(run, monkeypatch, error, message):
    def fail():
        raise error

    run(rates("old"))
    before = snapshot()
    for number in range(1, 2 * len(before) + 1):
        with monkeypatch.context() as patch:
            failing_move(patch, number, fail)
            status, said = run(rates("new"))
        assert status != 0 and message in said and "unfinished" not in said
        assert snapshot() == before


def test_an_atlas_replaces_no_group_until_all_are_ready(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    assert run(rates("old", "--by site --no-report"))[0] == 0
    before = snapshot()
    with monkeypatch.context() as patch:
        patch.setattr("nestmap.reporting.atlas.write_atlas", interrupt)
        assert run(rates("new", "--by site --no-report"))[0] != 0
    assert snapshot() == before
    assert run(rates("new", "--by site --no-report"))[0] == 0
    assert nestmap.load("out")["Con"].counts.cases.sum() == 318 and snapshot().keys() == before.keys()


def test_another_analysis_in_a_groups_place_is_noticed(run):
    run(rates("old", "--by site --no-report"))
    run(rates("new", out="out/groups/lung"))
    with pytest.raises(InputError, match="groups/lung came from another run"):
        nestmap.load("out")


_KILLED = """
import os, sys
from nestmap import cli, staging
move, how = staging._move, int(sys.argv.pop())
def cut_off(source, target):
    move(source, target)
    if "new" in source.parts and source.name == "ledger.csv":
        os.kill(os.getpid(), how)
staging._move = cut_off
cli.main()
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
def test_a_killed_run_is_undone(run):
    def killed(how):
        subprocess.run([sys.executable, "-c", _KILLED, *rates("new").split(), str(int(how))], capture_output=True)

    run(rates("old"))
    before = snapshot()
    killed(signal.SIGTERM)
    assert snapshot() == before
    killed(signal.SIGKILL)
    assert "was stopped while it was replacing" in run("publish out --hide-below 10 --out public")[1]
    assert not list(Path().rglob(".*"))
    staging.recover(Path("out"))
    assert snapshot() == before
    killed(signal.SIGKILL)
    assert run(rates("new"))[0] == 0 and snapshot().keys() == before.keys()


def test_hidden_folders_of_an_earlier_release_are_named(run):
    Path(".partial-x").mkdir()
    Path(".partial-x/counts.npz").touch()
    assert ".partial-x, which may hold small counts" in run(rates("old"))[1]


def test_a_release_copy_takes_no_results_and_replaces_no_other_file(run, monkeypatch):
    without_sampling(monkeypatch)
    run(rates("old"))
    for _ in range(2):
        assert run("publish out --hide-below 10 --out public")[0] == 0
    before = snapshot("public")
    for out in ("public", "public/more"):
        assert "is a release copy" in run(rates("old", out=out))[1]
        with pytest.raises(InputError, match="is a release copy"):
            nestmap.load("out").save(out)
    assert snapshot("public") == before
    Path("public/report.html").write_text("with our logo")
    assert "somebody has changed" in run("publish out --hide-below 10 --out public")[1]
    Path("other").mkdir()
    Path("other/release.json").write_text('{"version": "1.0"}')
    assert "no part of a release copy" in run("publish out --hide-below 10 --out other")[1]


def test_input_past_a_limit_is_refused_before_it_is_split_into_fields(run, monkeypatch):
    Path("regions.csv").write_text("area,region\n" + "".join(f"a,r{at}\n" for at in range(20_001)))
    assert (
        "the limit for these areas and periods is 20,000"
        in run(rates("old", "--where site=Lung --crosswalk regions.csv"))[1]
    )
    monkeypatch.setattr("nestmap.reading.tables.layout.MAX_ROWS", 5)
    monkeypatch.delattr("nestmap.reading.tables.delimited._delimited_rows")
    assert "more than 5 rows, the limit" in run(rates("old"))[1]
