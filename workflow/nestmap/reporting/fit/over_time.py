"""The sections on change over time: the region's course, maps by period, trends and forecasts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nestmap.analyses.fit import FitResult
from nestmap.reporting import style
from nestmap.reporting.fit import changes, maps
from nestmap.reporting.fit.areas import estimate_columns, model_page, predictions
from nestmap.reporting.fit.parameters import shares_statement
from nestmap.reporting.fit.wording import Outcome, area_labels, by_level, noun, outcome
from nestmap.reporting.formatting import interval, probability_text
from nestmap.reporting.maps import CROWDED, Panel, Scale, linear_scale, map_grid, ratio_scale
from nestmap.reporting.page import MOST_AREA_ROWS, Page

_MOST_SERIES = 6
_DAMPED = (
    "The forecast carries on the region's recent trend, which fades with time, and any season. Each area keeps its "
    "latest departure from the region."
)
# What earlier releases stored, whose forecasts of the region also lack counts.
_LEVEL = "The forecast carries each area's estimated level forward, and does not extend a trend."


def _draw_series(axes: Axes, rows: pd.DataFrame, shown: Outcome, most_ticks: int) -> None:
    estimate, lower, upper = (rows[column].to_numpy(float) for column in shown.columns)
    steps, fitted = np.arange(len(rows)), int((~rows["forecast"]).sum())
    parts = {"Estimate, 95% interval": (slice(fitted), "-", 0.25), "Forecast": (slice(fitted - 1, None), "--", 0.1)}
    for label, (part, line, opacity) in list(parts.items())[: 1 + (fitted < len(rows))]:
        axes.fill_between(steps[part], lower[part], upper[part], color=style.LOW, alpha=opacity, lw=0)
        axes.plot(steps[part], estimate[part], line, color=style.LOW, label=label)
    axes.plot(steps, shown.raw(rows), "o", color="#222", mfc="none", ms=4, mew=0.8, label="Raw value")
    style.period_ticks(axes, rows["period"], 4 * most_ticks)


def course(page: Page, result: FitResult, model: str | None = None) -> None:
    shown, figure = outcome(result, model), style.new_figure(3.6)
    axes = figure.subplots()
    _draw_series(axes, changes.region_rows(result, model), shown, 14)
    axes.set_ylabel(shown.label)
    figure.legend(loc="outside lower center", ncols=3)
    caption = f"The whole region's {shown.noun} in each {changes.step_name(result)}."
    caption += "" if shown.per else " At 1, there are as many cases as expected."
    model_page(page, result, model).figure("region-over-time", figure, caption)
    page.text(shares_statement(result, model))


def maps_by_period(page: Page, result: FitResult, model: str | None = None) -> None:
    periods, hierarchy = result.counts.periods, result.counts.hierarchy
    most = 6 if hierarchy.finest.size > CROWDED else 12
    chosen = [periods[step] for step in np.unique(np.linspace(0, len(periods) - 1, most).round().astype(int))]
    level = result.levels[0]
    panels = [Panel(period, result.areas(level, model, period)["mean"].to_numpy(float)) for period in chosen]
    scale = ratio_scale("Relative risk", *(panel.values for panel in panels), quantile=0.97)
    caption = "smoothed risks in each period, on one scale."
    if len(chosen) < len(periods):
        caption = f"smoothed risks in {len(chosen)} of the {len(periods)} periods, on one scale."
    figure = map_grid(hierarchy, panels, scale, 3 if len(panels) <= 6 else 4)
    model_page(page, result, model).figure("risks-by-period", figure, by_level(result, level, caption))


def trend_colours(result: FitResult, changed: np.ndarray) -> Scale:
    """A scale about no change, with room to spare, since hatching does not show on its darkest colours."""
    reach = float(f"{max(1.3 * np.quantile(np.abs(changed), 0.99), 0.01):.2g}")
    scale = linear_scale(f"Change a {changes.trend_unit(result)}, per cent", np.array([-reach, reach]), centred=True)
    return Scale(scale.label, scale.norm, scale.colours, np.linspace(-reach, reach, 5).tolist())


def trend_maps(page: Page, result: FitResult, model: str | None = None) -> None:
    panels = []
    for position, level in enumerate(result.levels[:3]):
        trends = result.trends_of(level, model)
        marked = trends.index.isin(pd.concat(changes.departing(result, level, model).values()).index)
        panels.append(
            Panel(
                noun(result, level).heading,
                trends["trend"].to_numpy(float),
                position,
                marked if marked.any() else None,
            )
        )
    hatching = "Clearly unlike the region's trend" if any(panel.hatched is not None for panel in panels) else None
    scale = trend_colours(result, np.concatenate([panel.values for panel in panels]))
    figure = map_grid(result.counts.hierarchy, panels, scale, 1 if len(panels[0].values) > CROWDED else 3, hatching)
    regional = changes.change_text(changes.region_trend(result, model))
    model_page(page, result, model).figure("trends", figure, f"Each area's trend. The whole region's is {regional}.")


def departing_series(page: Page, result: FitResult, model: str | None = None) -> None:
    """The finest areas that depart most surely, from each side in turn."""
    level, shown = result.levels[0], outcome(result, model)
    ranked = [rows.assign(rank=range(len(rows))) for rows in changes.departing(result, level, model).values()]
    chosen = pd.concat(ranked).sort_values("rank", kind="stable").index[:_MOST_SERIES]
    if chosen.empty:
        return
    labels, series, columns = area_labels(result.areas(level, model)), result.series(level, model), min(len(chosen), 3)
    lines = -(-len(chosen) // columns)
    figure = style.new_figure(2.5 * lines + 0.5, min(style.WIDTH, 6.5 * columns))
    for cell, area in enumerate(chosen, start=1):
        axes = figure.add_subplot(lines, columns, cell, title=labels[area])
        _draw_series(axes, series.iloc[area :: len(labels)], shown, 5)
        axes.plot(changes.region_rows(result, model)[shown.columns[0]].to_numpy(), color=style.HIGH, label="Region")
    figure.supylabel(shown.label, fontsize="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    caption = "The areas whose trends differ most surely from the region's. Each panel has its own scale."
    model_page(page, result, model).figure("departing-areas", figure, caption)


def trend_tables(page: Page, result: FitResult, model: str | None = None) -> None:
    for level in result.geographies:
        rows = pd.concat(changes.departing(result, level, model).values()).drop(columns="probability")
        if rows.empty:
            continue
        table = {
            "Area": area_labels(result.trends_of(level, model))[rows.index],
            f"Change a {changes.trend_unit(result)} (95%)": [changes.change_text(row) for _, row in rows.iterrows()],
            "Verdict": changes.how_it_differs(result, rows, model),
            "P(rising)": rows["trend_rising"].map(probability_text),
            "P(outpacing the region)": rows["trend_outpacing"].map(probability_text),
        }
        caption = by_level(result, level, "the areas whose trends are clearly above the region's, then those below.")
        shown = model_page(page, result, model)
        shown.table(f"trends-{level}", pd.DataFrame(table), caption, values=rows, most_rows=MOST_AREA_ROWS)


def forecasts(page: Page, result: FitResult, model: str | None = None) -> None:
    page.heading("Forecast", 2)
    page.text(
        f"{_DAMPED if 'predicted' in result.region else _LEVEL} Populations and covariates stay as in the last period. "
        "risks.csv has every area's forecast."
    )
    shown, region = outcome(result, model), changes.region_rows(result, model).query("forecast")
    estimates = [
        interval(middle, low, high, shown.digits) for middle, low, high in region[list(shown.columns)].to_numpy(float)
    ]
    table = pd.DataFrame({"Period": region["period"], f"{shown.label} (95%)": estimates})
    if "predicted" in region:
        table["Cases (95%)"] = predictions(region)
    model_page(page, result, model).table("forecast-region", table, "The whole region's forecast.", values=region)
    level = [level.name for level in result.counts.hierarchy.levels if level.size > 1][-1]
    rows = result.areas(level, model, result.periods[-1])
    columns = {"Area": area_labels(rows), **estimate_columns(result, rows), "Cases (95%)": predictions(rows)}
    caption = by_level(result, level, f"the forecast for {result.periods[-1]}.")
    shown_page = model_page(page, result, model)
    shown_page.table(f"forecast-{level}", pd.DataFrame(columns), caption, values=rows, most_rows=MOST_AREA_ROWS)


def sections(page: Page, result: FitResult, model: str | None = None) -> None:
    """All that a report says about time, which is nothing without periods."""
    if not result.periods:
        return
    page.heading("The region over time", 2)
    course(page, result, model)
    if maps.has_map(result):
        maps_by_period(page, result, model)
    if result.spec(model).interaction != "none":
        page.heading("Each area's trend", 2)
        page.text(
            "A trend is the straight line through an area's log risks, so a rise and a fall can cancel. It differs "
            f"clearly from the region's if it is the greater, or the less, with a probability of "
            f"{result.settings.certainty:g} or more."
        )
        page.bullets(changes.change_statements(result, model)[1:])
        if maps.has_map(result):
            trend_maps(page, result, model)
        departing_series(page, result, model)
        trend_tables(page, result, model)
    if result.settings.forecast:
        forecasts(page, result, model)
