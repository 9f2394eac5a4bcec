"""What the analysis commands share: results arrive whole, even if the report fails, and overwrite no input."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from nestmap.cli.console import progress_bar, say, warn
from nestmap.errors import InputError, listing
from nestmap.threads import limit_compiled_threads, usable_threads, using_cores

Summary = Callable[[Any], None]
_REPORT = "report.html"
_ASSETS = ("figures/*.png", "figures/*.pdf", "tables/*.csv", "tables/*.tex")


class ReportError(Exception):
    """The results are saved, but their report failed."""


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


def _save(result: Any, settings: Mapping[str, Any], folder: Path, spared: set[Path]) -> None:
    """Saving passes over a user's files where it finds them, so the scratch folder gets empty ones meanwhile."""
    for file in spared:
        (folder / file).touch()
    result.save(folder, settings)
    for file in spared:
        (folder / file).unlink()


def _report(render: Callable[..., None], out: Path, inputs: list[Path]) -> set[Path]:
    from nestmap.storage import atomic_folder

    with atomic_folder(out) as folder:
        render(folder / _REPORT, {"results": out, "assets": folder})
        written = _matching(folder, "**/*")
        # The names of a report's tables are known only now.
        _refuse_to_replace(inputs, (out / file for file in written))
    return written


def _report_failure(out: Path, error: Exception) -> Exception:
    cause = f"{error.ename}: {error.evalue}" if hasattr(error, "ename") and hasattr(error, "evalue") else repr(error)
    saved = f"The results are saved in {out}, but there is no report of them."
    if isinstance(error, InputError):
        return InputError(f"{saved} {error}")
    return ReportError(f"{saved} {cause}. To try again without fitting, call nestmap.report on that folder in Python.")


def _analyse_and_report(name: str, request: Any, settings: Any, out: Path, report: bool, summarise: Summary) -> None:
    from nestmap.analyses.catalog import analysis
    from nestmap.analyses.inputs import INPUT_FILES, users_own
    from nestmap.inference.mcmc.checkpoints import resumable
    from nestmap.storage import atomic_folder

    chosen, failure = analysis(name), None
    inputs = [*request.files, Path(getattr(settings, "standard", ""))]
    earlier = _matching(out, *chosen.files, *INPUT_FILES, _REPORT)
    earlier_assets = _matching(out, *_ASSETS) if Path(_REPORT) in earlier else set()
    own = users_own(out)
    spared = {Path(name) for name in INPUT_FILES if name in own or _is_among(out / name, inputs)}
    _refuse_to_replace(inputs, (out / file for file in earlier - spared))

    with ExitStack() as stack:
        progress = stack.enter_context(progress_bar())
        with resumable(), atomic_folder(out) as folder:
            counts = chosen.read(request, settings)
            _announce(counts)
            if report:
                from nestmap.reporting.render import renderer

                render = stack.enter_context(renderer(name, early=usable_threads() > 1))
            result = chosen.run(counts, settings, progress)
            _save(result, request.settings(), folder, spared)
            written = _matching(folder, "**/*")
        # The report reads the saved results, and needs the room that the draws took.
        result = replace(result, posteriors={}) if hasattr(result, "posteriors") else result
        if report:
            progress("report", 0)
            try:
                written |= _report(render, out, inputs)
                progress("report", 1)
            except Exception as error:
                failure = _report_failure(out, error)
    summarise(result)
    _repeat_warnings(result)
    for file in sorted(spared):
        say(f"Note: {out / file} is yours, so it was left as it is.")
    for file in sorted(earlier - written - spared):
        warn(f"{out / file} is from an earlier run, and does not show these results.")
    if others := sorted(earlier_assets - written):
        warn(f"These files in {out} were not written by this run: {listing(others, 3)}.")
    if failure:
        raise failure
    say(f"Results: {out / _REPORT if report else out}")


def _repeat_warnings(result: Any) -> None:
    of_input = result.counts.origin.warnings
    for warning in result.warnings:
        if warning not in of_input:
            warn(warning)
    if of_input:
        warn("The input drew the warnings above, which may bias these results.")


def deliver(name: str, given: Mapping[str, Any], summarise: Summary) -> None:
    """Run an analysis with a command's arguments. `summarise` tells the terminal what it found."""
    from nestmap.analyses.catalog import analysis

    options = dict(given)
    out, no_report, dry_run, cores = (options.pop(key, None) for key in ("out", "no_report", "dry_run", "cores"))
    chosen = analysis(name)
    request, settings = chosen.split(options)
    with using_cores(cores):
        limit_compiled_threads(usable_threads())
        if dry_run:
            _announce(chosen.read(request, settings))
            say("This was a dry run: nothing was fitted or written.")
        elif out is None:
            raise InputError("No folder for the results is named. Give --out, or --dry-run to check the input alone.")
        else:
            _analyse_and_report(name, request, settings, Path(out), not no_report, summarise)
