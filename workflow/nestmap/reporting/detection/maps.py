"""Maps of a detection. Each is left out when the data set has no polygons."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from nestmap.analyses.detection import DetectionResult
from nestmap.detection.tables import HIGH, LOW, UNCLEAR
from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.geography.hierarchy import Hierarchy
from nestmap.reporting import style
from nestmap.reporting.formatting import probability_text
from nestmap.reporting.maps import CROWDED, Panel, Scale, draw_areas, flat_shapes, map_grid, overview_map, ratio_scale
from nestmap.reporting.page import Page
from nestmap.reporting.places import level_noun

_PURPLE_TO_ORANGE = ListedColormap(colormaps["PuOr_r"](np.linspace(0.15, 0.85, 255)))
EVIDENCE = Scale("Probability that risk differs within the area", Normalize(0, 1), _PURPLE_TO_ORANGE)
"""Diverging, since one half means no evidence either way."""

_LOOKS = {
    (True, HIGH): (style.HIGH, "High, in a flagged area"),
    (True, LOW): (style.LOW, "Low, in a flagged area"),
    (True, UNCLEAR): ("#f3e7c0", "Unclear, in a flagged area"),
    (False, HIGH): ("#f4b59b", "High, in a weak lead"),
    (False, LOW): ("#a9cfe5", "Low, in a weak lead"),
}
_MOST_LABELS = 12
_MOST_RINGS = 40
_SMALL_FROM = 200


def _column(table: pd.DataFrame, level: str, name: str) -> np.ndarray:
    return table.loc[table["level"] == level, name].to_numpy()


def _parent_shapes(hierarchy: Hierarchy) -> Hierarchy:
    """The same map with the whole region as its coarsest level."""
    levels = {level.name: level.ids[hierarchy.ancestors(position)] for position, level in enumerate(hierarchy.levels)}
    everywhere = np.full(hierarchy.finest.size, ROOT)
    return Hierarchy.from_memberships(levels | {ROOT: everywhere}, polygons=hierarchy.polygons, crs=hierarchy.crs)


def fit_caveat(result: DetectionResult) -> str | None:
    failed = [fit.level for fit in result.psi.itertuples() if not fit.converged]
    return f"The Poisson-lognormal fit did not converge at level {listing(failed)}" if failed else None


def _point_out(axes: Axes, hierarchy: Hierarchy, position: int, high: pd.DataFrame) -> None:
    """Name a few areas, or ring them where a name would hide them."""
    level = hierarchy.levels[position]
    if not 0 < len(high) <= _MOST_RINGS:
        return
    points = flat_shapes(hierarchy, position).set_axis(level.ids)[high["id"]].representative_point()
    if level.size > _SMALL_FROM:
        axes.scatter(points.x, points.y, s=90, facecolors="none", edgecolors=_LOOKS[True, HIGH][0], linewidths=0.8)
    elif len(high) <= _MOST_LABELS:
        halo = [withStroke(linewidth=2, foreground="white")]
        for name, point in zip(high["name"], points, strict=True):
            axes.annotate(name[:30], (point.x, point.y), ha="center", va="center", size=7.5, path_effects=halo)


def finest_risks(result: DetectionResult) -> Figure | None:
    hierarchy, children = result.counts.hierarchy, result.children
    if hierarchy.polygons is None:
        return None
    risks = _column(result.areas, hierarchy.finest.name, "empirical_bayes").astype(float)
    high = children[children["parent_flagged"].astype(bool) & (children["direction"] == HIGH)]
    marked = np.zeros(len(risks), dtype=bool)
    for position, level in enumerate(hierarchy.levels):
        marked |= np.isin(level.ids, _column(high, level.name, "id").astype(str))[hierarchy.ancestors(position)]
    return overview_map(hierarchy, risks, ratio_scale("Relative risk", risks), marked, "High within a flagged area")


def directions(page: Page, result: DetectionResult) -> None:
    """The high and low children of the flagged parents and of the runners-up."""
    hierarchy = result.counts.hierarchy
    if hierarchy.polygons is None:
        return
    shown = [position for position, name in enumerate(hierarchy.level_names) if name in set(result.children["level"])]
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    figure = style.new_figure(5 * rows + 0.4, style.WIDTH if columns > 1 else 7)
    keys = {}
    for number, position in enumerate(reversed(shown), 1):
        axes, level = figure.add_subplot(rows, columns, number), hierarchy.levels[position]
        children = result.children[result.children["level"] == level.name]
        border = 0.3 if level.size <= CROWDED else 0
        draw_areas(axes, hierarchy, position, facecolors="#f7f7f7", edgecolors="#aaa", linewidths=border)
        for (flagged, direction), (colour, label) in _LOOKS.items():
            chosen = children["id"][(children["parent_flagged"] == flagged) & (children["direction"] == direction)]
            if len(chosen):
                mask = np.isin(level.ids, chosen.to_numpy(str))
                draw_areas(axes, hierarchy, position, mask, facecolors=colour, edgecolors="#777", linewidths=border)
                keys[label] = Patch(facecolor=colour, edgecolor="#777", label=label)
        within = "the whole region"
        if level.parents is not None:
            draw_areas(axes, hierarchy, position + 1, facecolors="none", edgecolors="#222", linewidths=0.7)
            within = f"its {level_noun(hierarchy.level_names, hierarchy.level_names[position + 1]).one}"
        _point_out(axes, hierarchy, position, children[children["direction"] == HIGH])
        axes.set_title(f"Each {level_noun(hierarchy.level_names, level.name).one} against {within}")
    if keys:
        figure.legend(handles=list(keys.values()), loc="outside lower center", ncols=3)
        page.figure(
            "where-to-look",
            figure,
            "Areas whose risk is high or low for their parent; a few high ones are named or ringed.",
        )


def hierarchy_outline(page: Page, result: DetectionResult) -> None:
    """The equivalent of the paper's Figure 8."""
    if result.counts.hierarchy.polygons is None:
        return
    hierarchy = _parent_shapes(result.counts.hierarchy)
    figure = style.new_figure(3.8)
    for scale, axes in enumerate(figure.subplots(1, len(hierarchy.levels))):
        position = len(hierarchy.levels) - 1 - scale
        draw_areas(axes, hierarchy, position, facecolors="#f7f7f7", edgecolors="#222", linewidths=0.5)
        level = hierarchy.levels[position]
        axes.set_title(f"j = {scale}: " + (f"{level.name} ({level.size:,})" if scale else "whole region"))
    page.figure("hierarchy", figure, "The nested partitions, as in the paper's Figure 8.")


def probabilities(page: Page, result: DetectionResult) -> None:
    """The equivalent of the paper's Figure 9."""
    hierarchy, nodes = result.counts.hierarchy, result.nodes
    if hierarchy.polygons is None or len(hierarchy.levels) == 1:
        return
    nodes = nodes.assign(probability=nodes["probability"].where(nodes["testable"]))
    panels = [
        Panel(f"Within each {name}", _column(nodes, name, "probability"), position, _column(nodes, name, "flagged"))
        for position, name in reversed(list(enumerate(hierarchy.level_names)))
        if position
    ]
    hatching = "Flagged" if nodes["flagged"][1:].any() else None
    caption = "The probability that risk differs within each area. Grey areas have fewer than two children with data."
    if nodes["testable"][0]:
        caption += f" For the whole region it is {probability_text(nodes['probability'][0])}."
    page.figure("probabilities", map_grid(hierarchy, panels, EVIDENCE, 2, hatching), caption)


def risks(page: Page, result: DetectionResult) -> None:
    """The equivalent of the paper's Figure 10."""
    hierarchy = result.counts.hierarchy
    if hierarchy.polygons is None:
        page.text("Maps need a boundary file (--boundaries). The risk of every area is in areas.csv.")
        return
    titles = {"sir": "Observed SIR", "empirical_bayes": "Empirical Bayes", "lognormal": "Poisson-lognormal"}
    titles = {column: title for column, title in titles.items() if column in result.areas}
    panels = [
        Panel(f"{title}, {name}", _column(result.areas, name, column).astype(float), position)
        for position, name in enumerate(hierarchy.level_names)
        for column, title in titles.items()
    ]
    scale = ratio_scale("Relative risk", *(panel.values for panel in panels), quantile=0.95)
    caption = (
        "Relative risks on one colour scale. With c = 1, empirical Bayes moves every area half way from its SIR "
        "to the overall SIR, so small areas stay noisy."
    )
    page.labelled(fit_caveat(result)).figure("risks", map_grid(hierarchy, panels, scale, len(titles)), caption)
