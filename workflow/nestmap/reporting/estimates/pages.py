"""The order of the sections that every report has, and the index of an atlas."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from nestmap.aliases import moved_from
from nestmap.detection.tree import ROOT
from nestmap.reporting import interactive
from nestmap.reporting.document import html_document
from nestmap.reporting.estimates import answer, areas, baseline, explorer, figures, outcomes, over_time, sirs, wording
from nestmap.reporting.estimates.record import Estimates, publishable
from nestmap.reporting.page import Page

SECTIONS: list[Callable[[Page, Estimates], None]] = [
    areas.clusters,
    areas.flags,
    baseline.section,
    sirs.section,
    over_time.sections,
    areas.high_and_low,
    areas.look_up,
    areas.by_age,
]
"""The sections that follow a report's opening. Each writes nothing if the estimates lack its table."""

_MOST_COMBINED_ROWS = 20_000


@contextmanager
def written(html: Path) -> Iterator[Page]:
    """Yield a page, and then write it with its figures, tables and workbook beside it. The caller links to those."""
    pieces: list[str] = []
    yield (page := Page(html.parent, show=pieces.append))
    page.workbook(linked=False)
    html.write_text(html_document("\n".join(pieces)), encoding="utf-8")


def page_for(page: Page, own: Estimates) -> Page:
    """A page that names these estimates' outcome, and stamps their caveats on every figure and table."""
    return outcomes.page_of(page.labelled(*own.caveats), own.outcome)


def findings(page: Page, each: Sequence[Estimates]) -> None:
    """Write each of the `SECTIONS` for each outcome."""
    for section in SECTIONS:
        for own in each:
            section(page_for(page, own), own)


def whole_report(page: Page, each: Sequence[Estimates]) -> None:
    """A whole report that is made from estimates alone: the opening, and then the `findings`."""
    shared = _shared_caveats(each)
    page.warnings(*shared)
    if len(each) > 1:
        stamped = page.labelled(*shared, *_own_caveats(each))
        outcomes.overview(stamped, each)
        outcomes.comparisons(stamped, each)
        page.heading("Each outcome", 2)
    for own in each:
        own_page = page_for(page, own)
        own_page.warnings(*(caveat for caveat in own.caveats if caveat not in shared))
        areas.overview(own_page, own)
    findings(page, each)


def _shared_caveats(each: Sequence[Estimates]) -> list[str]:
    return [caveat for caveat in each[0].caveats if all(caveat in own.caveats for own in each)]


def _own_caveats(each: Sequence[Estimates]) -> list[str]:
    shared = _shared_caveats(each)
    return [f"{own.label}: {caveat}" for own in each for caveat in own.caveats if caveat not in shared]


def _descriptions(each: Sequence[Estimates]) -> list[str]:
    """Say how the estimates were made and judged. Where the groups differ in that, each text names its groups."""
    groups: dict[str, list[str]] = {}
    for own in each:
        groups.setdefault(f"{own.rule} {own.how_made}", []).append(own.label)
    return list(groups) if len(groups) == 1 else [f"{', '.join(labels)}: {text}" for text, labels in groups.items()]


def _of_all_groups(each: Sequence[Estimates], tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The groups' tables as one, in which each area's rows stand together."""
    table = pd.concat([rows.assign(Group=own.label) for own, rows in zip(each, tables, strict=True)]).fillna("–")
    return table[["Area", "Group", *table.columns.drop(["Area", "Group"])]].sort_values("Area", kind="stable")


def _areas_of_all_groups(page: Page, each: Sequence[Estimates], level: str) -> None:
    table = _of_all_groups(each, (wording.shown_table(own, level) for own in each))
    when = each[0].when if len({own.when for own in each}) == 1 else ", in its last period"
    caption = f"Every {each[0].noun(level).one} in every group{when}. Figures in brackets are 95% limits."
    whole = _of_all_groups(each, map(wording.region_row, each))
    page.table(f"areas-{level}", table, caption, most_rows=_MOST_COMBINED_ROWS, heading_rows=whole)


def _trends_of_all_groups(page: Page, each: Sequence[Estimates], level: str) -> None:
    if not each:
        return
    tables, rows = zip(*(over_time.trend_table(own, level) for own in each), strict=True)
    spans = {f" from {own.trend_periods[0]} to {own.trend_periods[-1]}" for own in each}
    when = spans.pop() if len(spans) == 1 else ", over its own periods"
    caption = f"The trend of every {each[0].noun(level).one} in every group{when}."
    page.table(
        f"trends-{level}",
        _of_all_groups(each, tables),
        caption + over_time.probably_text(each[0], pd.concat(rows)),
        most_rows=_MOST_COMBINED_ROWS,
        heading_rows=_of_all_groups(each, (over_time.trend_table(own, ROOT)[0] for own in each)),
    )


def atlas_sections(page: Page, each: Sequence[Estimates], reports: Mapping[str, str]) -> None:
    """The index of an atlas. `reports` are the addresses of the groups' own pages, if they have any."""
    shared = _shared_caveats(each)
    page = page.labelled(*shared, *_own_caveats(each))
    page.warnings(*shared)
    said = [*shared, *(caution for own in each for caution in own.cautions if caution in own.rule)]
    answers = [(reports.get(own.group, ""), own.label, f". {answer.in_brief(own, said)}") for own in each]
    descriptions, each = _descriptions(each), list(map(publishable, each))
    if document := explorer.switching_map(each):
        page.frame(
            document, f"Choose what to show at the top. {interactive.instructions(explorer.share_periods(each))}"
        )
    page.heading("What each group shows", 2)
    page.links(answers)
    page.text(*descriptions)
    if document:
        page.figure("maps", figures.side_by_side(each), "Each group's ratios, on one scale.")
    page.heading("Look up an area", 2)
    page.text(*filter(None, [wording.verdict_key(each)]))
    levels = dict.fromkeys(level for own in each for level in own.levels)
    for level in levels:
        _areas_of_all_groups(page, [own for own in each if level in own.levels], level)
    if over_time_too := [own for own in each if own.when and over_time.has_area_trends(own)]:
        page.heading("Each area's trend", 2)
        for level in levels:
            _trends_of_all_groups(page, [own for own in over_time_too if level in own.levels], level)


__getattr__ = moved_from(__name__)
