"""Write the copy of some results that may be released. It is made from the masked estimates and counts alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nestmap.analyses.atlas import Atlas, folder_names, report_addresses
from nestmap.detection.tree import ROOT
from nestmap.errors import InputError
from nestmap.publishing.audit import is_small
from nestmap.publishing.count_table import CLUSTER, KEYS, CountTable, count_table
from nestmap.publishing.hiding import Hiding, choose_hidden
from nestmap.publishing.masking import masked
from nestmap.reporting import titles
from nestmap.reporting.estimates import pages
from nestmap.reporting.estimates.record import COLUMNS, HIDDEN, NOT_KNOWN, SHOWN, Estimates, combined
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.page import Page
from nestmap.storage import atomic_folder, read_json, write_json, write_table

RECORD = "release.json"
LEAST_THRESHOLD = 3
_CAUTION = (
    "Smoothed estimates remain, so hidden counts can often be guessed. The manual's page on publishing says how often."
)
_WARNED = "The analysis drew warnings, so these results may be biased. Ask their publisher."


@dataclass(frozen=True)
class Release:
    """A copy that was written, which opens at `page`.

    Of its `cells`, the `small` ones are hidden, and so are the `further` ones that would give those away. `warnings`
    are those of the results. They may quote counts, so the copy says only that there were some.
    """

    page: Path
    hide_below: int
    cells: int
    small: int
    further: int
    smoothed: bool
    warnings: tuple[str, ...] = ()

    @property
    def statements(self) -> list[str]:
        """What was hidden, and why."""
        if not self.small + self.further:
            return [f"None of the {self.cells:,} counts is from 1 to {self.hide_below - 1}, so none is hidden."]
        return [
            f"Of {self.cells:,} counts and totals, {self.small:,} are hidden for being from 1 to "
            f"{self.hide_below - 1}, and {self.further:,} more so that none can be worked out by subtraction.",
            "An audit by linear programming found that the counts which are shown leave every hidden one open.",
            *[_CAUTION] * self.smoothed,
        ]

    def __str__(self) -> str:
        return "\n".join(
            [*self.statements, *(f"Warning: {text}" for text in self.warnings), f"Release copy: {self.page}"]
        )


def _earlier_files(out: Path) -> list[Path]:
    """The files of an earlier copy, which the new one replaces. Any others might be released by mistake."""
    present = {path for path in out.rglob("*") if not path.is_dir()} if out.is_dir() else set()
    listed = {out / name for name in (RECORD, *read_json(out / RECORD)["files"])} if (out / RECORD).is_file() else set()
    if others := sorted(present - listed):
        raise InputError(
            f"{out} holds files that are no part of a release copy, such as {others[0].relative_to(out)}. "
            "Give --out a new or empty folder."
        )
    return sorted(present)


def _as_released(table: CountTable, hiding: Hiding) -> pd.DataFrame:
    cells = table.cells
    status = np.select(
        [hiding.small | hiding.further, cells["missing"] | cells["cases"].isna()], [HIDDEN, NOT_KNOWN], SHOWN
    )
    return cells.assign(cases=cells["cases"].where(status == SHOWN), count_status=status)[cells["printed"]]


def _counts_file(cells: pd.DataFrame, caveats: Mapping[str, str]) -> pd.DataFrame:
    cells = cells[cells["level"] != CLUSTER]
    keys = [key for key in KEYS if (cells[key] != "").any()]
    table = cells[[*keys, "name", "cases", "count_status"]].replace(dict.fromkeys(keys, ""), "all")
    return table.assign(caveat=cells["group"].map(caveats)) if any(caveats.values()) else table


def _what_is_hidden(page: Page, release: Release, files: Sequence[tuple[str, str, str]]) -> None:
    page.heading("What is hidden", 2)
    page.text(
        f"To protect people's privacy, counts from 1 to {release.hide_below - 1} are hidden. So are some larger "
        "counts, from which they could be worked out, and any unsmoothed figure that rests on a hidden count. A "
        "count is “not known” if the source lacked or withheld some of it."
        + " Smoothed estimates are shown for every area, and are rounded coarsely where its count is hidden."
        * release.smoothed
    )
    page.links(files)


def _write_report(
    html: Path, each: Sequence[Estimates], release: Release, files: Sequence[tuple[str, str, str]]
) -> None:
    html.parent.mkdir(parents=True, exist_ok=True)
    with pages.written(html) as page:
        page.heading(each[0].title, 1)
        for own in each:
            pages.sections(page, own)
        _what_is_hidden(page, release, files)
        page.heading("Methods", 2)
        page.text(*dict.fromkeys(own.methods for own in each))


def _write_tables(folder: Path, each: Sequence[Estimates], cells: pd.DataFrame) -> list[tuple[str, str, str]]:
    """Returns links to them."""
    names = [name for name in COLUMNS if any(name in own.tables for own in each)]
    for name in names:
        write_table(folder / f"{name}.csv", combined(each, name))
    write_table(folder / "counts.csv", _counts_file(cells, {own.group: " ".join(own.caveats) for own in each}))
    return [(file, file, "") for file in ("results.xlsx", *(f"{name}.csv" for name in (*names, "counts")))]


def _write_atlas(
    folder: Path, atlas: Atlas, each: Sequence[Estimates], release: Release, files: Sequence[tuple[str, str, str]]
) -> None:
    reports = report_addresses(folder_names(atlas))
    for label, file in reports.items():
        links = [("../../index.html", "The whole atlas", ", with all its tables"), ("results.xlsx", "results.xlsx", "")]
        _write_report(folder / file, [own for own in each if own.group == label], release, links)
    with pages.written(folder / "index.html") as page:
        page.heading(titles.atlas_title(atlas), 1)
        page.warnings(*(f"{label} could not be analysed, and is not in this atlas." for label in atlas.failures))
        pages.atlas_sections(page, each, reports)
        _what_is_hidden(page, release, files)


def released_estimates(results: Any, below: int) -> tuple[list[Estimates], pd.DataFrame, Hiding]:
    """The estimates and the counts as they may be released, and which of the counts' table were hidden."""
    by_group = dict(results.results) if isinstance(results, Atlas) else {"": results}
    table = count_table(by_group)
    hiding = choose_hidden(table, below)
    cells = _as_released(table, hiding)
    whole = table.cells.query("level == @ROOT and period == '' and age == ''", local_dict={"ROOT": ROOT})
    too_few, of_group = whole[is_small(whole["cases"].to_numpy(), below)], dict(list(cells.groupby("group")))
    each = [
        masked(own, of_group[own.group], set(too_few.loc[too_few["group"] == own.group, "outcome"]))
        for own in estimates_of(results)
    ]
    return (
        [replace(own, caveats=(*own.caveats, _WARNED)) if by_group[own.group].warnings else own for own in each],
        cells,
        hiding,
    )


def write_release(results: Any, hide_below: int, out: Path) -> Release:
    """`results` are those of any analysis, or an atlas."""
    if hide_below < LEAST_THRESHOLD or hide_below % 1:
        raise InputError(
            f"--hide-below is {hide_below}, so a hidden count could have but one value. Give a whole number "
            f"from {LEAST_THRESHOLD}, such as 10."
        )
    earlier, is_atlas = _earlier_files(out), isinstance(results, Atlas)
    each, cells, hiding = released_estimates(results, int(hide_below))
    page = out / ("index.html" if is_atlas else "report.html")
    release = Release(
        page,
        int(hide_below),
        len(cells),
        int(hiding.small.sum()),
        int(hiding.further.sum()),
        each[0].smoothed,
        tuple(results.warnings),
    )
    with atomic_folder(out) as scratch:
        files = _write_tables(scratch, each, cells)
        if is_atlas:
            _write_atlas(scratch, results, each, release, files)
        else:
            _write_report(scratch / page.name, each, release, files)
        written = sorted(path.relative_to(scratch).as_posix() for path in scratch.rglob("*") if path.is_file())
        write_json(scratch / RECORD, {"hide_below": release.hide_below, "files": written})
        for file in earlier:
            file.unlink()
    return release
