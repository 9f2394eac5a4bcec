"""The nested-loop plot: all scenarios on one axis, with a stepped line for each method."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nestmap.reporting import style
from nestmap.studies.reporting.figures import add_legend, models_of
from nestmap.studies.reporting.runs import Run

CAPTION = (
    "A nested-loop plot. The scenarios lie along one axis, ordered by the factors beneath it, and each method has a "
    "stepped line for its means. The tables have the Monte Carlo errors."
)


class Measure(NamedTuple):
    """A panel of the plot. `level` is a name, or a position from the finest. A grey line marks the `ideal` value.

    With `relative`, each method's mean is divided by that of the first method that has one in every scenario.
    """

    label: str
    criterion: str
    level: str | int = 0
    relative: bool = False
    ideal: float | None = None

    def means(self, run: Run, models: Sequence[str]) -> np.ndarray:
        level = self.level if isinstance(self.level, str) else run.levels[self.level]
        return np.array([run.average(model, level, self.criterion)[0] for model in models])


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    return "–" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def factors_of(runs: Sequence[Run], names: Sequence[str]) -> dict[str, list[Any]]:
    """Each scenario's value of the named factors that vary. A factor is a parameter, `dataset` or `generator`."""
    described = [{"dataset": run.dataset, "generator": run.generator, **run.parameters} for run in runs]
    factors = {name: [each.get(name) for each in described] for name in names}
    return {name: values for name, values in factors.items() if len(set(map(_text, values))) > 1}


def loop_order(count: int, factors: Mapping[str, Sequence[Any]]) -> list[int]:
    """The scenarios in order of the first factor, within that of the second, and so on. Numbers ascend.

    >>> loop_order(3, {"map": ["b", "a", "b"], "risk": [3, 1, 2]})
    [2, 0, 1]
    """

    def rank(values: Sequence[Any], position: int) -> tuple[bool, float]:
        numeric = isinstance(value := values[position], int | float)
        return numeric, value if numeric else list(values).index(value)

    return sorted(range(count), key=lambda position: [rank(values, position) for values in factors.values()])


def _draw_factors(axes: Axes, factors: Mapping[str, Sequence[str]], names: Sequence[str]) -> None:
    for row, values in enumerate(factors.values()):
        start = 0
        for turn, (text, members) in enumerate(groupby(values)):
            length = len(list(members))
            axes.barh(row, length, 0.9, start, color=("#dcdcdc", "#f3f3f3")[turn % 2], linewidth=0)
            room = 115 * length / len(names)
            axes.text(start + length / 2, row, text, ha="center", va="center", size=min(8, 8 * room / len(text) * 1.1))
            start += length
    axes.set_yticks(range(len(factors)), list(factors))
    axes.set(ylim=(max(len(factors), 1) - 0.5, -0.5), xlim=(0, len(names)))
    axes.set_xticks(np.arange(len(names)) + 0.5, names, rotation=30, ha="right")
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.tick_params(length=0)


def _draw_steps(axes: Axes, means: np.ndarray, labels: Sequence[str]) -> None:
    """`means` is scenarios by methods. A method's line breaks at a scenario in which it was not run."""
    rows = [
        (position + side, means[position, column], label, np.isnan(means[:position, column]).sum())
        for column, label in enumerate(labels)
        for position in range(len(means))
        for side in (0, 1)
    ]
    steps = pd.DataFrame(rows, columns=["position", "mean", "method", "piece"])
    look = {"hue_order": labels, "style_order": labels, "palette": sns.color_palette(style.PALETTE, len(labels))}
    sns.lineplot(
        steps,
        x="position",
        y="mean",
        hue="method",
        style="method",
        units="piece",
        estimator=None,
        sort=False,
        ax=axes,
        **look,
    )


def nested_loop_figure(runs: Sequence[Run], factor_names: Sequence[str], measures: Sequence[Measure]) -> Figure | None:
    """A panel for each measure that some method has, or None if there is none."""
    factors = factors_of(runs, factor_names)
    order = loop_order(len(runs), factors)
    ordered, models = [runs[position] for position in order], models_of(runs)
    means = {measure: np.array([measure.means(run, models) for run in ordered]) for measure in measures}
    if not (means := {measure: values for measure, values in means.items() if np.isfinite(values).any()}):
        return None
    shown = np.isfinite(np.concatenate(list(means.values()))).any(axis=0)
    labels = [runs[0].label(model) for model, has_values in zip(models, shown, strict=True) if has_values]
    heights = [*[2.0] * len(means), 0.22 * len(factors) + 0.01]
    figure = style.new_figure(1.5 + sum(heights))
    *panels, beneath = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for axes, (measure, values) in zip(panels, means.items(), strict=True):
        label, values = measure.label, values[:, shown]
        if measure.relative and len(everywhere := np.flatnonzero((values > 0).all(axis=0))):
            label, values = f"{label} over that\nof {labels[everywhere[0]]}", values / values[:, everywhere[:1]]
        _draw_steps(axes, values, labels)
        if measure.ideal is not None:
            axes.axhline(measure.ideal, color="#888", lw=0.8, zorder=0)
        if measure.relative and np.nanmax(values) > 6 * np.nanmin(values) > 0:
            axes.set_yscale("log")
            style.plain_log_ticks(axes.yaxis)
        axes.set(ylabel=label, xlabel="")
        axes.tick_params(bottom=False)
        axes.get_legend().remove()
    texts = {name: [_text(values[position]) for position in order] for name, values in factors.items()}
    _draw_factors(beneath, texts, [run.name for run in ordered])
    add_legend(figure)
    return figure
