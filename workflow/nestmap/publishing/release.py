"""Write the copy of some results that may be released. It is made from the copy's `Contents` alone."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from nestmap import staging
from nestmap.analyses import folders
from nestmap.analyses.atlas import Atlas, folder_names, report_addresses
from nestmap.errors import InputError
from nestmap.progress import Progress
from nestmap.publishing import notices
from nestmap.publishing.contents import contents_of, groups_of
from nestmap.publishing.count_table import KEYS
from nestmap.publishing.hiding import Hiding
from nestmap.publishing.rules import LEAST_THRESHOLD as LEAST_THRESHOLD
from nestmap.publishing.rules import Rules
from nestmap.reporting import titles
from nestmap.reporting.estimates import pages
from nestmap.reporting.estimates.record import COLUMNS, Estimates, combined
from nestmap.reporting.formatting import in_sentences
from nestmap.reporting.page import Page
from nestmap.storage import write_json, write_table

RECORD = folders.RELEASE_FILE


@dataclass(frozen=True)
class Release:
    """A copy that was written, which opens at `page`.

    Of its `cells`, the `small` ones are hidden, and so are the `further` ones that would give those away. `warnings`
    are those of the results. They may quote counts, so the copy says only that there were some. `statements` say what
    was hidden, and how far the copy is from the results.
    """

    page: Path
    hide_below: int
    cells: int
    small: int
    further: int
    smoothed: bool
    warnings: tuple[str, ...] = ()
    statements: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return "\n".join(
            [*self.statements, *(f"Warning: {text}" for text in self.warnings), f"Release copy: {self.page}"]
        )


def _check_folder(out: Path) -> None:
    """The folder may hold an earlier copy, which the new one replaces. Any other file might be released by mistake."""
    staging.check_writable(out)
    staging.recover(out)
    earlier = folders.own_record(out / RECORD)
    listed = {RECORD, *earlier["files"]} if earlier else set()
    if others := [name for name in staging.files_in(out) if name not in listed]:
        raise InputError(
            f"{out} holds files that are no part of a release copy, such as {others[0]}. "
            "Give --out a new or empty folder."
        )
    folders.ResultFolder(out).check_replaceable(sorted(listed))


def _counts_file(cells: pd.DataFrame, caveats: Mapping[str, str]) -> pd.DataFrame:
    keys = [key for key in KEYS if (cells[key] != "").any()]
    table = cells[[*keys, "name", "cases", "count_status"]].replace(dict.fromkeys(keys, ""), "all")
    table = table.assign(caveat=cells["group"].map(caveats)) if any(caveats.values()) else table
    return table.join(cells.filter(["range", "expected"]))


def _what_is_hidden(page: Page, explanation: str, files: Sequence[tuple[str, str, str]]) -> None:
    page.heading("What is hidden", 2)
    page.text(explanation)
    page.links(files)


def _write_report(
    html: Path, each: Sequence[Estimates], explanation: str, files: Sequence[tuple[str, str, str]]
) -> None:
    html.parent.mkdir(parents=True, exist_ok=True)
    with pages.written(html) as page:
        page.title(each[0].title, each[0].source)
        pages.whole_report(page, each)
        _what_is_hidden(page, explanation, files)
        page.heading("Methods", 2)
        page.text(*dict.fromkeys(own.methods for own in each))


def _write_tables(folder: Path, each: Sequence[Estimates], cells: pd.DataFrame) -> list[tuple[str, str, str]]:
    """Returns links to them."""
    names = [name for name in COLUMNS if any(name in own.tables for own in each)]
    for name in names:
        write_table(folder / f"{name}.csv", combined(each, name))
    write_table(folder / "counts.csv", _counts_file(cells, {own.group: in_sentences(own.caveats) for own in each}))
    return [(file, file, "") for file in ("results.xlsx", *(f"{name}.csv" for name in (*names, "counts")))]


def _write_atlas(
    folder: Path, atlas: Atlas, each: Sequence[Estimates], explanation: str, files: Sequence[tuple[str, str, str]]
) -> None:
    reports = report_addresses(folder_names(atlas))
    for label, file in reports.items():
        links = [("../../index.html", "The whole atlas", ", with all its tables"), ("results.xlsx", "results.xlsx", "")]
        _write_report(folder / file, [own for own in each if own.group == label], explanation, links)
    with pages.written(folder / "index.html") as page:
        page.title(titles.atlas_title(atlas), titles.source(*atlas.results.values()))
        page.warnings(*(f"{label} could not be analysed, and is not in this atlas." for label in atlas.failures))
        pages.atlas_sections(page, each, reports)
        _what_is_hidden(page, explanation, files)


def released_estimates(results: Any, below: int, **options: bool) -> tuple[list[Estimates], pd.DataFrame, Hiding]:
    """The estimates and the counts as they may be released, and which of the counts' table were hidden.

    The `options` are those of `Rules`.
    """
    contents = contents_of(results, Rules(below, **options))
    return contents.estimates, contents.cells, contents.hiding


def write_release(
    results: Any, hide_below: int, out: Path, progress: Progress | None = None, **options: bool
) -> Release:
    """Write the copy of the `results` of any analysis, or of an atlas. The `options` are those of `Rules`."""
    rules, is_atlas = Rules(hide_below, **options), isinstance(results, Atlas)
    _check_folder(out)
    table, hiding, cells, each, notes, warnings = contents_of(results, rules, progress)
    page, smoothed = out / ("index.html" if is_atlas else "report.html"), any(own.smoothed for own in each)
    release = Release(
        page,
        rules.hide_below,
        len(cells),
        int((hiding.small | (table.cells["as_suppressed"] & (table.cells["fewest"] < rules.hide_below))).sum()),
        int(hiding.further.sum()),
        smoothed,
        (*results.warnings, *warnings, *notices.wonder_reminder(groups_of(results).values(), rules)),
        [*notices.for_the_analyst(table, hiding, rules, smoothed, results.command == "rates"), *notes],
    )
    explanation = notices.for_the_reader(cells, rules, smoothed)
    with folders.writing(out, RECORD) as scratch:
        files = _write_tables(scratch, each, cells)
        if is_atlas:
            _write_atlas(scratch, results, each, explanation, files)
        else:
            _write_report(scratch / page.name, each, explanation, files)
        write_json(scratch / RECORD, asdict(rules) | {"files": staging.files_in(scratch)})
    return release
