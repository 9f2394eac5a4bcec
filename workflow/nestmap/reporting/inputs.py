"""The section of a report that says what was read: the ledger, the repairs and the neighbours."""

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from nestmap.analyses.inputs import graph_summary
from nestmap.datasets.origin import Origin
from nestmap.geography.hierarchy import Hierarchy
from nestmap.reporting import style
from nestmap.reporting.maps import CROWDED, draw_areas, flat_shapes
from nestmap.reporting.page import Page

_MOST_AREAS = 20_000


def describe_input(page: Page, origin: Origin, hierarchy: Hierarchy) -> None:
    if ledger := origin.ledger:
        table = ledger.table()
        shown = table.set_axis(["", "Cases"], axis=1)
        page.table("cases", shown, "Where every case went.", values=table, digits=7)
        if people := ledger.shown_people():
            heading = "Expected cases" if ledger.size_is_expected else "People"
            caption = f"The {heading.lower()} that the tables gave, and what was taken from them or added."
            page.table("people", pd.DataFrame(people, columns=["", heading]), caption, values=ledger.people_table())
        page.text(" ".join(ledger.statements()))
    page.describe(origin)
    if summary := graph_summary(hierarchy):
        page.bullets(summary)
    if summary and hierarchy.polygons is not None and hierarchy.finest.size <= _MOST_AREAS:
        caption = (
            "A line joins each pair of neighbours. Look for lines that jump across the map, and for areas that lack a "
            "link which they should have. neighbours.csv lists the pairs."
        )
        page.figure("neighbours", graph_figure(hierarchy), caption)


def graph_figure(hierarchy: Hierarchy) -> Figure:
    graph, shapes = hierarchy.finest.graph, flat_shapes(hierarchy, 0)
    assert graph is not None
    west, south, east, north = shapes.total_bounds
    figure = style.new_figure(float(np.clip(style.WIDTH * (north - south) / (east - west), 2.5, 7)) + 0.4)
    axes, width = figure.subplots(), float(np.clip(12 / np.sqrt(graph.size), 0.15, 1.2))
    draw_areas(axes, hierarchy, 0, facecolors="#f1f3f5", edgecolors="#b5bcc4", linewidths=width / 2)
    points = shapely.get_coordinates(shapely.point_on_surface(shapely.make_valid(shapes.to_numpy())))
    lines = LineCollection(points[graph.edges], colors=style.LOW, linewidths=width, label="Neighbours")
    lines.set_rasterized(graph.size > CROWDED)
    axes.add_collection(lines, autolim=False)
    if (graph.degrees == 0).any():
        x, y = points[graph.degrees == 0].T
        axes.scatter(x, y, s=24, color=style.HIGH, zorder=3, label="An area with none")
    figure.legend(loc="outside lower center", ncols=2)
    return figure
