"""What the analysis commands share: results arrive whole, even if the report fails, and overwrite no input."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from nestmap.cli.console import progress_bar, say, warn
from nestmap.errors import InputError, listing
from nestmap.threads import limit_compiled_threads, usable_threads, using_cores

Summary = Callable[[Any], None]
_REPORT = "report.html"
_MOST_GROUP_LINES = 4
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


class Delivered(NamedTuple):
    """A saved result, warnings about its folder, and why it has no report if that failed."""

    result: Any
    remarks: list[str]
    failure: Exception | None


def _analyse_and_report(name: str, request: Any, settings: Any, out: Path, report: bool) -> Delivered:
    from nestmap.analyses.catalog import analysis
    from nestmap.analyses.inputs import INPUT_FILES, users_own
    from nestmap.inference.mcmc.checkpoints import resumable
    from nestmap.storage import atomic_folder

    chosen, failure = analysis(name), None
    inputs = [*request.files, Path(getattr(settings, "standard", ""))]
    earlier = _matching(out, *chosen.files, *INPUT_FILES, _REPORT, "results.xlsx")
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
    for file in sorted(spared):
        say(f"Note: {out / file} is yours, so it was left as it is.")
    remarks = [
        f"{out / file} is from an earlier run, and does not show these results."
        for file in sorted(earlier - written - spared)
    ]
    if others := sorted(earlier_assets - written):
        remarks.append(f"These files in {out} were not written by this run: {listing(others, 3)}.")
    return Delivered(result, remarks, failure)


def _end(answer: Sequence[str], warnings: Sequence[str], last: Sequence[str], verbose: bool) -> None:
    """Sentences share a line where they must, so that nothing is lost to the limit."""
    from nestmap.reporting.summaries import MOST_LINES, within

    room = len(answer) + len(warnings) if verbose else MOST_LINES - len(last)
    warned = within(warnings, max(room - len(answer), 2))
    for line in within(answer, room - len(warned)):
        say(line)
    for line in warned:
        warn(line)
    for line in last:
        say(line)


def _deliver_one(
    name: str, request: Any, settings: Any, out: Path, report: bool, verbose: bool, summarise: Summary | None
) -> None:
    from nestmap.reporting.summaries import small_counts_notice, summary_of

    result, remarks, failure = _analyse_and_report(name, request, settings, out, report)
    found, of_input = summary_of(result), result.counts.origin.warnings
    warnings = [*found.cautions, *(warning for warning in result.warnings if warning not in of_input)]
    warnings += ["The input drew the warnings above, which may bias these results."] if of_input else []
    last = [*small_counts_notice(result), *([f"Results: {out / _REPORT if report else out}"] if not failure else [])]
    if summarise:
        summarise(result)
    _end([] if summarise else found.details if verbose else found.answer, [*warnings, *remarks], last, verbose)
    if failure:
        raise failure


def _deliver_atlas(name: str, request: Any, settings: Any, out: Path, report: bool, verbose: bool) -> None:
    from nestmap.analyses.atlas import GROUPS, Atlas, folder_names
    from nestmap.reporting.atlas import ATLAS_FILES, write_atlas
    from nestmap.reporting.summaries import small_counts_notice
    from nestmap.reporting.views import atlas_lines

    _refuse_to_replace(request.files, (out / file for file in ATLAS_FILES))
    labels, remarks, unreported = [], [], []

    def analyse(label: str, own_request: Any, own_settings: Any) -> Any:
        say(f"{request.by}: {label}")
        labels.append(label)
        folder = out / GROUPS / folder_names(labels)[label]
        result, own, failure = _analyse_and_report(name, own_request, own_settings, folder, report)
        remarks.extend(own)
        if failure:
            remarks.append(f"{label}: {failure}")
            unreported.append(label)
        return result

    atlas = Atlas.of(name, request, settings, analyse)
    atlas.save_list(out, names := folder_names(labels))
    index, lines = write_atlas(out), atlas_lines(atlas)
    if stale := sorted({path.name for path in (out / GROUPS).iterdir()} - {names[label] for label in atlas}):
        remarks.append(
            f"These folders in {out / GROUPS} are from an earlier run, and no part of this atlas: {listing(stale, 3)}."
        )
    answer = (
        lines
        if verbose or len(lines) <= _MOST_GROUP_LINES
        else [f"The atlas has {len(atlas):,} groups: {listing(atlas, 8)}."]
    )
    notices = dict.fromkeys(notice for result in atlas.results.values() for notice in small_counts_notice(result))
    _end(answer, [*atlas.warnings, *remarks], [*notices, f"Results: {index}"], verbose)
    if atlas.failures or unreported:
        raise SystemExit(1)


def _rehearse(name: str, request: Any, settings: Any) -> None:
    from nestmap.analyses.atlas import Atlas
    from nestmap.analyses.catalog import analysis

    def read(label: str, own_request: Any, own_settings: Any) -> None:
        if label:
            say(f"{request.by}: {label}")
        _announce(analysis(name).read(own_request, own_settings))

    if not request.by:
        read("", request, settings)
    elif failures := Atlas.of(name, request, settings, read).failures:
        raise InputError(*(f"{label}: {reason}" for label, reason in failures.items()))
    say("This was a dry run: nothing was fitted or written.")


def deliver(name: str, given: Mapping[str, Any], summarise: Summary | None = None) -> None:
    """Run an analysis with a command's arguments. `summarise` replaces what the terminal is told of the answer."""
    from nestmap.analyses.catalog import analysis

    options = dict(given)
    out, no_report, dry_run, cores, verbose = (
        options.pop(key, None) for key in ("out", "no_report", "dry_run", "cores", "verbose")
    )
    request, settings = analysis(name).split(options)
    with using_cores(cores):
        limit_compiled_threads(usable_threads())
        if dry_run:
            _rehearse(name, request, settings)
        elif out is None:
            raise InputError("No folder for the results is named. Give --out, or --dry-run to check the input alone.")
        elif request.by:
            _deliver_atlas(name, request, settings, Path(out), not no_report, bool(verbose))
        else:
            _deliver_one(name, request, settings, Path(out), not no_report, bool(verbose), summarise)
