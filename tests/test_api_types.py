"""The options are declared once, and an editor, a type checker, the commands and the config all see them."""

import inspect
import subprocess
import sys

import pytest
import typer

import nestmap
from nestmap.cli import app
from nestmap.pipeline.config import config_schema
from nestmap.resources import PROJECT

PROGRAM = """
import nestmap
nestmap.fit("t.csv", id="a", observed=["b", "c"], levels=["d"], certainty=0.9).high()
nestmap.adjusted_rates("t.csv", dry_run=True).ledger
nestmap.fit("t.csv", id="a", certainty="high")
nestmap.detect("t.csv", id="a", standard="segi")
nestmap.detect("t.csv", id="a").high()
"""


@pytest.mark.parametrize(("command", "function"), [("fit", "fit"), ("detect", "detect"), ("rates", "adjusted_rates")])
def test_every_face_has_the_same_options(command, function):
    function = getattr(nestmap, function)
    named = set(inspect.signature(function).parameters) - {"progress"}
    flags = {parameter.name for parameter in typer.main.get_command(app).commands[command].params}
    keys = config_schema()["properties"]["datasets"]["additionalProperties"]["properties"][command]["properties"]
    assert named == flags - {"out", "no_report", "verbose"} == {*keys, "seed", "dry_run", "cores"}
    assert all(f"    {name}: " in function.__doc__ for name in named)


def test_a_type_checker_sees_names_types_and_results():
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--follow-imports=silent",
        "--config-file=",
        "--ignore-missing-imports",
        "-c",
        PROGRAM,
    ]
    said = subprocess.run(command, capture_output=True, text=True, cwd=PROJECT / "workflow").stdout
    assert {line.split(":")[1] for line in said.splitlines() if ": error:" in line} == {"5", "6", "7"}, said
    assert 'Unexpected keyword argument "standard"' in said
