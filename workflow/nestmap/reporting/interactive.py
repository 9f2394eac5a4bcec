"""A map to explore, in one HTML document that loads nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from nestmap.geography.hierarchy import Hierarchy
from nestmap.reporting import style
from nestmap.reporting.document import TEMPLATES
from nestmap.reporting.formatting import joined
from nestmap.reporting.maps import SPECKS, Scale, flat_shapes
from nestmap.reporting.page import Page
from nestmap.reporting.places import area_labels, level_noun

MOST_AREAS = 100_000

_SIDE, _CROWDED_SIDE = 20_000, 200_000
"""Coordinates are whole numbers up to this."""

_MOST_POINTS = 200_000
_MOST_CELLS = 250_000


@dataclass(frozen=True)
class PanelWording:
    """The parts of the sentence on a chosen area, such as "The risk in Ash is about 1.20 times the expected."

    `ratio` and `verdict` are the headings of those facts, and `meanings` has a sentence for each verdict.
    """

    subject: str
    when: str
    baseline: str
    ratio: str
    verdict: str
    meanings: Mapping[str, str]


@dataclass(frozen=True)
class Timeline:
    """The first `fitted` of the periods have data. `region` is like a level's series, and `whole` is its name."""

    periods: Sequence[str]
    fitted: int
    label: str
    region: Sequence[Any]
    whole: str = "the whole region"


@dataclass(frozen=True)
class MapLevel:
    """`rows` are a level's areas, period after period, with a column for each measure.

    `facts` are texts by heading, for each row or each area. `series` are the estimate, its limits and the raw value.
    `hatched` holds a mask of the rows, if any are hatched. Without a `wording`, the panel lists the facts alone.
    Where each measure is another group's, as in an atlas, the `groups` have each one's facts, series, mask and
    wording, and its `timeline` if there are periods.
    """

    rows: pd.DataFrame
    facts: Mapping[str, Sequence[str]]
    series: Sequence[Any] = ()
    hatched: Sequence[np.ndarray] = ()
    groups: Sequence["MapLevel"] = ()
    wording: PanelWording | None = None
    timeline: Timeline | None = None


def svg_paths(shapes: np.ndarray, bounds: np.ndarray, side: int = _SIDE) -> list[str]:
    """Outlines in whole-number steps with y downwards, simplified as far as is needed to bound their size."""
    west, south, east, north = bounds
    unit = max(east - west, north - south) / side
    # A city's tracts keep their shapes, however coarse the countryside becomes.
    most = np.maximum(0.1 * np.sqrt(shapely.area(shapes)), unit)
    for tolerance in (1, 3, 9, 27) if side == _SIDE else (270,):
        simplified = shapely.simplify(shapes, np.minimum(tolerance * unit, most))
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


def _legend(name: str, scale: Scale) -> dict[str, Any]:
    ticks = np.array(scale.ticks)
    if scale.classed:
        places, samples = np.linspace(0, 1, len(ticks)), (ticks[1:] + ticks[:-1]) / 2
    else:
        places, samples = np.asarray(scale.norm(ticks)), scale.norm.inverse(np.linspace(0, 1, 41))
    labels = list(zip(places.tolist(), scale.tick_labels, strict=True))
    return {"name": name, "label": scale.label, "colours": _hex(scale.fills(samples)), "ticks": labels}


def _as_text(series: Sequence[Any]) -> list[str]:
    return [" ".join(f"{value:.4g}" for value in column) for column in series]


def _described(group: MapLevel, timeline: Timeline | None) -> dict[str, Any]:
    course = {}
    if time := group.timeline or timeline:
        course = {"series": _as_text(group.series), "region": _as_text(time.region), "label": time.label}
    return course | {
        "wording": vars(group.wording) if group.wording else {},
        "facts": [[heading, "|".join(texts)] for heading, texts in group.facts.items()],
        "hatched": np.flatnonzero(group.hatched).tolist(),
    }


def shown_levels(hierarchy: Hierarchy, periods: int) -> list[int]:
    """Those that a browser can draw."""
    levels = hierarchy.levels if hierarchy.polygons is not None else ()
    return [k for k, level in enumerate(levels) if level.size <= MOST_AREAS and level.size * periods <= _MOST_CELLS]


def document(
    hierarchy: Hierarchy,
    levels: Mapping[int, MapLevel],
    measures: Mapping[str, tuple[str, Scale]],
    source: str,
    timeline: Timeline | None = None,
    hatching: str = "",
    name: str = "",
) -> str:
    """`measures` have the name and scale of each column that can be shown. `source` says what made the figures.

    In a report's address, the `name` tells this map from the report's others.
    """
    bounds, described = flat_shapes(hierarchy, 0).total_bounds, []
    side = _CROWDED_SIDE if hierarchy.levels[min(levels)].size > SPECKS else _SIDE
    for position, shown in levels.items():
        level = hierarchy.levels[position]
        entry: dict[str, Any] = {
            "name": level_noun(hierarchy.level_names, level.name).heading,
            "areas": area_labels(shown.rows[: level.size]).tolist(),
            "paths": "|".join(svg_paths(flat_shapes(hierarchy, position).to_numpy(), bounds, side)),
            # Shown as a picture until the reader zooms in.
            "crowded": level.size > SPECKS,
            "colours": [_hex(scale.fills(shown.rows[key].to_numpy(float))) for key, (_, scale) in measures.items()],
            "groups": [_described(group, timeline) for group in shown.groups or [shown]],
            "parents": None if level.parents is None else level.parents.tolist(),
        }
        described.append(entry)
    extent = bounds[2:] - bounds[:2]
    content = {
        "name": name or "areas",
        "size": (extent / extent.max() * side).tolist(),
        "levels": described,
        "measures": [_legend(*measure) for measure in measures.values()],
        "noValue": style.NO_VALUE,
    }
    if timeline:
        content["time"] = {"periods": timeline.periods, "fitted": timeline.fitted, "whole": timeline.whole}
    return TEMPLATES.get_template("map.html").render(content=content, source=source, hatching=hatching)


def explain_omissions(page: Page, hierarchy: Hierarchy, periods: int, file: str) -> None:
    """Say what the map lacks, and that the GeoPackage `file` has it."""
    names, shown = hierarchy.level_names, shown_levels(hierarchy, periods)
    if hierarchy.polygons is None:
        page.text("There are no maps, because no polygons were given. Add --boundaries to get them.")
    elif omitted := [level_noun(names, level).many for position, level in enumerate(names) if position not in shown]:
        page.text(
            f"The interactive map leaves out the {joined(omitted)}: over {MOST_AREAS:,} areas"
            f"{f' or {_MOST_CELLS:,} cells' if periods else ''} would slow a browser down. "
            f"Open {file} in a GIS to explore them."
        )


def instructions(timed: bool) -> str:
    return (
        "Click an area, or find it by name, for its figures. Drag to move; double-click to zoom. Once the map "
        "is selected, the wheel, the arrow keys, + and − work too. The page's address keeps your choice."
    ) + (" The slider sets the period." if timed else "")
