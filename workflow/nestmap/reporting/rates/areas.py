"""The sections that a health department publishes from: the leading method's rates, by area, age and period."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nestmap.analyses.rates import RatesResult
from nestmap.detection.tree import ROOT
from nestmap.rates.methods import NESTED
from nestmap.reporting import interactive, maps, style
from nestmap.reporting.formatting import interval, span
from nestmap.reporting.page import MOST_AREA_ROWS, Page
from nestmap.reporting.places import area_labels, by_level
from nestmap.reporting.rates import summary
from nestmap.reporting.summaries import small_counts_notice

_RATIO = "Ratio to the region's rate"
_HATCHING = "Not reliable"
_MOST_AGE_ROWS = 2000


def with_limits(rows: pd.DataFrame, column: str, decimals: int) -> list[str]:
    """Each row's `rate` or `ratio` and its limits, as text. Withheld counts may leave only the limits."""
    return [
        "–" if np.isnan(lower) else interval(value, lower, upper, decimals)
        for value, lower, upper in rows[[column, f"{column}_lower", f"{column}_upper"]].to_numpy(float)
    ]


def cases_text(rows: pd.DataFrame) -> list[str]:
    bounds = rows[["count_lower", "count_upper"]].to_numpy(float)
    split = rows.reindex(columns=["split_share"])["split_share"] > 0
    texts = ["missing" if np.isnan(fewest) else span(fewest, most, "{:,.0f}".format) for fewest, most in bounds]
    return np.where(split, "–", texts).tolist()


def _facts(result: RatesResult, rows: pd.DataFrame) -> dict[str, list[str]]:
    facts = {
        "Cases": cases_text(rows),
        f"Rate {summary.rate_unit(result)} (95%)": with_limits(rows, "rate", summary.rate_digits(result)),
    }
    if result.has_ratios:
        facts |= {
            "Ratio to the region (95%)": with_limits(rows, "ratio", 2),
            "Against the region": list(summary.standing(rows)),
        }
    return facts | {"Reliable": list(np.where(rows["reliable"], "yes", "no"))}


def _has_map(result: RatesResult) -> bool:
    return result.counts.hierarchy.polygons is not None and result.series(result.leading)["rate"].notna().any()


def _unreliable(rows: pd.DataFrame) -> np.ndarray:
    return np.asarray(~rows["reliable"].astype(bool) & rows["rate"].notna())


def first_map(result: RatesResult) -> Figure | None:
    if not _has_map(result):
        return None
    rows = result.areas()
    rates, above = rows["rate"].to_numpy(float), (summary.standing(rows) == "above").to_numpy()
    scale = maps.rate_scale(summary.rate_label(result) + summary.when(result), rates)
    return maps.overview_map(
        result.counts.hierarchy, rates, scale, above, "Above the region", _unreliable(rows), _HATCHING
    )


def opening(page: Page, result: RatesResult) -> None:
    page.warnings(*() if result.outcome else (result.counts.origin.caveat, *result.warnings))
    caption = "Smoothed rates." if result.leading == NESTED else "Unsmoothed rates."
    page.overview(summary.sentences(result), first_map(result), caption)
    page.text(summary.basis(result), *small_counts_notice(result) * (not result.outcome))


def _unsmoothed(result: RatesResult, level: str) -> pd.DataFrame | None:
    """The closed-form rows to set beside the smoothed ones."""
    others = [method for method in ("direct", "overlap") if method in result.methods and result.leading == NESTED]
    return result.series(others[0], level) if others and level in result.levels else None


def tables(page: Page, result: RatesResult) -> None:
    for level in result.levels_of(result.leading):
        rows, noun = result.of(result.leading, level).reset_index(), summary.noun(result, level)
        table = pd.DataFrame({"Area": area_labels(rows), **_facts(result, rows)})
        if "rank" in rows and rows["rank"].notna().any():
            ranks = rows[["rank", "rank_lower", "rank_upper"]].to_numpy(float)
            table["Rank (95%)"] = ["–" if np.isnan(row[0]) else interval(row[0], row[1], row[2], 0) for row in ranks]
        if (raw := _unsmoothed(result, level)) is not None:
            table["Unsmoothed rate (95%)"] = with_limits(raw.tail(len(rows)), "rate", summary.rate_digits(result))
        order = rows[rows["population"] > 0].sort_values(["rate", "rate_lower"], ascending=False, kind="stable").index
        if level != result.levels[0] and result.has_ratios:
            page.text(" ".join(summary.side_sentence(result, side, level) for side in ("above", "below")))
        caption = (
            f"All {noun.counted(len(order))}{summary.when(result)}, highest first. {summary.reliable_rule(result)}"
        )
        if result.counts.upper is not None:
            caption += " Where withheld counts leave an unsmoothed figure open, a dash stands before its limits."
        page.table(f"rates-{level}", table.loc[order], caption, values=rows.loc[order], most_rows=MOST_AREA_ROWS)


def _series(rows: pd.DataFrame, raw: pd.DataFrame | None) -> list[np.ndarray]:
    counted = np.full(len(rows), np.nan) if raw is None else raw["rate"].to_numpy(float)
    return [*rows[["rate", "rate_lower", "rate_upper"]].to_numpy(float).T, counted]


def interactive_map(page: Page, result: RatesResult) -> None:
    hierarchy, periods, method = result.counts.hierarchy, result.counts.periods, result.leading
    interactive.explain_omissions(page, hierarchy, len(periods), "rates.gpkg")
    levels = {}
    for position in interactive.shown_levels(hierarchy, len(periods)) if _has_map(result) else ():
        if (level := result.levels[position]) in result.levels_of(method):
            rows = result.series(method, level)
            levels[position] = interactive.MapLevel(
                rows, _facts(result, rows), _series(rows, _unsmoothed(result, level)), [_unreliable(rows)]
            )
    if not levels:
        return
    shown = pd.concat([level.rows for level in levels.values()])
    measures = {"rate": ("Rate", maps.rate_scale(summary.rate_label(result), shown["rate"].to_numpy(float)))}
    if shown["ratio"].notna().any():
        measures["ratio"] = "Ratio to the region", maps.ratio_scale(_RATIO, shown["ratio"].to_numpy(float))
    timeline = (
        interactive.Timeline(periods, len(periods), summary.rate_label(result), _series(result.region_series, None))
        if periods
        else None
    )
    source = "Smoothed rates" if method == NESTED else f"Method: {method}"
    page.frame(
        interactive.document(hierarchy, levels, measures, source, timeline, _HATCHING),
        interactive.instructions(bool(periods)),
    )


def over_time(page: Page, result: RatesResult) -> None:
    if not result.counts.periods:
        return
    page.heading("The region over time", 2)
    rows, figure = result.region_series, style.new_figure(3.4)
    axes, steps = figure.subplots(), np.arange(len(rows))
    axes.fill_between(steps, rows["rate_lower"], rows["rate_upper"], color=style.LOW, alpha=0.25, lw=0)
    axes.plot(steps, rows["rate"], "o-", color=style.LOW, ms=4)
    style.period_ticks(axes, rows["period"])
    axes.set(ylabel=summary.rate_label(result), ylim=(0, None))
    page.figure(
        "region-over-time", figure, "The whole region's rate with its 95% interval. rates.csv has every area's."
    )
    for level in result.levels_of(result.leading) if len(result.trends) else ():
        rows = result.trends_of(level)
        rows = rows.assign(label=area_labels(rows)).dropna(subset="trend").sort_values("trend", ascending=False)
        if len(rows):
            table = {"Area": rows["label"], summary.change_heading(result): with_limits(rows, "trend", 1)}
            table["Trend"] = summary.directions(rows)
            caption = by_level(result, level, f"the change in the age-adjusted rate. {summary.trend_method(result)}")
            page.table(
                f"trends-{level}",
                pd.DataFrame(table),
                caption,
                values=rows.drop(columns="label"),
                most_rows=MOST_AREA_ROWS,
            )


def by_age(page: Page, result: RatesResult) -> None:
    if result.age_rates.empty:
        return
    page.heading("By age group", 2)
    periods = result.counts.periods
    rows = result.age_rates[result.age_rates["period"] == periods[-1]] if periods else result.age_rates
    rows = rows[rows["population"] > 0]
    fitting = [level for level in (ROOT, *result.levels) if (rows["level"] == level).sum() <= _MOST_AGE_ROWS]
    shown = rows[rows["level"].isin(fitting)]
    areas = pd.factorize(shown["level"] + "/" + shown["id"])[0]
    shown = shown.iloc[np.argsort(areas, kind="stable")]
    facts = {key: texts for key, texts in _facts(result, shown).items() if key != "Against the region"}
    table = pd.DataFrame({"Area": shown["name"].to_numpy(), "Age": shown["age"].to_numpy(), **facts})
    caption = (
        f"Smoothed rates by age{summary.when(result)}; each ratio is to the region's rate at that age. age_rates.csv "
        "has them all."
    )
    page.table("rates-by-age", table, caption, values=shown, most_rows=MOST_AREA_ROWS)
