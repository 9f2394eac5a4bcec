"""Detection, the scan and the nested model on the same landscapes, and when to use which."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nestmap.reporting import style
from nestmap.reporting.formatting import decimals, joined, with_error
from nestmap.reporting.page import Page
from nestmap.studies.detection.finding_cells import CELLS
from nestmap.studies.detection.report.study import SIMULATED
from nestmap.studies.reporting.figures import BARS, add_legend, draw_dots
from nestmap.studies.reporting.findings import Finding, tally
from nestmap.studies.reporting.runs import failed_fits, load_runs

_COMMANDS = {"detection": "detect", "scan": "scan", "nested": "fit"}
_HEADINGS = {
    "alarm": "Reports anything, %",
    "power": "Finds a raised cell, %",
    "sensitivity": "Raised cells found, %",
    "precision": "Found cells that are raised, %",
    "false_cells": "Cells wrongly found",
}


def cell_scores(results: str | Path) -> tuple[pd.DataFrame, int]:
    """Every scenario's averages, and the number of fits that did not converge."""
    runs = load_runs(results, "detection")
    tables = [
        run.scores.averages().loc[lambda rows: rows["level"] == CELLS].assign(scenario=run.name)
        for run in runs.values()
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(), failed_fits(runs.values())[0]


def advice(scores: pd.DataFrame) -> Iterator[str]:
    values = scores.pivot(index=["scenario", "model"], columns="criterion", values="value").rename(_COMMANDS, level=1)
    flat = values["power"].isna()

    def each(figures: pd.Series) -> str:
        return joined([f"{figure:.0%} for {command}" for command, figure in figures.items()])

    if flat.any():
        alarms = values.loc[flat, "alarm"].groupby("model").mean().sort_values()
        yield (
            "Is there any cluster at all? Use a method that seldom cries wolf. With the same risk everywhere, the "
            f"share of data sets with a report was {each(alarms)}. Only scan sets that share by design, at 5%."
        )
    if not flat.all():
        means = values[~flat].groupby("model").mean()
        power = means["power"].sort_values(ascending=False)
        yield f"Is a real one noticed? Some raised cell was found in {each(power)}."
        accuracy = (2 / (1 / means["sensitivity"].clip(lower=1e-9) + 1 / means["precision"].clip(lower=1e-9))).dropna()
        if len(accuracy):
            yield (
                f"Which cells are raised? Use {accuracy.idxmax()}, which best balanced finding them "
                f"({each(means['sensitivity'])}) with being right about those found "
                f"({each(means['precision'].dropna())})."
            )


def _labelled(page: Page, failed: int) -> Page:
    return page.labelled(SIMULATED, f"Includes {failed:,} fits that did not converge." if failed else None)


def _has_rivals(scores: pd.DataFrame) -> bool:
    return not scores.empty and scores["model"].nunique() > 1


def compare(page: Page, results: str | Path) -> None:
    scores, failed = cell_scores(results)
    if not _has_rivals(scores):
        return page.text("This run has only one of the methods, so there is nothing to compare.")
    page = _labelled(page, failed)
    page.bullets(advice(scores))
    rows = []
    for (scenario, model), found in scores.groupby(["scenario", "model"], sort=False):
        row = {"Scenario": scenario, "Command": _COMMANDS[str(model)], "Data sets": int(found["replicates"].max())}
        for score in found.itertuples():
            scale = 1 if score.criterion == "false_cells" else 100
            exact = np.isnan(score.value) or not score.mcse > 0
            row[_HEADINGS[score.criterion]] = (
                decimals(scale * score.value, 1) if exact else with_error(scale * score.value, scale * score.mcse)
            )
        rows.append(row)
    caption = (
        "Means ± Monte Carlo error. detect points to the high children of flagged areas, scan to its clusters with "
        "p ≤ 0.05, and fit to the cells whose risk exceeds the region's with a probability of 0.95."
    )
    page.table("methods-compared", pd.DataFrame(rows), caption, values=scores)


def _figure(scores: pd.DataFrame) -> Figure:
    figure, shown = style.new_figure(3.6), ("alarm", "sensitivity", "precision")
    models, scenarios = list(scores["model"].unique()), list(scores["scenario"].unique())
    for axes, criterion in zip(figure.subplots(1, len(shown), sharey=True), shown, strict=True):
        found = scores[scores["criterion"] == criterion].set_index(["model", "scenario"])[["value", "mcse"]]
        averages = 100 * found.reindex(pd.MultiIndex.from_product([models, scenarios])).to_numpy(float)
        draw_dots(axes, [_COMMANDS[model] for model in models], scenarios, averages.reshape(len(models), -1, 2))
        axes.set(xlabel=_HEADINGS[criterion], xlim=(-4, 104))
    add_legend(figure)
    return figure


def answer(page: Page, results: str | Path, findings: Sequence[Finding]) -> None:
    """The study's opening."""
    scores, failed = cell_scores(results)
    page = _labelled(page, failed)
    caption = (
        f"Three ways of finding a square of raised risk. A landscape without one is in the first panel alone. {BARS}"
    )
    page.overview(
        [*(advice(scores) if _has_rivals(scores) else ()), tally(findings)],
        None if scores.empty else _figure(scores),
        caption,
    )
