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


def _map_level(own: Estimates, level: str) -> interactive.MapLevel:
    rows, trends = own.series(level), own.series(level, "trends")
    shown = facts(own, rows)
    if "forecast" in rows:
        shown["Cases"] = list(np.where(rows["forecast"], "", shown["Cases"]))
    if len(trends):
        rows["trend"] = np.resize(trends["trend"].to_numpy(float), len(rows))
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
    levels = {at: _map_level(own, level) for at, level in _mapped_levels(own, len(region)).items()}
    if not (levels and figures.has_map(own)):
        return None
    timeline = None
    if own.when:
        timeline = interactive.Timeline(
            list(region["period"]), len(own.periods), own.course.label, _series(own, region)
        )
    measures = _measures(own, pd.concat([level.rows for level in levels.values()]))
    source = f"Estimated{own.in_model}" if own.in_model else ""
    return interactive.document(own.hierarchy, levels, measures, source, timeline, figures.hatching([own]), own.outcome)


def interactive_map(page: Page, own: Estimates) -> None:
    if not own.restricted:
        periods = len(region_rows(own)) if own.when else 0
        interactive.explain_omissions(page, own.hierarchy, periods, "the results' GeoPackage")
    if document := map_of_one(own):
        page.frame(document, interactive.instructions(bool(own.when)))


def switching_map(each: Sequence[Estimates]) -> str | None:
    """The HTML of an interactive map with a choice of group. All groups have one scale, and show their last period."""
    base, levels = figures.widest(each), {}
    for at, level in _mapped_levels(base, len(each)).items():
        tables = [figures.on_the_map_of(base, own, level) for own in each]
        ratios = {f"ratio {number}": rows["ratio"] for number, rows in enumerate(tables)}
        groups = [_with_panel(own, rows, facts(own, rows)) for own, rows in zip(each, tables, strict=True)]
        levels[at] = interactive.MapLevel(base.areas(level)[["id", "name"]].assign(**ratios), {}, groups=groups)
    if not levels:
        return None
    scale = figures.common_colours(each, pd.concat([own.areas() for own in each]))
    measures = {f"ratio {number}": (own.label + own.when, scale) for number, own in enumerate(each)}
    return interactive.document(base.hierarchy, levels, measures, "", hatching=figures.hatching(each))
