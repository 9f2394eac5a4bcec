"""Figures 1, 4 and 5, and the maps of SIRs and exceedance probabilities."""

import numpy as np
import seaborn as sns
from matplotlib.patheffects import withStroke

from nestmap.analyses.fit import FitResult
from nestmap.geography.graph import Graph
from nestmap.reporting import style
from nestmap.reporting.fit import maps
from nestmap.reporting.maps import Panel, draw_areas, flat_shapes, linear_scale, map_grid, ratio_scale
from nestmap.reporting.page import Page


def unlike_neighbours(graph: Graph) -> np.ndarray:
    """A small number for each area that none of its neighbours has."""
    colours, adjacency = np.full(graph.size, -1), graph.adjacency.toarray() > 0
    for area in range(graph.size):
        colours[area] = min(set(range(graph.size)) - set(colours[adjacency[area]]))
    return colours


def boundaries(page: Page, result: FitResult) -> None:
    hierarchy = result.counts.hierarchy
    districts = hierarchy.levels[1]
    assert districts.graph is not None
    figure = style.new_figure(7.2)
    axes, key = figure.subplots(1, 2, width_ratios=(7, 3))
    fills = np.array(sns.color_palette("pastel", districts.size))[unlike_neighbours(districts.graph)]
    draw_areas(axes, hierarchy, 0, facecolors=fills[hierarchy.ancestors(1)], edgecolors="white", linewidths=0.5)
    draw_areas(axes, hierarchy, 1, facecolors="none", edgecolors="#222", linewidths=1)
    halo = [withStroke(linewidth=2, foreground="white")]
    for code, point in zip(districts.ids, flat_shapes(hierarchy, 1).representative_point(), strict=True):
        axes.text(point.x, point.y, code, ha="center", va="center", fontsize=7.5, path_effects=halo)
    for row, area in enumerate(
        sorted(range(districts.size), key=lambda area: districts.ids[area].split("-")[0].zfill(2))
    ):
        height = 1 - (row + 0.5) / districts.size
        key.text(0.1, height, districts.ids[area], ha="right", va="center")
        key.text(0.14, height, districts.labels[area], va="center")
    key.set_axis_off()
    caption = f"Figure 1. Georgia's {hierarchy.finest.size} counties in their {districts.size} public health districts."
    page.figure("figure-1", figure, caption)


def raw_ratios(page: Page, result: FitResult) -> None:
    panels = [Panel(level, result.counts.at(position).sir, position) for position, level in enumerate(result.levels)]
    scale = ratio_scale("Standardised incidence ratio (SIR)", *(panel.values for panel in panels))
    caption = (
        f"Cases over expected cases. The {np.sum(panels[0].values == 0)} counties without a case take the darkest blue."
    )
    page.figure("sir", map_grid(result.counts.hierarchy, panels, scale), caption)


def risks(page: Page, result: FitResult) -> None:
    maps.by_model(page, result, "figure-4", "Figure 4. Posterior mean relative risks, on one scale.")


def exceedance(page: Page, result: FitResult) -> None:
    caption = "Exceedance probabilities. Dark red areas are called high."
    maps.by_model(page, result, "exceedance", caption, values="exceedance", scale=maps.exceedance_colours(result))


def predictive_ordinates(page: Page, result: FitResult) -> None:
    for position, level in enumerate(result.levels):
        ordinates = [maps.column(result, "cpo", position, model) for model in result.models]
        caption = (
            f"Figure 5, by {level}. The conditional predictive ordinate (CPO) is the probability of an area's count "
            "given all the others. Higher is better between models; between areas it mostly reflects their size."
        )
        scale = linear_scale("CPO", np.zeros(1), *ordinates)
        maps.by_model(page, result, f"figure-5-{level}", caption, values="cpo", scale=scale, levels=[position])
