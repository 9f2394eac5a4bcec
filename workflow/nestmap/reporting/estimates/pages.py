"""Pages that are made from estimates alone: an atlas's index, and the reports of a release copy."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nestmap.detection.tree import ROOT
from nestmap.reporting import interactive
from nestmap.reporting.document import html_document
from nestmap.reporting.estimates import figures, wording
from nestmap.reporting.estimates.record import RATIO, Estimates
from nestmap.reporting.formatting import decimals, interval
from nestmap.reporting.page import MOST_AREA_ROWS, Page
from nestmap.reporting.places import area_labels
from nestmap.reporting.scan.summary import p_text

_MOST_COMBINED_ROWS = 20_000


@contextmanager
def written(html: Path) -> Iterator[Page]:
    """Yield a page, and then write it with its figures, tables and workbook beside it."""
    pieces: list[str] = []
    yield (page := Page(html.parent, show=pieces.append))
    page.workbook()
    html.write_text(html_document("\n".join(pieces)), encoding="utf-8")


def _how_made(own: Estimates) -> str:
    if own.smoothed:
        return "The estimates are smoothed: each area borrows from its neighbours, which steadies the small ones."
    return "The estimates are not smoothed, so those of small areas are unsteady."


def _trends(page: Page, own: Estimates, rows: pd.DataFrame) -> None:
    rows = rows[rows["level"] != ROOT].dropna(subset="trend")
    for level, part in rows.groupby("level", sort=False):
        table = pd.DataFrame(
            {"Area": area_labels(part), f"Change a {part['trend_per'].iloc[0]} (95%)": wording.trend_text(part)}
        ).assign(Trend=part["verdict"])
        caption = f"How the rate of each {own.noun(str(level)).one} changed from {own.periods[0]} to {own.periods[-1]}."
        page.table(
            f"trends-{level}",
            table.loc[part.sort_values("trend", ascending=False, kind="stable").index],
            caption,
            most_rows=MOST_AREA_ROWS,
        )


def _disparities(page: Page, own: Estimates, rows: pd.DataFrame) -> None:
    rows = rows[rows["period"] == own.periods[-1]]
    table = pd.DataFrame({"Area": area_labels(rows), "Ratio (95%)": wording.with_limits(rows, RATIO, 2)})
    page.table(
        "disparities", table, f"{own.outcome} over {rows['reference'].iloc[0]}{own.when}.", most_rows=MOST_AREA_ROWS
    )


def _correlations(page: Page, own: Estimates, rows: pd.DataFrame) -> None:
    table = {
        "Level": [own.noun(level).heading for level in rows["level"]],
        "Outcomes": rows["outcome_a"] + " and " + rows["outcome_b"],
        "Of the maps (95%)": list(map(interval, rows["correlation"], rows["lower"], rows["upper"])),
    }
    page.table("correlations", pd.DataFrame(table), "Correlations between the maps. They say nothing of cause.")


def _flags(page: Page, own: Estimates, rows: pd.DataFrame) -> None:
    page.table("flags", pd.DataFrame({"Area": area_labels(rows)}), "The areas within which risk looks uneven.")


def _clusters(page: Page, own: Estimates, rows: pd.DataFrame) -> None:
    table = {
        "Rank": rows["rank"],
        "Where": rows["areas"],
        **({"When": rows["start"] + " to " + rows["end"]} if rows["start"].notna().any() else {}),
        "High or low": rows["direction"],
        "Verdict": rows["verdict"],
        "Cases": wording.cases_text(rows),
        "Times the risk elsewhere": rows["relative_risk"].map(decimals),
        "p": ["–" if pd.isna(value) else p_text(value) for value in rows["p_value"]],
    }
    page.table("clusters", pd.DataFrame(table), "The clusters that chance is unlikely to explain.")


_FURTHER = {
    "clusters": _clusters,
    "flags": _flags,
    "trends": _trends,
    "disparities": _disparities,
    "correlations": _correlations,
}


def sections(page: Page, own: Estimates) -> None:
    """The answer, its map and its tables."""
    page = replace(page.labelled(*own.caveats), prefix=f"{own.outcome}-" * bool(own.outcome))
    if own.outcome:
        page.heading(own.outcome, 2)
    page.warnings(*own.caveats)
    has_estimates = own.areas()[["rate", "ratio"]].notna().any(axis=None)
    figure = (
        figures.first_map(own)
        if own.hierarchy.polygons is not None
        else figures.in_order([own])
        if own.areas()["ratio"].notna().any()
        else None
    )
    page.overview(wording.sentences(own), figure, _how_made(own))
    page.text(own.rule)
    page.heading("Look up an area", 3 if own.outcome else 2)
    if has_estimates and (document := figures.map_of_one(own)):
        page.frame(document, interactive.instructions(bool(own.when)))
    for level in own.levels:
        table = wording.shown_table(own, level)
        caption = (
            f"All {own.noun(level).counted(len(table))}{own.when}, highest first. Figures in brackets are 95% limits."
        )
        page.table(f"areas-{level}", table, caption, most_rows=MOST_AREA_ROWS)
    for name, section in _FURTHER.items():
        if len(rows := own.tables.get(name, ())):
            section(page, own, pd.DataFrame(rows))


def atlas_sections(page: Page, each: Sequence[Estimates], reports: Mapping[str, str]) -> None:
    """`reports` are the addresses of the groups' own pages, if they have any."""
    shared = [caveat for caveat in each[0].caveats if all(caveat in own.caveats for own in each)]
    further = (f"{own.label}: {caveat}" for own in each for caveat in own.caveats if caveat not in shared)
    page = page.labelled(*shared, *further)
    page.warnings(*shared)
    page.links((reports.get(own.group, ""), own.label, f". {wording.in_brief(own, shared)}") for own in each)
    page.text(f"{each[0].rule} {_how_made(each[0])}")
    if document := figures.switching_map(each):
        page.heading("The map", 2)
        page.frame(document, f"Choose what to show at the top. {interactive.instructions(False)}")
        caption = "Each map compares the areas with the whole region, for the same group. All have one scale."
        page.figure("maps", figures.side_by_side(each), caption)
    page.heading("Look up an area", 2)
    for level in dict.fromkeys(level for own in each for level in own.levels):
        having = [own for own in each if level in own.levels]
        table = pd.concat([wording.shown_table(own, level).assign(Group=own.label) for own in having]).fillna("–")
        table = table[["Area", "Group", *table.columns.drop(["Area", "Group"])]].sort_values("Area", kind="stable")
        when = having[0].when if len({own.when for own in having}) == 1 else ", in its last period"
        caption = f"Every {having[0].noun(level).one} in every group{when}. Figures in brackets are 95% limits."
        page.table(f"areas-{level}", table, caption, most_rows=_MOST_COMBINED_ROWS)
