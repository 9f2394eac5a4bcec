"""The landscape study: the paper's Figures 6 and 7, and how often the flags are right."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isqrt
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import TwoSlopeNorm
from matplotlib.patches import Rectangle

from nestmap.aliases import moved_from
from nestmap.detection.settings import DetectionSettings
from nestmap.detection.tree import Tree
from nestmap.reporting import style
from nestmap.reporting.detection.maps import EVIDENCE
from nestmap.reporting.formatting import plural
from nestmap.reporting.page import Page
from nestmap.studies.detection.landscapes import Landscape, quadtree
from nestmap.studies.detection.report.illustrations import draw_grid
from nestmap.studies.detection.simulation import MODEL, landscape_of, settings_of
from nestmap.studies.reporting import runs as stored_runs
from nestmap.studies.reporting.runs import Runs
from nestmap.studies.results import mean_and_error

SIMULATED = "Simulated data"
_THRESHOLDS = (0.5, 0.75, 0.9, 0.99)
_RATES = {"Power": True, "False-alarm rate": False}
_PRIORS = {"local_probability": "Local", "tree_probability": "Tree", "uniform_tree_probability": "Uniform tree"}


@dataclass(frozen=True)
class LandscapeRun:
    """One scenario's results. `probabilities[criterion][scale]` has a row for each replicate; `uneven` is the truth."""

    name: str
    description: str
    landscape: Landscape
    settings: DetectionSettings
    probabilities: dict[str, list[np.ndarray]]
    uneven: list[np.ndarray]

    @property
    def local(self) -> list[np.ndarray]:
        return self.probabilities["local_probability"]

    @property
    def scales(self) -> range:
        """From the finest parents to the root, the order of the paper's panels."""
        return range(len(self.uneven) - 1, -1, -1)

    def flag_rate(self, scale: int, threshold: float, uneven: bool) -> tuple[float, float]:
        """The share of a scale's uneven (or even) nodes that are flagged, and its Monte Carlo error."""
        flags = self.local[scale][:, self.uneven[scale] == uneven] >= threshold
        return mean_and_error(flags.mean(axis=1)) if flags.size else (np.nan, np.nan)


def landscapes_of(runs: Runs) -> list[LandscapeRun]:
    """The scenarios on which detection was run, with their probabilities by scale."""
    found = []
    for run in runs.values():
        if levels := [level for _, level, criterion in run.scores.scores if criterion == "local_probability"]:
            probabilities = {prior: [run.scores[MODEL, level, prior] for level in levels] for prior in _PRIORS}
            landscape = landscape_of(run.parameters, 2 ** len(levels))
            tree = Tree.from_hierarchy(quadtree(landscape.side))
            uneven = [landscape.uneven(tree)[nodes] for nodes in tree.node_scales()]
            settings = settings_of(run.parameters)
            found.append(LandscapeRun(run.name, run.description, landscape, settings, probabilities, uneven))
    return found


def load_landscapes(results: str | Path) -> list[LandscapeRun]:
    return landscapes_of(stored_runs.load_runs(results, "detection"))


def _error_note(errors: pd.Series) -> str:
    return f" Monte Carlo errors are at most {errors.max():.3f}." if errors.notna().any() else ""


def designs(page: Page, runs: Sequence[LandscapeRun]) -> None:
    if not runs:
        page.text("This run's config has no detection scenarios.")
        return
    page.bullets(
        f"{run.name}: {run.description} Expected count {run.landscape.expected:g} a cell; "
        f"{plural(len(run.local[0]), 'replicate')}."
        for run in runs
    )
    rows = -(-len(runs) // 5)
    figure, highest = style.new_figure(2.1 * rows), max(2, *(run.landscape.risks.max() for run in runs))
    for number, run in enumerate(runs, 1):
        axes = figure.add_subplot(rows, min(len(runs), 5), number)
        mesh = draw_grid(axes, run.landscape.risks, cmap=style.RISK_COLOURS, norm=TwoSlopeNorm(1, 0, highest))
        edges = np.linspace(0, run.landscape.side, 5)
        for lines in (axes.hlines, axes.vlines):
            lines(edges, 0, run.landscape.side, colors="#222", linewidths=0.7, clip_on=False)
        axes.set_title(run.name)
    figure.colorbar(mesh, ax=figure.axes, label="True risk", shrink=0.8, ticks=[0, 1, highest])
    page.labelled(SIMULATED).figure(
        "figure-6-landscapes", figure, "After the paper's Figure 6. Dark lines bound the areas of scale 2."
    )


def mean_probabilities(page: Page, runs: Sequence[LandscapeRun]) -> None:
    if not runs:
        return
    page, depth = page.labelled(SIMULATED), max(len(run.uneven) for run in runs)
    figure = style.new_figure(1.9 * depth + 0.7, max(2 * len(runs), 6))
    grid = figure.subplots(depth, len(runs), squeeze=False)
    for axes in grid.flat:
        axes.set_axis_off()
    rows = []
    for column, run in zip(grid.T, runs, strict=True):
        for axes, scale in zip(column, run.scales, strict=False):
            means = run.local[scale].mean(axis=0)
            mesh = draw_grid(axes, means, cmap=EVIDENCE.colours, norm=EVIDENCE.norm)
            axes.set_title(f"{run.name}, j = {scale}")
            for node, mean in enumerate(means):
                top, left = divmod(node, isqrt(len(means)))
                if run.uneven[scale][node]:
                    axes.add_patch(Rectangle((left, top), 1, 1, fill=False, edgecolor="black", lw=1.5, clip_on=False))
                if scale <= 2:
                    axes.text(left + 0.5, top + 0.5, f"{mean:.2f}", ha="center", va="center", size=7.5)
            error = max(mean_and_error(values)[1] for values in run.local[scale].T)
            rows.append((run.name, scale, means.min(), means.max(), error))
    figure.colorbar(
        mesh,
        ax=grid,
        location="bottom",
        label="Mean local probability of an uneven split",
        shrink=0.5,
        aspect=35,
        pad=0.02,
    )
    caption = (
        "After the paper's Figure 7. The local probability, averaged over replicates. Outlined areas are truly uneven."
    )
    page.figure("figure-7-probabilities", figure, caption)

    values = pd.DataFrame(rows, columns=["scenario", "scale", "lowest", "highest", "largest_mcse"])
    table: dict[str, dict[str, str]] = {}
    for name, scale, low, high, _ in rows:
        table.setdefault(name, {"Scenario": name})[f"j = {scale}"] = f"{low:.2f}" + (f" to {high:.2f}" if scale else "")
    caption = "The range of the mean local probability over each scale's areas."
    caption += _error_note(values["largest_mcse"])
    page.table("probability-ranges", pd.DataFrame(list(table.values())), caption, values=values)


def operating_characteristics(page: Page, runs: Sequence[LandscapeRun]) -> None:
    """Power and false alarms by scale and threshold."""
    if not runs:
        return
    page, depth = page.labelled(SIMULATED), max(len(run.uneven) for run in runs)
    thresholds = np.linspace(0.5, 0.99, 50)
    figure, lines = style.new_figure(5), {}
    grid = figure.subplots(2, depth, sharex=True, sharey="row", squeeze=False)
    for row, (kind, uneven) in zip(grid, _RATES.items(), strict=True):
        for number, run in enumerate(runs):
            for scale in run.scales:
                rates = [run.flag_rate(scale, threshold, uneven)[0] for threshold in thresholds]
                (lines[run.name],) = row[depth - 1 - scale].plot(thresholds, rates, color=f"C{number}", label=run.name)
                row[depth - 1 - scale].set(**{"title": f"j = {scale}"} if uneven else {"xlabel": "Threshold"})
        row[0].set(ylabel=kind, ylim=(0, 1.03 if uneven else None))
    figure.legend(handles=list(lines.values()), loc="outside upper center", ncols=5)
    caption = (
        "The share of truly uneven splits (top) and of even ones (bottom) whose local probability reaches the "
        "threshold. A landscape has no line where it has no such split."
    )
    page.figure("power", figure, caption)
    _rate_tables(page, runs)


def _rate_tables(page: Page, runs: Sequence[LandscapeRun]) -> None:
    for kind, uneven in _RATES.items():
        rows, values = [], []
        for run in runs:
            for scale in run.scales:
                if splits := int((run.uneven[scale] == uneven).sum()):
                    rates = {threshold: run.flag_rate(scale, threshold, uneven) for threshold in _THRESHOLDS}
                    cells = {f"At {threshold:g}": _percent(*rate) for threshold, rate in rates.items()}
                    rows.append({"Scenario": run.name, "j": scale, "Splits": splits, **cells})
                    values += [(run.name, scale, splits, threshold, *rate) for threshold, rate in rates.items()]
        if rows:
            stored = pd.DataFrame(values, columns=["scenario", "scale", "splits", "threshold", "value", "mcse"])
            caption = f"{kind} in percent at four thresholds, ± Monte Carlo error where the replicates differ."
            page.table(kind.lower(), pd.DataFrame(rows), caption, values=stored)


def _percent(share: float, error: float) -> str:
    return f"{100 * share:.1f}" + (f" ± {100 * error:.1f}" if error > 0 else "")


def priors_compared(page: Page, runs: Sequence[LandscapeRun]) -> None:
    """The local probability beside the exact marginals of the two tree priors."""
    rows, values = [], []
    for run in runs:
        for scale in run.scales:
            means = {prior: mean_and_error(run.probabilities[prior][scale].mean(axis=1)) for prior in _PRIORS}
            cells = {_PRIORS[prior]: f"{mean:.3f}" for prior, (mean, _) in means.items()}
            rows.append({"Scenario": run.name, "j": scale, "beta": f"{run.settings.beta:g}", **cells})
            values += [(run.name, scale, prior, *mean) for prior, mean in means.items()]
    if rows:
        stored = pd.DataFrame(values, columns=["scenario", "scale", "criterion", "value", "mcse"])
        caption = "The mean probability over each scale's areas: local, and the exact marginal under each tree prior."
        caption += _error_note(stored["mcse"])
        page.labelled(SIMULATED).table("priors-compared", pd.DataFrame(rows), caption, values=stored)


__getattr__ = moved_from(__name__)
