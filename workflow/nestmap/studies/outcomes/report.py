"""The findings of the study of outcomes: the rare outcome's error and coverage, joint against separate."""

import pandas as pd
from matplotlib.figure import Figure

from nestmap.reporting import style
from nestmap.reporting.formatting import with_error
from nestmap.reporting.page import Page
from nestmap.studies.plan import JOINT, SEPARATE
from nestmap.studies.reporting import designs
from nestmap.studies.reporting.runs import Run, Runs, page_for
from nestmap.studies.results import ratio_and_error

_ERROR = "Squared error, joint over separate"


def _measures(run: Run) -> dict[str, tuple[float, float]]:
    return {
        _ERROR: ratio_and_error(run.scores[JOINT, "all", "mse"], run.scores[SEPARATE, "all", "mse"]),
        "Coverage, joint": run.average(JOINT, "all", "coverage"),
        "Coverage, separate": run.average(SEPARATE, "all", "coverage"),
        "Estimated correlation": run.average(JOINT, "all", "correlation"),
    }


def findings(runs: Runs) -> pd.DataFrame:
    compared = [run for run in runs.values() if {JOINT, SEPARATE} <= set(run.models)]
    rows = [(run.name, measure, *value) for run in compared for measure, value in _measures(run).items()]
    return pd.DataFrame(rows, columns=["scenario", "measure", "value", "mcse"])


def _figure(errors: pd.DataFrame) -> Figure:
    figure = style.new_figure(1.2 + 0.4 * len(errors), 5.5)
    axes = figure.subplots()
    axes.errorbar(errors["value"], errors["scenario"], xerr=2 * errors["mcse"].fillna(0), fmt="o", color=style.LOW)
    axes.axvline(1, color="#222", linewidth=0.7)
    axes.set(xlabel=_ERROR, xlim=(0, None), ylim=(len(errors) - 0.5, -0.5))
    return figure


def show(page: Page, runs: Runs) -> None:
    rows, page = findings(runs), page_for(page, *runs.values())
    if rows.empty:
        page.warning(f"The config has no scenario with both of the models {JOINT} and {SEPARATE}.")
        return
    errors, coverages = (rows.loc[rows["measure"] == name] for name in (_ERROR, "Coverage, joint"))
    sentences = [
        f"The joint model left the rare outcome {errors['value'].min():.0%} to {errors['value'].max():.0%} of the "
        "squared error of a fit by itself.",
        f"Its 95% intervals held {coverages['value'].min():.1%} to {coverages['value'].max():.1%} of the true risks.",
    ]
    page.overview(sentences, _figure(errors), "Under 1, the joint model is better. Bars are two Monte Carlo errors.")
    page.warnings(*page.caveats[1:])
    designs.show_design(page, runs, designs.OUTCOMES)
    page.bullets(f"{run.name}: {run.description}. Replicates: {run.replicates}." for run in runs.values())
    texts = rows.assign(text=list(map(with_error, rows["value"], rows["mcse"])))
    table = texts.pivot_table("text", "scenario", "measure", "first", sort=False).rename_axis("Scenario").reset_index()
    page.heading("Error and coverage", 2)
    page.table("gain", table, "The rare outcome's risks, with Monte Carlo errors.", values=rows)
    designs.show_plots(page, runs, designs.OUTCOMES)
