"""The sections that compare several outcomes, and the way through a report's other sections for each of them."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape

import pandas as pd

from nestmap.reporting.estimates import figures
from nestmap.reporting.estimates import outcome_sentences as said
from nestmap.reporting.estimates.record import RATIO, Estimates
from nestmap.reporting.estimates.wording import with_limits
from nestmap.reporting.formatting import probability_text
from nestmap.reporting.maps import Panel, map_grid, ratio_scale
from nestmap.reporting.page import MOST_AREA_ROWS, Page


def page_of(page: Page, outcome: str | None) -> Page:
    """A page that shows the outcome's name before the first thing on it, and after each heading of a section."""
    if not outcome:
        return page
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


def _correlations(page: Page, own: Estimates, rows: pd.DataFrame) -> None:
    table = {
        "Level": [own.noun(level).heading for level in rows["level"]],
        "Outcomes": rows["outcome_a"] + " and " + rows["outcome_b"],
        "Of the maps (95%)": with_limits(rows, ["correlation", "lower", "upper"], 2),
    }
    if "effect_correlation" in rows:
        effects = ["effect_correlation", "effect_lower", "effect_upper"]
        table["Of the level's effects (95%)"] = with_limits(rows, effects, 2)
    caption = (
        "Correlations between the outcomes. That of two maps is between their logarithms, in each draw. They compare "
        "areas, and say nothing of cause or of individuals. A rare outcome's map borrows from the others', and so "
        "comes to resemble them."
    )
    table["Mostly the prior"] = rows["mostly_prior"]
    page.table("correlations", pd.DataFrame(table), caption, values=own.values(rows))


def _disparities(page: Page, own: Estimates) -> None:
    finest = own.areas(table="disparities")
    reference = finest["reference"][0]
    title = f"{own.measure} for {own.outcome} over that for {reference}{own.when}"
    if figures.has_map(own):
        unlike = finest["against_region"].isin(["above", "below"]).to_numpy()
        panel = Panel("", finest["ratio"].to_numpy(float), 0, unlike)
        scale = ratio_scale(f"{own.outcome} over {reference}", panel.values)
        figure = map_grid(own.hierarchy, [panel], scale, 1, f"Clearly unlike {own.region.possessive} ratio")
        caption = f"Each area's {title}. Red is higher for {own.outcome}, and blue is higher for {reference}."
        page.figure(f"disparity-{own.outcome}", figure, caption)
    for level in own.levels:
        rows = (
            own.areas(level, "disparities").dropna(subset="ratio").sort_values("ratio", ascending=False, kind="stable")
        )
        table = {
            "Area": own.labels(rows),
            "Ratio (95%)": with_limits(rows, RATIO, 2),
            "Against the reference": list(rows["verdict"]),
            f"Against {own.region.possessive} ratio": list(rows["against_region"]),
        }
        if "probability_above_one" in rows:
            table["P(ratio > 1)"] = list(map(probability_text, rows["probability_above_one"]))
            table["P(ratio > the region's)"] = list(map(probability_text, rows["probability_above_region"]))
        caption = own.by_level(level, f"the {title}. An area that lacks either group has none.")
        name = f"disparity-{own.outcome}-{level}"
        page.table(name, pd.DataFrame(table), caption, values=own.values(rows), most_rows=MOST_AREA_ROWS)


def overview(page: Page, each: Sequence[Estimates], further: Sequence[str] = ()) -> None:
    """Open a report on several outcomes with how they go together. A command may add `further` sentences."""
    caption = f"Each outcome's {each[0].measure}s against its own in {each[0].region.whole}, on one scale."
    page.overview([*said.together(each), *further], figures.first_figure(each), caption)


def comparisons(page: Page, each: Sequence[Estimates]) -> None:
    """The tables and maps of the correlations and the disparities, where there are any."""
    correlations, compared = said.correlation_rows(each), said.compared_outcomes(each)
    if len(correlations) or compared:
        page.heading("How the outcomes go together", 2)
    if len(correlations):
        _correlations(page, each[0], correlations)
    for own in each:
        if own.outcome in compared:
            _disparities(page, own)
