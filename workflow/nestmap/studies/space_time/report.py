"""The space-time study's findings: coverage, and errors against simpler ways of getting the same numbers."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nestmap.reporting import style
from nestmap.reporting.formatting import joined, with_error
from nestmap.reporting.page import Page
from nestmap.studies.plan import ALONE
from nestmap.studies.reporting import designs
from nestmap.studies.reporting.figures import COVERAGE_TARGET
from nestmap.studies.reporting.runs import Run, Runs, page_for
from nestmap.studies.results import ratio_and_error

_COVERAGES = {"coverage": "Fitted periods", "forecast_coverage": "Next period"}
_RATIOS = {
    "Against each period alone": ("mse", ALONE, "mse"),
    "Forecast against the last SIR": ("forecast_mse", None, "carried_mse"),
    "Forecast against the last period's own fit": ("forecast_mse", ALONE, "forecast_mse"),
}


def _measures(run: Run, model: str, level: str) -> dict[str, tuple[float, float]]:
    found = {heading: run.average(model, level, name) for name, heading in _COVERAGES.items()}
    for heading, (own, other, theirs) in _RATIOS.items():
        found[heading] = np.nan, np.nan
        if run.has(other or model, level, theirs):
            found[heading] = ratio_and_error(run.scores[model, level, own], run.scores[other or model, level, theirs])
    return found


def findings(runs: Runs) -> pd.DataFrame:
    rows = [
        (run.name, model, level, measure, *value)
        for run in runs.values()
        for model in run.models
        for level in run.levels
        for measure, value in (_measures(run, model, level) if model != ALONE else {}).items()
    ]
    return pd.DataFrame(rows, columns=["scenario", "model", "level", "measure", "value", "mcse"])


def _show_table(page: Page, name: str, rows: pd.DataFrame, caption: str) -> None:
    keys = ["scenario", "model", "level"]
    texts = rows.assign(text=list(map(with_error, rows["value"], rows["mcse"])))
    table = texts.pivot_table("text", keys, "measure", "first", sort=False).reset_index()
    page.table(name, table.rename(columns={key: key.title() for key in keys}), caption, values=rows)


def _coverage_figure(rows: pd.DataFrame) -> Figure:
    figure = style.new_figure(1.2 + 0.15 * len(rows))
    for axes, (measure, part) in zip(
        figure.subplots(1, 2, sharex=True, sharey=True), rows.groupby("measure"), strict=True
    ):
        axes.axvspan(*COVERAGE_TARGET, color=style.NO_VALUE, alpha=0.4, lw=0)
        labels = part["scenario"] + ", " + part["model"] + ", " + part["level"]
        axes.errorbar(part["value"], labels, xerr=2 * part["mcse"].fillna(0), fmt="o", color=style.LOW)
        axes.set(title=measure, xlabel="Share of true risks inside their 95% interval", ylim=(len(part) - 0.5, -0.5))
    return figure


def show(page: Page, runs: Runs) -> None:
    rows, page = findings(runs), page_for(page, *runs.values())
    if rows.empty:
        page.warning("The config has no scenario with a space-time model.")
        return
    coverages = rows[rows["measure"].isin(_COVERAGES.values())]
    sentences, aim = [], "{:.0%} to {:.0%}".format(*COVERAGE_TARGET)
    if len(errors := rows.loc[rows["measure"] == next(iter(_RATIOS)), "value"].dropna()):
        sentences.append(
            f"Fitting all periods together left {errors.min():.0%} to {errors.max():.0%} of the squared error of "
            "fitting each alone."
        )
    for measure, part in coverages.groupby("measure"):
        missed = part[~part["value"].between(*COVERAGE_TARGET)]
        names = [f"{row.scenario} by {row.level} ({row.value:.1%})" for row in missed.itertuples()]
        sentences.append(
            f"{measure}: coverage is within {aim} in {len(part) - len(missed)} of {len(part)} "
            f"cases.{f' Outside it: {joined(names)}.' if names else ''}"
        )
    caption = "Coverage, with two Monte Carlo errors each way. The grey band is the aim."
    page.overview(sentences, _coverage_figure(coverages), caption)
    page.warnings(*page.caveats[1:])
    designs.show_design(page, runs, designs.SPACE_TIME)
    page.bullets(f"{run.name}: {run.description}. Replicates: {run.replicates}." for run in runs.values())
    page.heading("Coverage", 2)
    _show_table(page, "coverage", coverages, "Coverage of the true risks, with Monte Carlo errors.")
    page.heading("Errors", 2)
    caption = "Mean squared error of the risks, as a share of the alternative's. Under 1, the space-time fit is better."
    _show_table(page, "errors", rows.drop(coverages.index), caption)
    designs.show_plots(page, runs, designs.SPACE_TIME)
