"""The sections on change over time: the region's course, maps by period, trends and forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nestmap.detection.tree import ROOT
from nestmap.reporting import style
from nestmap.reporting.estimates import figures, turns
from nestmap.reporting.estimates import trend_sentences as said
from nestmap.reporting.estimates.record import RATIO, Estimates, Quantity
from nestmap.reporting.estimates.wording import (
    change_text,
    is_one_sided_only,
    predictions,
    trend_text,
    trend_verdicts,
    with_limits,
)
from nestmap.reporting.formatting import probability_text
from nestmap.reporting.maps import CROWDED, Panel, Scale, linear_scale, map_grid, ratio_scale
from nestmap.reporting.page import MOST_AREA_ROWS, Page
from nestmap.reporting.region_name import capitalised

_MOST_SERIES = 6
_FORECAST_METHODS = {
    "damped trend": "The forecast carries on the region's recent trend, which fades with time, and any season. Each "
    "area keeps its latest departure from the region.",
    "random walk": "The forecast carries each area's estimated level forward, and does not extend a trend.",
}


def _draw_series(axes: Axes, own: Estimates, rows: pd.DataFrame, most_ticks: int) -> None:
    shown: Quantity = own.course
    estimate, lower, upper = (rows[column].to_numpy(float) for column in shown.columns)
    steps, fitted = np.arange(len(rows)), len(own.periods)
    parts = {"Estimate, 95% interval": (slice(fitted), "-", 0.25)}
    if fitted < len(rows):
        parts["Median forecast"] = slice(fitted - 1, None), "--", 0.1
    for label, (part, line, opacity) in parts.items():
        axes.fill_between(steps[part], lower[part], upper[part], color=style.LOW, alpha=opacity, lw=0)
        axes.plot(steps[part], estimate[part], line, color=style.LOW, label=label)
    if (raw := shown.raw(rows)).notna().any():
        axes.plot(steps, raw, "o", color="#222", mfc="none", ms=4, mew=0.8, label="Raw value")
    turns.draw_segments(axes, own, rows)
    if fitted < len(rows) and upper.max() > (room := 4 * upper[:fitted].max()):
        # A forecast that soars would flatten all that was fitted.
        axes.set_ylim(0, room)
    style.period_ticks(axes, rows["period"], 4 * most_ticks)


def course(page: Page, own: Estimates) -> None:
    rows, figure = said.region_rows(own), style.new_figure(3.6)
    if rows[own.course.columns[1]].isna().all():
        return
    _draw_series(axes := figure.subplots(), own, rows, 14)
    axes.set_ylabel(own.course.label)
    figure.legend(loc="outside lower center", ncols=4)
    unit = "" if own.course.per else " At 1, there are as many cases as expected."
    page.figure(
        "region-over-time",
        figure,
        f"{capitalised(own.region.whole_possessive)} {own.course.noun} in each period.{unit}",
    )


def maps_by_period(page: Page, own: Estimates) -> None:
    most = 6 if own.hierarchy.finest.size > CROWDED else 12
    chosen = [own.periods[step] for step in np.unique(np.linspace(0, len(own.periods) - 1, most).round().astype(int))]
    tables = {period: replace(own, period=period).areas() for period in chosen}
    panels = [
        Panel(period, rows["ratio"].to_numpy(float), 0, figures.doubtful(rows)) for period, rows in tables.items()
    ]
    scale = ratio_scale(f"{own.ratio_label} in the same period", *(panel.values for panel in panels), quantile=0.97)
    which = "each period" if len(chosen) == len(own.periods) else f"{len(chosen)} of the {len(own.periods)} periods"
    figure = map_grid(own.hierarchy, panels, scale, 3 if len(panels) <= 6 else 4, figures.hatching([own]))
    page.figure("risks-by-period", figure, own.by_level(own.levels[0], f"the ratios in {which}, on one scale."))


def trend_colours(own: Estimates, changed: np.ndarray) -> Scale:
    """A scale about no change, with room to spare, since hatching does not show on its darkest colours."""
    reach = float(f"{max(1.3 * np.nanquantile(np.abs(changed), 0.99), 0.01):.2g}")
    scale = linear_scale(f"Change a {said.trend_unit(own)}, per cent", np.array([-reach, reach]), centred=True)
    return replace(scale, ticks=np.linspace(-reach, reach, 5).tolist())


def trend_maps(page: Page, own: Estimates) -> None:
    panels = []
    for position, level in enumerate(own.hierarchy.level_names[:3]):
        if len(rows := own.series(level, "trends")) and level in own.levels:
            marked = rows.index.isin(pd.concat(said.departing(own, level).values()).index)
            panels.append(Panel(own.noun(level).heading, rows["trend"].to_numpy(float), position, marked))
    scale = trend_colours(own, np.concatenate([panel.values for panel in panels]))
    columns = 1 if len(panels[0].values) > CROWDED else 3
    figure = map_grid(own.hierarchy, panels, scale, columns, f"Clearly unlike {own.region.possessive} trend")
    regional = f"{capitalised(own.region.whole_possessive)} is {change_text(said.region_trend(own))}"
    page.figure("trends", figure, f"Each area's trend. {regional}.")


def departing_series(page: Page, own: Estimates) -> None:
    """Draw the finest areas whose trends are furthest from the region's, from each side in turn."""
    ranked = [rows.assign(place=range(len(rows))) for rows in said.departing(own, own.levels[0]).values()]
    chosen = pd.concat(ranked).sort_values("place", kind="stable").head(_MOST_SERIES)
    if chosen.empty:
        return
    series, columns = own.series(), min(len(chosen), 3)
    lines = -(-len(chosen) // columns)
    figure = style.new_figure(2.5 * lines + 0.5, min(style.WIDTH, 6.5 * columns))
    for cell, (area, label) in enumerate(zip(chosen["id"], own.labels(chosen), strict=True), start=1):
        axes = figure.add_subplot(lines, columns, cell, title=label)
        _draw_series(axes, own, series[series["id"] == area], 5)
        axes.plot(said.region_rows(own)[own.course.columns[0]].to_numpy(), color=style.HIGH, label=own.region.label)
    figure.supylabel(own.course.label, fontsize="medium")
    keys = {label: key for each in figure.axes for key, label in zip(*each.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=5)
    caption = (
        f"The areas whose trends are furthest from {own.region.possessive}, and clearly so. Each panel has its own "
        "scale."
    )
    page.figure("departing-areas", figure, caption)


def trend_table(own: Estimates, level: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A level's trends as a reader sees them, steepest rise first, and the rows that those were made from."""
    rows = own.series(level, "trends").dropna(subset="trend").sort_values("trend", ascending=False, kind="stable")
    table = {
        "Area": [own.region.label] * len(rows) if level == ROOT else own.labels(rows),
        f"Change a {said.trend_unit(own)} (95%)": trend_text(rows),
        "Trend": trend_verdicts(rows),
        f"Against {own.region.possessive} trend": list(rows["against_region"]),
    }
    for heading, column in (("P(rising)", "trend_rising"), ("P(outpacing the region)", "trend_outpacing")):
        if column in rows and rows[column].notna().any():
            table[heading] = list(map(probability_text, rows[column]))
    return pd.DataFrame(table), rows


def probably_text(own: Estimates, rows: pd.DataFrame) -> str:
    """What a caption adds if some of these trends only "probably" rose or fell."""
    if not is_one_sided_only(rows).any():
        return ""
    return (
        f" “Probably” means a probability of at least {100 * own.certainty:g}%, though the 95% limits just include no "
        "change."
    )


def has_area_trends(own: Estimates) -> bool:
    return own.trends_can_differ and bool(own.series(table="trends")["trend"].notna().any())


def trend_tables(page: Page, own: Estimates) -> None:
    whole = trend_table(own, ROOT)[0]
    for level in own.levels:
        table, rows = trend_table(own, level)
        if rows.empty:
            continue
        caption = own.by_level(level, f"each area's trend from {own.trend_periods[0]} to {own.trend_periods[-1]}.")
        page.table(
            f"trends-{level}",
            table,
            caption + probably_text(own, rows),
            values=own.values(rows),
            most_rows=MOST_AREA_ROWS,
            heading_rows=whole,
        )


def forecasts(page: Page, own: Estimates) -> None:
    if not (statements := said.forecast_statements(own)):
        return
    region = said.region_rows(own).query("forecast")
    page.heading("Forecast", 2)
    page.text(
        f"{statements[0]} {_FORECAST_METHODS[region['forecast_method'].iloc[0]]} Populations and covariates stay as in "
        "the last period. risks.csv has every area's forecast."
    )
    table = pd.DataFrame({"Period": list(region["period"]), "Cases (95%)": predictions(region)})
    page.table("forecast-region", table, f"The median forecast of {own.region.whole_possessive} cases.", values=region)
    level, last = [level.name for level in own.hierarchy.levels if level.size > 1][-1], region["period"].iloc[-1]
    rows = replace(own, period=last).areas(level)
    columns = {"Area": own.labels(rows), "Cases (95%)": predictions(rows)}
    columns[f"{own.ratio_label} (95%)"] = with_limits(rows, RATIO, 2)
    caption = own.by_level(level, f"the median forecast of the cases in {last}.")
    page.table(f"forecast-{level}", pd.DataFrame(columns), caption, values=rows, most_rows=MOST_AREA_ROWS)


def sections(page: Page, own: Estimates) -> None:
    """All that a report says about time, which is nothing without periods."""
    if not (own.when and (own.has("rate") or own.has("ratio"))):
        return
    page.heading(f"{capitalised(own.region.name)} over time", 2)
    course(page, own)
    turns.section(page, own)
    if figures.has_map(own) and own.has("ratio"):
        maps_by_period(page, own)
    if has_area_trends(own):
        page.heading("Each area's trend", 2)
        page.text(f"{own.trend_method} A trend is a straight line, so a rise and a fall can cancel.")
        page.bullets(said.departure_statements(own))
        if figures.has_map(own):
            trend_maps(page, own)
        departing_series(page, own)
        trend_tables(page, own)
    forecasts(page, own)
