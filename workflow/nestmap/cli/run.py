"""`nestmap run`: the packaged workflow, in the current folder."""

import os
import subprocess
import sys
from pathlib import Path

import typer

from nestmap.resources import PROJECT

_PACKAGED_FOLDERS = (("config",), ("workflow", "profiles"))


def _located(argument: str) -> str:
    """Point `config/paper.yaml` or `workflow/profiles/slurm` at the packaged one, unless this folder has its own."""
    flag, equals, value = argument.rpartition("=") if argument.startswith("--") else ("", "", argument)
    parts = Path(value).parts
    packaged = any(parts[: len(folder)] == folder and len(parts) > len(folder) for folder in _PACKAGED_FOLDERS)
    if packaged and not Path(value).exists() and (PROJECT / value).exists():
        return f"{flag}{equals}{PROJECT / value}"
    return argument


def snakemake_command(arguments: list[str]) -> list[str]:
    """The arguments of Snakemake; it uses all cores unless they say otherwise."""
    sized = any(argument.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for argument in arguments)
    cores = [] if sized else ["--cores", "all"]
    return [*cores, "--snakefile", str(PROJECT / "workflow" / "Snakefile"), *map(_located, arguments)]


def run(context: typer.Context) -> None:
    """Run the four studies and any data sets in the config. All arguments go to Snakemake."""
    command = [sys.executable, "-m", "snakemake", *snakemake_command(context.args)]
    if os.name != "nt":
        os.execv(sys.executable, command)
    # There, execv splits an argument at its spaces, and returns to the prompt at once.
    raise SystemExit(subprocess.call(command))
