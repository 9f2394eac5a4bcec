"""What the interactive map shows of the estimates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.reporting import interactive, maps
from nestmap.reporting.estimates import figures
from nestmap.reporting.estimates.over_time import trend_colours
from nestmap.reporting.estimates.record import Estimates
from nestmap.reporting.estimates.trend_sentences import region_rows, trend_unit
from nestmap.reporting.estimates.wording import (
    VERDICT,
    facts,
    is_against_region,
    predictions,
    trend_text,
    verdict_meanings,
)
from nestmap.reporting.formatting import decimals
from nestmap.reporting.page import Page


def exceedance_colours(own: Estimates) -> maps.Scale:
    """A scale for the probability of being high, whose top class starts at the certainty."""
    ratio = own.ratio_label.lower() + ("," if "," in own.ratio_label else "")
    return maps.exceedance_scale(f"Probability that the {ratio} exceeds {own.bounds[0]}", own.certainty)


def _measures(own: Estimates, rows: pd.DataFrame) -> dict[str, tuple[str, maps.Scale]]:
    """The name and the scale of each column that the map can show. All levels and periods share a scale."""
    measures = {"rate": ("Rate", figures.colours(own, "rate", rows))} if own.maps_rates else {}
    if own.has("ratio"):
        measures["ratio"] = own.ratio_label, figures.colours(own, "ratio", rows)
    if own.sides:
        measures[own.sides[0]] = "Exceedance probability", exceedance_colours(own)
    if own.has("sir") and not is_against_region(own):
        measures["sir"] = "Raw SIR", maps.ratio_scale("Cases over expected cases", rows["sir"].to_numpy(float))
    if "trend" in rows and rows["trend"].notna().any():
        measures["trend"] = "Trend", trend_colours(own, rows["trend"].to_numpy(float))
    if own.has("overall_mean"):
        overall = maps.ratio_scale("Overall relative risk", rows["overall_mean"].to_numpy(float))
        measures["overall_mean"] = "Overall risk", overall
        measures["structural_zero"] = "Structural zero", maps.probability_scale("Probability of a structural zero")
    return measures


def _series(own: Estimates, rows: pd.DataFrame) -> list[pd.Series]:
    return [*(rows[name] for name in own.course.columns), own.course.raw(rows)]


def _with_panel(own: Estimates, rows: pd.DataFrame, shown: dict[str, list[str]]) -> interactive.MapLevel:
    subject = f"The {own.measure}" + (f" for {own.label}" if own.label else "")
    headings = f"{own.ratio_label} (95%)", VERDICT
    wording = interactive.PanelWording(subject, own.when, own.baseline, *headings, verdict_meanings(own))
    return interactive.MapLevel(rows, shown, hatched=[figures.doubtful(rows)], wording=wording)


def _timeline(own: Estimates) -> interactive.Timeline:
    region = region_rows(own)
    return interactive.Timeline(
        list(region["period"]), len(own.periods), own.course.label, _series(own, region), own.region.whole
    )


def _map_level(own: Estimates, rows: pd.DataFrame, level: str) -> interactive.MapLevel:
    """The `rows` are a level's areas, period after period."""
    shown, trends = facts(own, rows), own.series(level, "trends").set_index("id")
    if "forecast" in rows:
        shown["Cases"] = list(np.where(rows["forecast"], "", shown["Cases"]))
    if len(trends):
        trends = trends.reindex(rows["id"].unique())
        rows = rows.assign(trend=np.resize(trends["trend"].to_numpy(float), len(rows)))
        shown[f"Trend a {trend_unit(own)}"] = trend_text(trends)
    if own.has("predicted") and rows["cases"].isna().any():
        shown["Predicted cases (95%)"] = list(np.where(rows["cases"].isna(), predictions(rows), ""))
    if own.has("structural_zero"):
        shown["P(structural zero)"] = list(map(decimals, rows["structural_zero"]))
    return replace(_with_panel(own, rows, shown), series=_series(own, rows))


def _mapped_levels(own: Estimates, layers: int) -> dict[int, str]:
    names = own.hierarchy.level_names
    return {at: names[at] for at in interactive.shown_levels(own.hierarchy, layers) if names[at] in own.levels}


def map_of_one(own: Estimates) -> str | None:
    """The HTML of an interactive map, if any level can have one."""
    region = region_rows(own)
    levels = {at: _map_level(own, own.series(level), level) for at, level in _mapped_levels(own, len(region)).items()}
    if not (levels and figures.has_map(own)):
        return None
    timeline = _timeline(own) if own.when else None
    measures = _measures(own, pd.concat([level.rows for level in levels.values()]))
    source = f"Estimated{own.in_model}" if own.in_model else ""
    return interactive.document(own.hierarchy, levels, measures, source, timeline, figures.hatching([own]), own.outcome)


def interactive_map(page: Page, own: Estimates) -> None:
    if not own.restricted:
        periods = len(region_rows(own)) if own.when else 0
        interactive.explain_omissions(page, own.hierarchy, periods, "the results' GeoPackage")
    if document := map_of_one(own):
        page.frame(document, interactive.instructions(bool(own.when)))


def share_periods(each: Sequence[Estimates]) -> bool:
    """Whether one slider can serve all the groups: they have the same periods, and a browser can hold them all."""
    hierarchy, periods = figures.widest(each).hierarchy, each[0].periods
    if not each[0].when or any(own.periods != periods for own in each):
        return False
    return interactive.shown_levels(hierarchy, len(each) * len(periods)) == interactive.shown_levels(
        hierarchy, len(each)
    )


def switching_map(each: Sequence[Estimates]) -> str | None:
    """The HTML of an interactive map with a choice of group. All groups have one scale.

    Unless they `share_periods`, each is shown in its last period.
    """
    base, is_timed, levels = figures.widest(each), share_periods(each), {}
    for at, level in _mapped_levels(base, len(each)).items():
        groups = []
        for own in each:
            periods = own.periods if is_timed else own.periods[-1:]
            rows = pd.concat([figures.on_the_map_of(base, own, level, period) for period in periods], ignore_index=True)
            groups.append(replace(_map_level(own, rows, level), timeline=_timeline(own) if is_timed else None))
        ratios = {f"ratio {number}": group.rows["ratio"] for number, group in enumerate(groups)}
        names = base.series(level) if is_timed else base.areas(level)
        levels[at] = interactive.MapLevel(names[["id", "name"]].assign(**ratios), {}, groups=groups)
    if not levels:
        return None
    rows = pd.concat([own.series() if is_timed else own.areas() for own in each])
    scale = figures.common_colours(each, rows, dated=not is_timed)
    measures = {f"ratio {at}": (own.label + ("" if is_timed else own.when), scale) for at, own in enumerate(each)}
    timeline = _timeline(base) if is_timed else None
    return interactive.document(base.hierarchy, levels, measures, "", timeline, figures.hatching(each))
