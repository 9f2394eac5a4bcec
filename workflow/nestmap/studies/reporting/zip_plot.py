"""The zip plot of Morris, White and Crowther (2019): intervals ranked by how far they are from the truth."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nestmap.reporting import style
from nestmap.studies.recovery import INTERVALS, INTERVALS_KEPT
from nestmap.studies.reporting.runs import Run

CAPTION = (
    f"A zip plot of the 95% intervals of {INTERVALS_KEPT} areas in each replicate, each drawn about its true value. "
    "They are ranked by the estimate's distance from the truth, in units of the interval's reach on that side, so "
    "those that miss come last. With the right coverage, the red starts at the dashed line. Red on one side alone "
    "shows a bias. The axis leaves out the ends of the longest intervals."
)
_COVERS, _MISSES = "#9ecae1", style.HIGH
_MOST_DRAWN = 600


def intervals_of(run: Run, model: str) -> np.ndarray:
    """A row for each stored interval, with its estimate and limits less the truth."""
    stored = [values for (owner, _, name), values in run.scores.scores.items() if (owner, name) == (model, INTERVALS)]
    rows = stored[0].reshape(-1, 3) if stored else np.empty((0, 3))
    return rows[np.isfinite(rows).all(axis=1)]


def ranked(intervals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intervals from the nearest to the truth to the furthest, and which of them miss it.

    >>> ranked(np.array([[2.0, 1, 3], [0.5, -1, 1]]))[1].tolist()
    [False, True]
    """
    error, lower, upper = intervals.T
    reach, misses = np.where(error > 0, error - lower, upper - error), (lower > 0) | (upper < 0)
    order = np.lexsort((np.abs(error) / np.maximum(reach, 1e-12), misses))
    return intervals[order], misses[order]


def _draw(axes: Axes, intervals: np.ndarray) -> None:
    ordered, misses = ranked(intervals)
    drawn = np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_DRAWN)).astype(int)
    centiles, colours = 100 * (drawn + 0.5) / len(ordered), np.where(misses[drawn], _MISSES, _COVERS)
    _, lower, upper = ordered[drawn].T
    axes.hlines(centiles, lower, upper, colors=list(colours), lw=max(0.5, 100 / len(drawn)), rasterized=True)
    axes.axvline(0, color="#222", lw=0.6)
    axes.axhline(95, color="#222", lw=0.6, ls="--")


def zip_figure(runs: Sequence[Run], quantity: str) -> Figure | None:
    """A row for each scenario and a column for each method that has intervals, or None if none has."""
    found = {(run.name, model): intervals_of(run, model) for run in runs for model in run.models}
    found = {key: intervals for key, intervals in found.items() if len(intervals)}
    if not found:
        return None
    names, models = (list(dict.fromkeys(part)) for part in zip(*found, strict=True))
    figure = style.new_figure(1.1 + 2 * len(names), min(style.WIDTH, 3 + 2 * len(models)))
    grid = figure.subplots(len(names), len(models), sharex="row", sharey=True, squeeze=False)
    for row, name in zip(grid, names, strict=True):
        limits = np.concatenate([intervals[:, 1:].ravel() for key, intervals in found.items() if key[0] == name])
        reach = 1.1 * np.quantile(np.abs(limits), 0.95) or 1
        row[0].set(xlim=(-reach, reach), ylim=(0, 100), ylabel=f"{name}\nCentile of distance")
        for axes, model in zip(row, models, strict=True):
            if (name, model) in found:
                _draw(axes, found[name, model])
            else:
                axes.text(0.5, 0.5, "No intervals", transform=axes.transAxes, ha="center", size=8)
    for axes, model in zip(grid[0], models, strict=True):
        axes.set_title(runs[0].label(model))
    figure.supxlabel(f"Interval less the true {quantity}", size="medium")
    keys = [
        Line2D([], [], color=colour, lw=3, label=text) for colour, text in ((_COVERS, "Covers"), (_MISSES, "Misses"))
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    return figure
