"""`nestmap publish`: the copy that may be released."""

from pathlib import Path
from typing import Annotated

import typer

from nestmap.cli.console import progress_bar, say, warn


def publish(
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="The folder of an analysis or of an atlas.")],
    hide_below: Annotated[int, typer.Option(metavar="N", help="Hide every count from 1 to N-1.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the copy.")],
    hide_zeros: Annotated[bool, typer.Option("--hide-zeros", help="Hide counts of zero too.")] = False,
    hide_rates: Annotated[
        bool, typer.Option("--hide-rates", help="Give no rate or ratio where a count is hidden.")
    ] = False,
    without_ages: Annotated[
        bool,
        typer.Option("--without-ages", help="Publish nothing by age, so that more unsmoothed rates can be shown."),
    ] = False,
) -> None:
    """Write a copy of some results in which small counts are hidden, and cannot be worked out by subtraction.

    The analysis is run again on the counts that the copy shows, so its estimates say nothing more about the others.

    For example: nestmap publish results --hide-below 10 --out public
    """
    from nestmap import api

    options = {"hide_zeros": hide_zeros, "hide_rates": hide_rates, "without_ages": without_ages}
    with progress_bar() as progress:
        release = api.publish(results, hide_below, out, progress=progress, **options)
    for line in release.statements:
        say(line)
    if release.warnings:
        warn(" ".join(release.warnings))
    say(f"Release copy: {release.page}")
