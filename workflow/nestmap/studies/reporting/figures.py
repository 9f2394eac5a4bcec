"""Averages over replicates as dot plots and maps."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nestmap.reporting import style
from nestmap.reporting.maps import Panel
from nestmap.reporting.page import Page
from nestmap.studies.reporting.names import model_label
from nestmap.studies.reporting.runs import Run, Runs, page_for

COVERAGE_TARGET = (0.93, 0.97)
BARS = "Bars span two Monte Carlo errors either side."
_MARKERS = "osD^vPX*"


def models_of(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(model for run in runs for model in run.models))


def look(position: int) -> dict[str, Any]:
    """The colour and marker of the model in this place."""
    return {"color": style.PALETTE[position % len(style.PALETTE)], "marker": _MARKERS[position % len(_MARKERS)]}


def draw_dots(
    axes: Axes,
    models: Sequence[str],
    groups: Sequence[str],
    averages: np.ndarray,
    label: Callable[[str], str] = model_label,
) -> None:
    """A row for each group with a dot for each model. `averages` is models by groups by mean and error."""
    offsets = (np.arange(len(models)) - (len(models) - 1) / 2) * 0.75 / len(models)
    for position, (model, pairs) in enumerate(zip(models, averages, strict=True)):
        rows = np.arange(len(groups)) + offsets[position]
        means, errors = pairs.T
        axes.errorbar(means, rows, xerr=2 * errors, ls="none", ms=4, lw=1, label=label(model), **look(position))
    axes.hlines(np.arange(1, len(groups)) - 0.5, 0, 1, transform=axes.get_yaxis_transform(), color="#ddd", lw=0.6)
    axes.set_yticks(range(len(groups)), groups)
    axes.set_ylim(len(groups) - 0.5, -0.5)


def add_legend(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels) if len(labels) <= 8 else 5)


def level_figure(runs: Sequence[Run], criterion: str, label: str) -> Figure:
    """A criterion by scenario and model, with a panel for each level from the finest up."""
    models, depth = models_of(runs), max(len(run.levels) for run in runs)
    figure = style.new_figure(1.3 + len(runs) * max(0.45, 0.09 * len(models)))
    for position, axes in enumerate(figure.subplots(1, depth, sharex=True, sharey=True, squeeze=False)[0]):
        levels = [run.levels[position] if position < len(run.levels) else "" for run in runs]
        averages = [
            [run.average(model, level, criterion) for run, level in zip(runs, levels, strict=True)] for model in models
        ]
        draw_dots(axes, models, [run.name for run in runs], np.array(averages), runs[0].label)
        axes.set(title=" or ".join(dict.fromkeys(filter(None, levels))), xlabel=label)
    add_legend(figure)
    return figure


def coverage_figure(runs: Sequence[Run]) -> Figure:
    figure = level_figure(runs, "coverage", "Coverage of 95% intervals")
    for axes in figure.axes:
        axes.axvspan(*COVERAGE_TARGET, color="#e6e6e6", zorder=0)
        axes.axvline(0.95, color="#888", lw=0.8, zorder=1)
    return figure


def show_coverage(page: Page, runs: Runs) -> None:
    if not runs:
        return
    chosen, labelled = list(runs.values()), page_for(page, *runs.values())
    caption = f"The share of areas whose 95% interval holds the true risk. The band is 93 to 97%. {BARS}"
    labelled.figure("coverage", coverage_figure(chosen), caption)
    widths = level_figure(chosen, "width", "Mean width of 95% intervals")
    labelled.figure("interval-width", widths, f"The width of those intervals, in units of relative risk. {BARS}")


def mean_panels(run: Run, criterion: str, level: int, title: str = "{model}") -> list[Panel]:
    """For each model that has it, a map of a score's mean over the replicates on the first surface."""
    name = run.levels[level]
    return [
        Panel(title.format(model=model_label(model)), run.on_first_surface(model, name, criterion).mean(axis=0), level)
        for model in run.models
        if run.has(model, name, criterion)
    ]


def map_error(runs: Sequence[Run], *criteria: str) -> str:
    """A sentence on the Monte Carlo error of mapped means."""
    errors = [
        values.std(axis=0, ddof=1) / np.sqrt(len(values))
        for run in runs
        for key in run.scores.scores
        if key[2] in criteria and len(values := run.on_first_surface(*key)) > 1
    ]
    if not errors:
        return "One replicate gives no Monte Carlo error."
    pooled = np.concatenate(errors)
    median, largest = np.nanmedian(pooled), np.nanmax(pooled)
    return f"The median Monte Carlo error of an area's mean is {median:.2g}, and the largest {largest:.2g}."
