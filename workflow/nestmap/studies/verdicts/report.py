"""The study of verdicts as tables: stated and measured error rates, and power."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nestmap.reporting import style
from nestmap.reporting.formatting import joined
from nestmap.reporting.page import Page
from nestmap.studies.reporting import designs
from nestmap.studies.reporting.runs import Run, Runs, page_for
from nestmap.studies.results import ratio_and_error

ERRORS = {
    "high": "the share of the areas called high whose risk is not above 1",
    "low": "the share of the areas called low whose risk is not below 1",
    "rose": "the share of trendless regions that are said to have risen",
    "fell": "the share of trendless regions that are said to have fallen",
    "above the region's trend": "the share of trendless areas whose trend is said to be above the region's",
    "below the region's trend": "the share of trendless areas whose trend is said to be below the region's",
    "out of line": "the mean share of a data set's named counts that are ordinary",
    "reliable": "the share of reliable rates whose interval misses the truth; the power is the share called reliable",
    "cluster": "the share of maps with one risk everywhere on which the scan finds a cluster",
    "not sound": "the share of fits of a right model that are to be treated with care",
    "the region turned": "the share of straight trends that are said to have turned",
    "an area turned": "the share of the areas' straight trends that are said to have turned",
    "a period is far out of line": "the share of regions without a shock in which some period is named",
    "the region's excess": "the share of 95% intervals of the region's total excess that miss the true one",
    "an area's excess": "the share of 95% intervals of an area's total excess that miss the true one",
    "the region's count is unusual": "the mean share of a data set's alarms for the region that are false",
    "an area's count is unusual": "the mean share of a data set's alarms for its areas that are false",
}
"""Each verdict, and what its error rate is."""

_LEADING, _ROBUST = ("nested", "scan", "counts"), "nested+outliers"


def _rate(run: Run, model: str, verdict: str, part: str, whole: str) -> tuple[float, float]:
    parts, wholes = (run.scores[model, verdict, name] for name in (part, whole))
    return ratio_and_error(parts, wholes) if wholes.any() else (np.nan, np.nan)


def findings(runs: Runs) -> pd.DataFrame:
    """A verdict `fails` if its error rate is over the stated one by more than two Monte Carlo errors."""
    rows = [
        (
            verdict,
            run.name,
            model,
            run.scores[model, verdict, "chances"].sum(),
            _rate(run, model, verdict, "stated", "chances")[0],
            *_rate(run, model, verdict, "wrong", "chances"),
            *_rate(run, model, verdict, "found", "due"),
        )
        for verdict in ERRORS
        for run in runs.values()
        for model in run.models
        if run.has(model, verdict, "wrong")
    ]
    columns = ["verdict", "scenario", "model", "chances", "stated", "measured", "mcse", "power", "power_mcse"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(fails=table["measured"] - 2 * table["mcse"] > table["stated"])


def _per_cent(share: float, error: float = np.nan) -> str:
    return "–" if np.isnan(share) else f"{100 * share:.1f}" + (f" ± {100 * error:.1f}" if error > 0 else "")


def _figure(rows: pd.DataFrame) -> Figure:
    figure = style.new_figure(1 + 0.15 * len(rows))
    axes, places = figure.subplots(), np.arange(len(rows))
    axes.plot(100 * rows["stated"], places, "|", color="#222", label="Stated")
    for label, colour, part in (
        ("Measured", style.LOW, ~rows["fails"]),
        ("Measured, too high", style.HIGH, rows["fails"]),
    ):
        errors = 200 * rows["mcse"][part].fillna(0)
        axes.errorbar(100 * rows["measured"][part], places[part], xerr=errors, fmt="o", ms=3, color=colour, label=label)
    axes.set_yticks(places, rows["verdict"] + ": " + rows["scenario"], fontsize=8)
    axes.set(xlabel="Error rate, per cent", xscale="asinh", xlim=(-0.3, 120), ylim=(len(rows) - 0.5, -0.5))
    axes.set_xticks(ticks := [0, 1, 2, 5, 10, 20, 50, 100], list(map(str, ticks)))
    axes.minorticks_off()
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _outlier_model(runs: Runs) -> pd.DataFrame:
    rows = []
    for run in (run for run in runs.values() if {"nested", _ROBUST} <= set(run.models)):
        ratio, error = ratio_and_error(*(run.scores[model, "all", "mse"] for model in (_ROBUST, "nested")))
        covered = [_per_cent(*run.average(model, "all", "outlier_coverage")) for model in ("nested", _ROBUST)]
        rows.append((run.name, *covered, f"{ratio:.3f} ± {error:.3f}"))
    columns = ["Scenario", "Outlier covered by nested, %", f"By {_ROBUST}, %", "Its squared error over nested's"]
    return pd.DataFrame(rows, columns=columns)


def show(page: Page, runs: Runs) -> None:
    rows, page = findings(runs), page_for(page, *runs.values())
    if rows.empty:
        page.warning("The config has no scenario of this study.")
        return
    measured = rows[rows["model"].isin(_LEADING)].dropna(subset="measured")
    failing = measured[measured["fails"]].groupby("verdict", sort=False)["scenario"]
    sentences = [
        f"In {(~measured['fails']).sum()} of {len(measured)} pairs of a verdict and a scenario, the error rate was not "
        "clearly above the stated one.",
        *(
            f'"{verdict.capitalize()}" was wrong more often than stated under {joined(list(names))}.'
            for verdict, names in failing
        ),
    ]
    page.overview(
        sentences, _figure(measured), "Error rates of the default model, with two Monte Carlo errors each way."
    )
    page.warnings(*page.caveats[1:])
    designs.show_design(page, runs, designs.VERDICTS)
    page.bullets(f"{run.name}: {run.description}. Replicates: {run.replicates}." for run in runs.values())
    for verdict, part in rows.groupby("verdict", sort=False):
        table = {
            "Scenario": part["scenario"],
            "Model": part["model"],
            "Chances to err": part["chances"],
            "Stated, %": part["stated"].map(_per_cent),
            "Measured, %": list(map(_per_cent, part["measured"], part["mcse"])),
            "Power, %": list(map(_per_cent, part["power"], part["power_mcse"])),
            "Too high": part["fails"],
        }
        page.heading(str(verdict).capitalize(), 2)
        caption = f"The error rate is {ERRORS[str(verdict)]}. ± is the Monte Carlo error."
        page.table(str(verdict), pd.DataFrame(table), caption, values=part)
    if len(compared := _outlier_model(runs)):
        page.heading("The model with outliers", 2)
        page.table(
            "outlier-model", compared, "Coverage of the one outlying risk, and the squared error over all cells."
        )
    designs.show_plots(page, runs, designs.VERDICTS)
