"""A map to explore, in one HTML document that loads nothing."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from nestmap.analyses.fit import FitResult
from nestmap.reporting import style
from nestmap.reporting.document import TEMPLATES
from nestmap.reporting.fit import changes, maps
from nestmap.reporting.fit.areas import cases_text, estimate_columns, intervals, model_page, predictions, risk_name
from nestmap.reporting.fit.over_time import trend_colours
from nestmap.reporting.fit.statements import area_labels, model_label
from nestmap.reporting.fit.wording import Outcome, outcome
from nestmap.reporting.formatting import decimals, joined, number
from nestmap.reporting.maps import Scale, flat_shapes, probability_scale, ratio_scale
from nestmap.reporting.page import Page

_SIDE = 20_000
"""Coordinates are whole numbers up to this."""

_MOST_POINTS = 200_000
_MOST_CELLS = 250_000


def svg_paths(shapes: np.ndarray, bounds: np.ndarray) -> list[str]:
    """Outlines in whole-number steps with y downwards, simplified as far as is needed to bound their size."""
    west, south, east, north = bounds
    unit = max(east - west, north - south) / _SIDE
    for tolerance in (1, 3, 9, 27):
        simplified = shapely.simplify(shapes, tolerance * unit)
        if shapely.get_num_coordinates(simplified).sum() <= _MOST_POINTS:
            break
    parts, owners = shapely.get_parts(simplified, return_index=True)
    rings, part_of = shapely.get_rings(parts, return_index=True)
    points = np.rint((shapely.get_coordinates(rings) - (west, north)) * (1, -1) / unit).astype(int)
    paths = [""] * len(shapes)
    for owner, ring in zip(
        owners[part_of], np.split(points, shapely.get_num_coordinates(rings).cumsum()), strict=False
    ):
        steps = " ".join(map(str, np.diff(ring[:-1], axis=0).ravel().tolist())).replace(" -", "-")
        paths[owner] += f"M{ring[0, 0]} {ring[0, 1]}l{steps}z"
    return paths


def _hex(colours: np.ndarray) -> str:
    """Six digits for each RGBA row."""
    return np.rint(colours[:, :3] * 255).astype(np.uint8).tobytes().hex()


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
        measures["change"] = "Trend", trend_colours(result, areas["change"].to_numpy(float))
    if result.spec(model).zero_inflated:
        measures["overall_mean"] = "Overall risk", ratios("overall_mean", "Overall relative risk")
        measures["structural_zero"] = "Structural zero", probability_scale("Probability of a structural zero")
    return measures


def _legend(name: str, scale: Scale) -> dict[str, Any]:
    ticks = np.array(scale.ticks)
    if scale.classed:
        places, samples = np.linspace(0, 1, len(ticks)), (ticks[1:] + ticks[:-1]) / 2
    else:
        places, samples = np.asarray(scale.norm(ticks)), scale.norm.inverse(np.linspace(0, 1, 41))
    labels = list(zip(places.tolist(), scale.tick_labels, strict=True))
    return {"name": name, "label": scale.label, "colours": _hex(scale.fills(samples)), "ticks": labels}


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
        facts[f"Trend a {changes.step_name(result)}"] = [changes.change_text(row) for _, row in trends.iterrows()]
    if (inexact := areas["count_status"] != "exact").any():
        facts["Predicted cases (95%)"] = list(np.where(inexact, predictions(areas), ""))
    if result.spec(model).zero_inflated:
        facts["Overall risk (95%)"] = intervals(areas, "overall_")
        facts["P(structural zero)"] = [decimals(value) for value in areas["structural_zero"]]
    return facts


def _cells(result: FitResult, level: str, model: str) -> pd.DataFrame:
    """A level's rows, period after period, each with its area's trend."""
    rows = result.series(level, model)
    return (
        rows.assign(change=np.resize(result.trends_of(level, model)["change"], len(rows))) if result.periods else rows
    )


def _series(shown: Outcome, rows: pd.DataFrame) -> list[str]:
    """The estimates, their limits and the raw values."""
    columns = (*(rows[name] for name in shown.columns), shown.raw(rows))
    return [" ".join(f"{value:.4g}" for value in column) for column in columns]


def _shown_levels(result: FitResult) -> list[int]:
    levels = result.counts.hierarchy.levels
    return [k for k in maps.detailed_levels(result) if levels[k].size * len(result.periods) <= _MOST_CELLS]


def map_document(result: FitResult, model: str | None = None) -> str:
    """The HTML of a map of every level that is not too large, of which there must be one."""
    hierarchy, model = result.counts.hierarchy, result.spec(model).name
    tables = {position: _cells(result, result.levels[position], model) for position in _shown_levels(result)}
    measures, bounds = _measures(result, model, list(tables.values())), flat_shapes(hierarchy, 0).total_bounds
    levels: list[dict[str, Any]] = []
    for position, areas in tables.items():
        facts = _facts(result, model, areas)
        levels.append(
            {
                "name": result.levels[position],
                "areas": area_labels(areas[: hierarchy.levels[position].size]).tolist(),
                "paths": "|".join(svg_paths(flat_shapes(hierarchy, position).to_numpy(), bounds)),
                "colours": [_hex(scale.fills(areas[name].to_numpy(float))) for name, (_, scale) in measures.items()],
                "facts": [[heading, "|".join(texts)] for heading, texts in facts.items()],
            }
        )
        if result.periods:
            parents = hierarchy.levels[position].parents
            levels[-1]["series"] = _series(outcome(result, model), areas)
            levels[-1]["parents"] = None if parents is None else parents.tolist()
    extent = bounds[2:] - bounds[:2]
    content = {
        "size": (extent / extent.max() * _SIDE).tolist(),
        "levels": levels,
        "measures": [_legend(*measure) for measure in measures.values()],
        "noValue": style.NO_VALUE,
    }
    if result.periods:
        content["time"] = {
            "periods": result.periods,
            "fitted": result.counts.steps,
            "label": outcome(result, model).label,
            "region": _series(outcome(result, model), changes.region_rows(result, model)),
        }
    return TEMPLATES.get_template("map.html").render(content=content, model=model_label(result, model))


def interactive_map(page: Page, result: FitResult, model: str | None = None) -> None:
    if not maps.has_map(result):
        page.text("There are no maps, because no polygons were given. Add --boundaries to get them.")
        return
    shown = _shown_levels(result)
    if omitted := [level for position, level in enumerate(result.levels) if position not in shown]:
        page.text(
            f"The interactive map leaves out {joined(omitted)}: over {maps.MOST_AREAS:,} areas"
            f"{f' or {_MOST_CELLS:,} cells' if result.periods else ''} would slow a browser down. "
            "Open risks.gpkg in a GIS to explore them."
        )
    if shown:
        caption = (
            "Point at an area, or find it by name, for its figures. Drag to move; double-click to zoom. Once the map "
            "is selected, the wheel, the arrow keys, + and − work too."
        )
        caption += " The slider sets the period. Click an area for its series." if result.periods else ""
        model_page(page, result, model).frame(map_document(result, model), caption)
