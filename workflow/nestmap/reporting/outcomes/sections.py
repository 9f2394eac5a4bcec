"""The opening of a report on several outcomes, and the way through its other sections for each of them."""

from collections.abc import Iterator
from dataclasses import replace
from html import escape
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from nestmap.reporting.formatting import interval, probability_text
from nestmap.reporting.maps import Panel, map_grid, ratio_scale
from nestmap.reporting.outcomes import statements as said
from nestmap.reporting.outcomes.statements import Joint
from nestmap.reporting.page import MOST_AREA_ROWS, Page
from nestmap.reporting.places import area_labels, by_level, noun, when
from nestmap.reporting.summaries import small_counts_notice


def _naming(page: Page, outcome: str) -> Page:
    """The page shows the outcome's name before the first thing on it, and after each heading of a section."""
    waiting = [outcome]

    def show(markup: str) -> None:
        if markup.startswith("<h2>"):
            markup = markup.replace("</h2>", f": {escape(outcome)}</h2>")
        elif waiting and markup:
            page.heading(outcome, 3)
        if markup:
            waiting.clear()
            page.show(markup)

    return replace(page, show=show, prefix=f"{outcome}-")


def each(page: Page, result: Joint) -> Iterator[tuple[Page, Any]]:
    """Each outcome's page and results."""
    return ((_naming(page, own.outcome) if own.outcome else page, own) for own in result.by_outcome)


def _against_its_region(own: Any) -> pd.Series:
    if "ratio" in (areas := own.areas()):
        return areas["ratio"]
    regional = (areas["mean"] * areas["expected"]).sum() / areas["expected"].sum()
    return (areas["mean"] / regional).where(areas["expected"] > 0)


def side_by_side(result: Joint) -> Figure:
    areas = result.areas()
    marked = areas.index.isin(said.high_in_all(result).index if "high_in_all" in areas else [])
    panels = [
        Panel(str(own.outcome), _against_its_region(own).to_numpy(float), 0, marked if marked.any() else None)
        for own in result.by_outcome
    ]
    scale = ratio_scale(
        f"{said.measure(result).capitalize()} over the whole region's{when(result)}",
        *(panel.values for panel in panels),
    )
    return map_grid(
        result.counts.hierarchy, panels, scale, 3 if len(panels) != 4 else 2, "High in all" if marked.any() else None
    )


def _correlations(page: Page, result: Joint) -> None:
    if (rows := said.correlation_rows(result)).empty:
        return
    table = {
        "Level": [noun(result, level).heading for level in rows["level"]],
        "Outcomes": rows["outcome_a"] + " and " + rows["outcome_b"],
        "Of the maps (95%)": list(map(interval, rows["correlation"], rows["lower"], rows["upper"])),
        "Of the level's effects (95%)": list(
            map(interval, rows["effect_correlation"], rows["effect_lower"], rows["effect_upper"])
        ),
        "Mostly the prior": rows["mostly_prior"],
    }
    caption = (
        "Correlations between the outcomes. That of two maps is between their logarithms, in each draw. They compare "
        "areas, and say nothing of cause or of individuals. A rare outcome's map borrows from the others', and so "
        "comes to resemble them."
    )
    page.table("correlations", pd.DataFrame(table), caption, values=rows)


def _disparities(page: Page, result: Joint, outcome: str) -> None:
    title = f"{outcome} over {result.settings.reference_outcome}"
    if result.counts.hierarchy.polygons is not None:
        rows = said.disparities(result, outcome, result.levels[0])
        marked, whole = (
            rows.index.isin(said.wider(result, outcome, result.levels[0]).index),
            said.disparities(result, outcome, "all")["ratio"][0],
        )
        panel = Panel(title, rows["ratio"].to_numpy(float) / whole, 0, marked if marked.any() else None)
        scale = ratio_scale(f"Ratio over the region's, which is {whole:.2f}", panel.values)
        figure = map_grid(result.counts.hierarchy, [panel], scale, 1, "Clearly wider" if marked.any() else None)
        page.figure(
            f"disparity-{outcome}", figure, f"Each area's ratio of {title}{when(result)}, against the region's."
        )
    for level in result.geographies:
        rows = said.disparities(result, outcome, level)
        rows = rows.assign(label=area_labels(rows)).dropna(subset="ratio").sort_values("ratio", ascending=False)
        table = {
            "Area": rows["label"],
            "Ratio (95%)": list(map(interval, rows["ratio"], rows["lower"], rows["upper"])),
            "P(ratio > 1)": rows["probability_above_one"].map(probability_text),
            "P(ratio > the region's)": rows["probability_above_region"].map(probability_text),
        }
        caption = by_level(
            result,
            level,
            f"the {said.measure(result)} of {title}{when(result)}. An area that lacks either group has none.",
        )
        page.table(
            f"disparity-{outcome}-{level}",
            pd.DataFrame(table),
            caption,
            values=rows.drop(columns="label"),
            most_rows=MOST_AREA_ROWS,
        )


def opening(page: Page, result: Joint) -> None:
    """Nothing for a single outcome."""
    if not result.counts.outcomes:
        return
    page.warnings(result.counts.origin.caveat, *result.warnings)
    figure = side_by_side(result) if result.counts.hierarchy.polygons is not None else None
    page.overview(
        said.joint_statements(result),
        figure,
        f"Each outcome's {said.measure(result)}s against its own in the whole region, on one scale.",
    )
    page.text(*small_counts_notice(result))
    if len(result.correlations) or len(result.disparities):
        page.heading("How the outcomes go together", 2)
    _correlations(page, result)
    for outcome in said.compared_outcomes(result):
        _disparities(page, result, outcome)
    page.heading("Each outcome", 2)
