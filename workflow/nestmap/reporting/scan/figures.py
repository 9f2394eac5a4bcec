"""A scan's clusters on the map, over time, and against chance."""

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from nestmap.analyses.scan import SIGNIFICANT, ScanResult
from nestmap.reporting import style
from nestmap.reporting.maps import CROWDED, draw_areas, flat_shapes
from nestmap.reporting.scan.summary import place_text

_LOOKS = {
    ("significant", "high"): (style.HIGH, "High"),
    ("significant", "low"): (style.LOW, "Low"),
    ("borderline", "high"): ("#f4a582", "High, borderline"),
    ("borderline", "low"): ("#92c5de", "Low, borderline"),
}
_UNREMARKABLE = "#b9b9b9", "Most unusual, but may be chance"
_MOST_NUMBERS = 20
_MOST_SERIES = 6


def shown_clusters(result: ScanResult) -> pd.DataFrame:
    """Those that are significant or borderline, or else the first."""
    clusters = result.clusters
    return clusters[clusters["verdict"] != ""] if (clusters["verdict"] != "").any() else clusters.head(1)


def cluster_map(result: ScanResult, width: float) -> Figure:
    hierarchy = result.counts.hierarchy
    shapes, border = flat_shapes(hierarchy, 0), 0.3 if hierarchy.finest.size <= CROWDED else 0.05
    west, south, east, north = shapes.total_bounds
    figure = style.new_figure(width * float(np.clip((north - south) / (east - west), 0.3, 0.85)) + 0.5, width)
    axes, keys = figure.subplots(), {}
    draw_areas(axes, hierarchy, 0, facecolors="#f3f3f3", edgecolors="#999", linewidths=border)
    for cluster in shown_clusters(result).itertuples():
        colour, label = _LOOKS.get((cluster.verdict, cluster.direction), _UNREMARKABLE)
        keys[label], inside = Patch(facecolor=colour, label=label), result.inside(cluster.rank)
        draw_areas(
            axes,
            hierarchy,
            0,
            inside,
            facecolors=colour,
            edgecolors=colour if border < 0.3 else "#555",
            linewidths=border,
        )
        if cluster.rank <= _MOST_NUMBERS:
            place = shapely.get_coordinates(shapely.centroid(shapes.to_numpy()[inside])).mean(axis=0)
            halo = [withStroke(linewidth=2.5, foreground="white")]
            # Beside the middle, so that it does not hide a small cluster.
            axes.annotate(
                str(cluster.rank), place, (7, 7), textcoords="offset points", weight="bold", size=11, path_effects=halo
            )
    if len(hierarchy.levels) > 1 and hierarchy.points is None:
        draw_areas(axes, hierarchy, 1, facecolors="none", edgecolors="#222", linewidths=0.5)
    if keys:
        figure.legend(handles=list(keys.values()), loc="outside lower center", ncols=2)
    return figure


def cluster_series(result: ScanResult) -> Figure:
    clusters, periods, baseline = shown_clusters(result).head(_MOST_SERIES), result.counts.periods, result.baseline
    columns = min(len(clusters), 2)
    rows, steps = -(-len(clusters) // columns), np.arange(len(periods))
    figure = style.new_figure(2.7 * rows + 0.4)
    for cell, cluster in enumerate(clusters.itertuples(), start=1):
        axes = figure.add_subplot(rows, columns, cell, title=f"{cluster.rank}. {place_text(result, cluster)[:55]}")
        cases, expected = (
            values[result.inside(cluster.rank)].sum(axis=0) for values in (baseline.observed, baseline.expected)
        )
        span = periods.index(cluster.start) - 0.5, periods.index(cluster.end) + 0.5
        axes.axvspan(*span, color="#f3e7c0", label="The cluster's periods")
        axes.plot(steps, np.where(expected > 0, cases, np.nan), "o-", color="#222", ms=3.5, lw=1, label="Cases")
        axes.plot(steps, np.where(expected > 0, expected, np.nan), "--", color=style.LOW, label="Expected")
        style.period_ticks(axes, periods, 56 // columns)
        axes.set(ylim=(0, None), ylabel="Cases")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def against_chance(result: ScanResult) -> Figure:
    null, figure = result.replicates["log_likelihood_ratio"].to_numpy(), style.new_figure(3)
    axes, ratios = figure.subplots(), shown_clusters(result)["log_likelihood_ratio"].to_numpy(float)
    edge = max(1.05 * null.max(), min(1.05 * ratios.max(initial=0), 3 * null.max()), 1)
    axes.hist(
        null, np.linspace(0, edge, 70).tolist(), color="#b9b9b9", label="The most unusual window of each replicate"
    )
    axes.axvline(np.quantile(null, 1 - SIGNIFICANT), color="#222", ls="--", lw=1, label=f"p = {SIGNIFICANT}")
    axes.vlines(
        np.minimum(ratios, edge), 0, 0.5, transform=axes.get_xaxis_transform(), color=style.HIGH, label="The clusters"
    )
    axes.set(xlabel="Log likelihood ratio", ylabel="Replicates", xlim=(0, 1.01 * edge))
    figure.legend(loc="outside lower center", ncols=3)
    return figure
