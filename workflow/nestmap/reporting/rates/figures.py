"""Figures that compare areas and interval methods."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nestmap.aliases import moved_from
from nestmap.analyses.rates import RatesResult
from nestmap.rates.methods import ALL_METHODS, INDIRECT, METHODS
from nestmap.reporting import maps, style
from nestmap.reporting.rates.summary import kind_of_rate, rate_label, rate_unit

COLOURS = {method: style.PALETTE[at] for method, at in zip(ALL_METHODS, (0, 1, 2, 3, 4, 9, 7, 5, 6), strict=True)}
SIDES = {"Above the region": style.HIGH, "Not clearly either": style.PLAIN, "Below the region": style.LOW}
MOST_NAMED = 160
_TITLES = {"direct": "direct (unsmoothed)", "nested": "nested (smoothed)"}
_LONGEST_NAME = 40


def estimate_maps(result: RatesResult, column: str, methods: Sequence[str]) -> Figure:
    """Each method's `rate` or `ratio`, on one colour scale."""
    values = [result.of(method)[column].to_numpy() for method in methods]
    if column == "rate":
        scale = maps.rate_scale(rate_label(result), np.concatenate(values))
    else:
        scale = maps.ratio_scale(f"Ratio to the region's {kind_of_rate(result)}", *values)
    panels = [maps.Panel(_TITLES.get(method, method), mapped) for method, mapped in zip(methods, values, strict=True)]
    return maps.map_grid(result.counts.hierarchy, panels, scale)


def difference_map(result: RatesResult, column: str, method: str) -> Figure:
    """A model's `rate` or `ratio` minus the direct estimate."""
    difference = (result.of(method)[column] - result.of("direct")[column]).to_numpy()
    label = f"Difference in rate {rate_unit(result)}" if column == "rate" else "Difference in ratio"
    scale = maps.linear_scale(label, difference, centred=True)
    figure = maps.map_grid(result.counts.hierarchy, [maps.Panel(f"{method} minus direct", difference)], scale)
    figure.set_figheight(min(figure.get_figheight(), 3.6))
    return figure


def sides(rows: pd.DataFrame) -> np.ndarray:
    """Each area's key in `SIDES`."""
    above, unclear, below = SIDES
    return np.select([rows["verdict"] == "high", rows["verdict"] == "low"], [above, below], unclear)


def caterpillar(result: RatesResult, methods: Sequence[str]) -> Figure:
    """Every area's ratio with its interval, in the order of the first method's estimates."""
    order = result.of(methods[0])["ratio"].dropna().sort_values(kind="stable").index
    tables = [result.of(method).loc[order] for method in methods]
    named, positions = len(order) <= MOST_NAMED, np.arange(len(order))
    figure = style.new_figure(1.6 + (0.115 if len(order) > 40 else 0.22) * len(order) if named else 7)
    grid = figure.subplots(1, len(methods), sharex=True, sharey=True, squeeze=False)[0]
    uppers = np.concatenate([rows["ratio_upper"] for rows in tables])
    # A few enormous intervals would squeeze all the others; they run off the edge instead.
    highest = np.nanmax([1.0, *(rows["ratio"].max() for rows in tables)])
    edge = 1.04 * min(np.max(uppers[np.isfinite(uppers)], initial=highest), 2.5 * highest)
    for axes, method, rows in zip(grid, methods, tables, strict=True):
        colours = [SIDES[side] for side in sides(rows)]
        ends = rows["ratio_lower"], rows["ratio_upper"].clip(upper=edge)
        axes.hlines(positions, *ends, colors=colours, linewidth=1.1 if named else 0.4)
        axes.scatter(rows["ratio"], positions, c=colours, s=9 if named else 2, linewidths=0, zorder=3)
        cut = (rows["ratio_upper"] > edge).to_numpy()
        axes.scatter(np.full(cut.sum(), edge), positions[cut], c="#555", s=12, marker=">", clip_on=False)
        axes.axvline(1, color="#222", linewidth=0.7)
        label = "Cases over expected cases" if method == INDIRECT else "Ratio to the region's rate"
        axes.set(title=method, xlabel=label, ylim=(-1, len(order)))
        axes.set_xlim(right=edge)
        axes.grid(axis="x", color="#eee")
    if named:
        names = [name[:_LONGEST_NAME] for name in tables[0]["name"]]
        grid[0].set_yticks(positions, names, fontsize=6.5 if len(order) > 40 else 9)
    else:
        grid[0].set(yticks=[], ylabel="Areas in order of ratio")
    keys = [Line2D([], [], color=colour, marker="o", markersize=4, label=side) for side, colour in SIDES.items()]
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    return figure


def result_panels(results: Mapping[str, RatesResult], height: float) -> tuple[Figure, list[tuple[Axes, RatesResult]]]:
    figure = style.new_figure(height, min(style.WIDTH, 6.0 * len(results)))
    grid = figure.subplots(1, len(results), squeeze=False)[0]
    for axes, title in zip(grid, results, strict=True):
        axes.set_title(title)
    return figure, list(zip(grid, results.values(), strict=True))


def length_boxes(results: Mapping[str, RatesResult], methods: Sequence[str] = METHODS) -> Figure:
    figure, panels = result_panels(results, 1.2 + 0.35 * len(methods))
    for axes, result in panels:
        lengths = result.lengths.filter(items=methods)
        for position, method in enumerate(lengths):
            axes.boxplot(
                lengths[method].dropna(),
                positions=[position],
                orientation="horizontal",
                widths=0.6,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": COLOURS[method], "edgecolor": "black"},
                medianprops={"color": "black"},
                flierprops={"markersize": 2.5},
            )
        axes.set_yticks(range(lengths.shape[1]), list(lengths))
        axes.set(xlabel="Length of the ratio's 95% interval", xlim=(0, None), ylim=(lengths.shape[1] - 0.5, -0.5))
    return figure


__getattr__ = moved_from(__name__)
