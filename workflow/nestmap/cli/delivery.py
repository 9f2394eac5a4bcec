"""What the analysis commands share: their results are saved even if the report fails, and the terminal is told."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from nestmap.analyses import folders
from nestmap.cli.console import progress_bar, say, warn
from nestmap.errors import InputError, listing
from nestmap.threads import limit_compiled_threads, usable_threads, using_cores

Summary = Callable[[Any], None]
_REPORT = "report.html"
_TRY_AGAIN = "To try again without fitting, call nestmap.report on that folder in Python."
_MOST_GROUP_LINES = 4


class ReportError(Exception):
    """The results are saved, but their report failed."""


def _announce(counts: Any) -> None:
    from nestmap.analyses.inputs import account

    for line in account(counts):
        say(line)
    for warning in counts.origin.warnings:
        warn(warning)


def _report_failure(out: Path, error: Exception) -> Exception:
    cause = error.strerror if isinstance(error, OSError) and error.strerror else f"{type(error).__name__}: {error}"
    saved = f"The results are saved in {out}, but there is no report of them."
    if isinstance(error, InputError):
        return InputError(f"{saved} {error}")
    return ReportError(f"{saved} {cause}. {_TRY_AGAIN}")


def _inputs(request: Any, settings: Any) -> list[Path]:
    return [*request.files, Path(getattr(settings, "standard", ""))]


def _prepare(name: str, request: Any, settings: Any, out: Path, report: bool) -> None:
    from nestmap.analyses.catalog import analysis

    names = [*analysis(name).files_for(settings), *(folders.REPORT_FILES if report else ())]
    folders.prepare(out, names, _inputs(request, settings))


def _analyse_and_report(
    name: str, request: Any, settings: Any, out: Path, report: bool
) -> tuple[Any, Exception | None]:
    """The saved result, and the error that kept it from having a report, if there was one."""
    from nestmap.analyses.catalog import analysis, running

    chosen = analysis(name)
    with progress_bar() as progress:
        with running():
            counts = chosen.read(request, settings)
            _announce(counts)
            result = chosen.run(counts, settings, progress)
            result.save(out, request.settings())
        # The report reads the saved results, and needs the room that the draws took.
        result = replace(result, posteriors={}) if hasattr(result, "posteriors") else result
        if report:
            progress("report", 0)
            try:
                from nestmap.reporting.render import add_report

                add_report(name, out, _inputs(request, settings), usable_threads())
            except KeyboardInterrupt:
                if not request.by:
                    warn(f"The new results are saved in {out}, but their report was stopped. {_TRY_AGAIN}")
                raise
            except Exception as error:
                return result, error
            progress("report", 1)
    return result, None


def _remarks_on(folder: Path, record: str) -> list[str]:
    """Say the notes on a folder's other files now, and return the warnings for the end."""
    notes, warnings = folders.remarks_on(folder, record)
    for note in notes:
        say(f"Note: {note}")
    return warnings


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

    _prepare(name, request, settings, out, report)
    result, failure = _analyse_and_report(name, request, settings, out, report)
    remarks = _remarks_on(out, folders.RUN_FILE)
    found, of_input = summary_of(result), result.counts.origin.warnings
    warnings = [*found.cautions, *(warning for warning in result.warnings if warning not in of_input)]
    warnings += ["The input drew the warnings above, which may bias these results."] if of_input else []
    last = [*small_counts_notice(result), *([f"Results: {out / _REPORT if report else out}"] if not failure else [])]
    if summarise:
        summarise(result)
    _end([] if summarise else found.details if verbose else found.answer, [*warnings, *remarks], last, verbose)
    if failure:
        raise _report_failure(out, failure)


def _deliver_atlas(name: str, request: Any, settings: Any, out: Path, report: bool, verbose: bool) -> None:
    from nestmap.analyses.atlas import Atlas, folder_names, groups_of
    from nestmap.analyses.catalog import running
    from nestmap.reporting.atlas import write_atlas
    from nestmap.reporting.summaries import small_counts_notice
    from nestmap.reporting.views import atlas_lines

    groups, inputs = out / folders.GROUPS, _inputs(request, settings)
    folders.prepare(out, folders.ATLAS_FILES, inputs)
    for folder in folder_names(groups_of(request, settings)).values() if groups.exists() else ():
        _prepare(name, request, settings, groups / folder, report)
    labels: list[str] = []
    unreported: dict[str, Exception] = {}

    def analyse(label: str, own_request: Any, own_settings: Any) -> Any:
        say(f"{request.by}: {label}")
        labels.append(label)
        folder = scratch / folders.GROUPS / folder_names(labels)[label]
        result, failure = _analyse_and_report(name, own_request, own_settings, folder, report)
        if failure:
            unreported[label] = _report_failure(groups / folder.name, failure)
        return result

    # No group replaces its earlier results until all are ready, and until then every fit can be resumed.
    with running(), folders.writing(out, folders.ATLAS_FILE, inputs) as scratch:
        atlas = Atlas.of(name, request, settings, analyse)
        atlas.save_list(scratch, names := folder_names(labels))
        index, lines = out / write_atlas(scratch).name, atlas_lines(atlas)
    remarks = _remarks_on(out, folders.ATLAS_FILE) + [f"{label}: {failure}" for label, failure in unreported.items()]
    for label in atlas:
        remarks += _remarks_on(groups / names[label], folders.RUN_FILE)
    if stale := sorted({path.name for path in groups.iterdir()} - {names[label] for label in atlas}):
        remarks.append(
            f"These folders in {groups} are from an earlier run, and no part of this atlas: {listing(stale, 3)}."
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
