"""What the three analysis commands share: results arrive whole, and nothing of the user's is overwritten."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from nestmap.cli.console import progress_bar, say, warn
from nestmap.errors import InputError, listing

_REPORT = "report.html"
_ASSETS = ("figures/*.png", "figures/*.pdf", "tables/*.csv", "tables/*.tex")


def _refuse_to_replace(inputs: Iterable[Path], targets: Iterable[Path]) -> None:
    existing = [target for target in targets if target.is_file()]
    for source in inputs:
        if source.is_file() and any(map(source.samefile, existing)):
            raise InputError(f"{source} is an input, and a result of that name would replace it. Choose another --out.")


def _matching(folder: Path, *patterns: str) -> set[Path]:
    return {file.relative_to(folder) for pattern in patterns for file in folder.glob(pattern)}


def deliver(name: str, given: Mapping[str, Any], summarise: Callable[[Any], None]) -> None:
    """Run an analysis with a command's arguments. `summarise` tells the terminal what it found."""
    from nestmap.analyses.catalog import analyse_into, analysis
    from nestmap.storage import atomic_folder

    out, no_report = given["out"], given["no_report"]
    options = {key: value for key, value in given.items() if key not in ("out", "no_report")}
    chosen = analysis(name)
    request, _ = chosen.split(options)
    inputs = [*request.files, Path(options.get("standard") or "")]
    earlier = _matching(out, *chosen.files, _REPORT)
    earlier_assets = _matching(out, *_ASSETS) if Path(_REPORT) in earlier else set()
    _refuse_to_replace(inputs, (out / file for file in earlier))

    with atomic_folder(out) as folder, progress_bar() as progress:
        result = analyse_into(folder, name, options, None, progress)
        if not no_report:
            from nestmap.reporting.render import render_report

            progress("report", 0)
            render_report(name, folder / _REPORT, {"results": folder, "assets": folder})
            progress("report", 1)
        written = _matching(folder, "**/*")
        # The names of a report's tables are known only now.
        _refuse_to_replace(inputs, (out / file for file in written))
    summarise(result)
    for file in sorted(earlier - written):
        warn(f"{out / file} is from an earlier run, and does not show these results.")
    if others := sorted(earlier_assets - written):
        warn(f"These files in {out} were not written by this run: {listing(others, 3)}.")
    say(f"Results: {out if no_report else out / _REPORT}")
