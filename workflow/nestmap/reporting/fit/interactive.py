"""What a fit shows on the interactive map."""

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.analyses.fit import FitResult
from nestmap.reporting import interactive
from nestmap.reporting.fit import changes, maps
from nestmap.reporting.fit.areas import cases_text, estimate_columns, intervals, model_page, predictions, risk_name
from nestmap.reporting.fit.over_time import trend_colours
from nestmap.reporting.fit.statements import in_model, model_label
from nestmap.reporting.fit.wording import Outcome, outcome
from nestmap.reporting.formatting import decimals, number
from nestmap.reporting.maps import Scale, probability_scale, ratio_scale
from nestmap.reporting.page import Page


def _measures(result: FitResult, model: str, tables: list[pd.DataFrame]) -> dict[str, tuple[str, Scale]]:
    """The name and scale of each column that can be shown. All levels share a scale."""
    areas, name = pd.concat(tables), risk_name(result, model)

    def ratios(column: str, label: str) -> Scale:
        return ratio_scale(label, areas[column].to_numpy(float))

    measures = {
        "mean": (name, ratios("mean", name)),
        result.sides[0]: ("Exceedance probability", maps.exceedance_colours(result, model)),
        "sir": ("Raw SIR", ratios("sir", "Cases over expected cases")),
    }
    if result.periods:
        measures["trend"] = "Trend", trend_colours(result, areas["trend"].to_numpy(float))
    if result.spec(model).zero_inflated:
        measures["overall_mean"] = "Overall risk", ratios("overall_mean", "Overall relative risk")
        measures["structural_zero"] = "Structural zero", probability_scale("Probability of a structural zero")
    return measures


def _facts(result: FitResult, model: str, areas: pd.DataFrame) -> dict[str, list[str]]:
    facts = {
        "Cases": cases_text(areas),
        "Expected": list(map(number, areas["expected"])),
        "SIR": list(map(decimals, areas["sir"])),
        **estimate_columns(result, areas),
    }
    if result.periods:
        facts["Cases"] = list(np.where(areas["forecast"], "", facts["Cases"]))
        trends = result.trends_of(areas["level"].iloc[0], model)
        facts[f"Trend a {changes.trend_unit(result)}"] = [changes.change_text(row) for _, row in trends.iterrows()]
    if (inexact := areas["count_status"] != "exact").any():
        facts["Predicted cases (95%)"] = list(np.where(inexact, predictions(areas), ""))
    if result.spec(model).zero_inflated:
        facts["Overall risk (95%)"] = intervals(areas, "overall_")
        facts["P(structural zero)"] = [decimals(value) for value in areas["structural_zero"]]
    return facts


def _cells(result: FitResult, level: str, model: str) -> pd.DataFrame:
    """A level's rows, period after period, each with its area's trend."""
    rows = result.series(level, model)
    return rows.assign(trend=np.resize(result.trends_of(level, model)["trend"], len(rows))) if result.periods else rows


def _series(shown: Outcome, rows: pd.DataFrame) -> list[pd.Series]:
    return [*(rows[name] for name in shown.columns), shown.raw(rows)]


def map_document(result: FitResult, model: str | None = None) -> str:
    """The HTML of a map of every level that is not too large, of which there must be one."""
    hierarchy, model, shown = result.counts.hierarchy, result.spec(model).name, outcome(result, model)
    tables = {
        k: _cells(result, result.levels[k], model) for k in interactive.shown_levels(hierarchy, len(result.periods))
    }
    levels = {
        k: interactive.MapLevel(rows, _facts(result, model, rows), _series(shown, rows)) for k, rows in tables.items()
    }
    timeline = None
    if result.periods:
        region = _series(shown, changes.region_rows(result, model))
        timeline = interactive.Timeline(result.periods, result.counts.period_count, shown.label, region)
    source = f"Model: {model_label(result, model)}" if in_model(result, model) else ""
    return interactive.document(hierarchy, levels, _measures(result, model, list(tables.values())), source, timeline)


def interactive_map(page: Page, result: FitResult, model: str | None = None) -> None:
    interactive.explain_omissions(page, result.counts.hierarchy, len(result.periods), "risks.gpkg")
    if interactive.shown_levels(result.counts.hierarchy, len(result.periods)):
        model_page(page, result, model).frame(
            map_document(result, model), interactive.instructions(bool(result.periods))
        )


__getattr__ = moved_from(__name__)
