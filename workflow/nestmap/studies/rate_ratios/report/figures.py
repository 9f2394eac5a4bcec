"""The lengths and the coverage of the methods' intervals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.stats import zscore

from nestmap.analyses.rates import RatesResult
from nestmap.rates.methods import COMPARED
from nestmap.reporting import style
from nestmap.reporting.rates.figures import COLOURS, result_panels
from nestmap.studies.rate_ratios.regression import robust_line


def paired_lengths(result: RatesResult, standardised: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The lengths of the `direct` and `bcm` intervals, or their z-scores."""
    first, second = result.lengths[["direct", "bcm"]].dropna().to_numpy().T
    return (zscore(first, ddof=1), zscore(second, ddof=1)) if standardised else (first, second)


def length_regressions(results: Mapping[str, RatesResult], standardised: bool) -> Figure:
    figure, panels = result_panels(results, 3.8)
    unit = "z-score of length" if standardised else "interval length"
    for axes, result in panels:
        first, second = paired_lengths(result, standardised)
        intercept, slope = robust_line(first, second)
        ends = np.array([first.min(), first.max()])
        axes.scatter(first, second, s=12, alpha=0.7, linewidths=0)
        axes.plot(ends, ends, color="#888", linestyle="--", linewidth=1, label="Equal")
        fit = f"Slope {slope:.2f}, correlation {np.corrcoef(first, second)[0, 1]:.2f}"
        axes.plot(ends, intercept + slope * ends, color="#222", linewidth=1, label=fit)
        axes.set(xlabel=f"direct: {unit}", ylabel=f"bcm: {unit}")
        axes.legend(loc="upper left", fontsize=8)
    return figure


def coverage_dots(averages: pd.DataFrame, criteria: Mapping[str, str]) -> Figure:
    """A panel for each criterion, a row for each scenario and a dot for each method."""
    rows = averages[
        (averages["level"] == "all") & averages["model"].isin(COMPARED) & averages["criterion"].isin(list(criteria))
    ]
    figure = style.new_figure(1.5 + 0.36 * rows["scenario"].nunique())
    grid = figure.subplots(1, len(criteria), sharey=True)
    methods = [method for method in COMPARED if method in set(rows["model"])]
    for axes, (criterion, label) in zip(grid, criteria.items(), strict=True):
        shown = rows[rows["criterion"] == criterion]
        look = {"palette": COLOURS, "dodge": True, "jitter": False, "legend": False}
        sns.stripplot(shown, x="value", y="scenario", hue="model", hue_order=methods, ax=axes, **look)
        axes.axvline(0.95, color="#222", linewidth=0.7)
        axes.set(xlabel=label, ylabel="")
        for position in range(0, shown["scenario"].nunique(), 2):
            axes.axhspan(position - 0.5, position + 0.5, color="#f3f3f3", zorder=0)
    keys = [Line2D([], [], color=COLOURS[method], marker="o", linestyle="", label=method) for method in methods]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))
    return figure


def length_and_coverage(performance: pd.DataFrame) -> Figure:
    """A row for each method."""
    figure, colours = style.new_figure(3.2, 6.5), [COLOURS[method] for method in performance.index]
    lengths, coverages = figure.subplots(1, 2, sharey=True)
    lengths.barh(performance.index, performance["length"], color=colours)
    lengths.set(xlabel="Mean length of the interval", ylim=(len(performance) - 0.5, -0.5))
    coverages.axvline(95, color="#888", lw=0.8, zorder=0)
    coverages.scatter(100 * performance["coverage"], performance.index, color=colours)
    coverages.set_xlabel("Covers the true ratio, %")
    return figure
