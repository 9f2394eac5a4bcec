"""What the analysis commands share: results arrive whole, and nothing of the user's is overwritten."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from nestmap.cli.console import progress_bar, say, warn
from nestmap.errors import InputError, listing

_REPORT = "report.html"
_ASSETS = ("figures/*.png", "figures/*.pdf", "tables/*.csv", "tables/*.tex")


def _is_among(file: Path, others: Iterable[Path]) -> bool:
    return file.is_file() and any(other.is_file() and file.samefile(other) for other in others)


def _refuse_to_replace(inputs: Iterable[Path], targets: Iterable[Path]) -> None:
    existing = list(targets)
    for source in inputs:
        if _is_among(source, existing):
            raise InputError(f"{source} is an input, and a result of that name would replace it. Choose another --out.")


def _matching(folder: Path, *patterns: str) -> set[Path]:
    return {file.relative_to(folder) for pattern in patterns for file in folder.glob(pattern)}


def _announce(counts: Any) -> None:
    from nestmap.analyses.inputs import account

    for line in account(counts):
        say(line)
    for warning in counts.origin.warnings:
        warn(warning)


def deliver(name: str, given: Mapping[str, Any], summarise: Callable[[Any], None]) -> None:
    """Run an analysis with a command's arguments. `summarise` tells the terminal what it found."""
    from nestmap.analyses.catalog import analysis
    from nestmap.analyses.inputs import INPUT_FILES, users_own
    from nestmap.storage import atomic_folder

    options = dict(given)
    out, no_report, dry_run = (options.pop(key, None) for key in ("out", "no_report", "dry_run"))
    chosen = analysis(name)
    request, settings = chosen.split(options)
    if dry_run:
        _announce(chosen.read(request, settings))
        say("This was a dry run: nothing was fitted or written.")
        return
    if out is None:
        raise InputError("No folder for the results is named. Give --out, or --dry-run to check the input alone.")
    out, inputs = Path(out), [*request.files, Path(options.get("standard") or "")]
    earlier = _matching(out, *chosen.files, *INPUT_FILES, _REPORT)
    earlier_assets = _matching(out, *_ASSETS) if Path(_REPORT) in earlier else set()
    own = users_own(out)
    spared = {Path(name) for name in INPUT_FILES if name in own or _is_among(out / name, inputs)}
    _refuse_to_replace(inputs, (out / file for file in earlier - spared))

    with atomic_folder(out) as folder, progress_bar() as progress:
        counts = chosen.read(request, settings)
        _announce(counts)
        result = chosen.run(counts, settings, progress)
        # Saving passes over a user's files where it finds them.
        for file in spared:
            (folder / file).touch()
        result.save(folder, request.settings())
        for file in spared:
            (folder / file).unlink()
        if not no_report:
            from nestmap.reporting.render import render_report

            progress("report", 0)
            render_report(name, folder / _REPORT, {"results": folder, "assets": folder})
            progress("report", 1)
        written = _matching(folder, "**/*")
        # The names of a report's tables are known only now.
        _refuse_to_replace(inputs, (out / file for file in written))
    summarise(result)
    for warning in result.warnings:
        if warning not in counts.origin.warnings:
            warn(warning)
    if counts.origin.warnings:
        warn("The input drew the warnings above, which may bias these results.")
    for file in sorted(spared):
        say(f"Note: {out / file} is yours, so it was left as it is.")
    for file in sorted(earlier - written - spared):
        warn(f"{out / file} is from an earlier run, and does not show these results.")
    if others := sorted(earlier_assets - written):
        warn(f"These files in {out} were not written by this run: {listing(others, 3)}.")
    say(f"Results: {out if no_report else out / _REPORT}")
