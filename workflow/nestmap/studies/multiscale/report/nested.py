"""The model `nested` beside the paper's: coverage, error, and the prediction of withheld districts."""

import pandas as pd

from nestmap.reporting.formatting import with_error
from nestmap.reporting.page import Page
from nestmap.studies.reporting.claims import beats, best_model
from nestmap.studies.reporting.figures import BARS, COVERAGE_TARGET, coverage_figure
from nestmap.studies.reporting.findings import FAILS, HOLDS
from nestmap.studies.reporting.names import criterion_label, model_label
from nestmap.studies.reporting.runs import Run, Runs, page_for
from nestmap.studies.reporting.tables import at_levels, show_averages

NESTED = "nested"
MET, NEAR, MISSED = "met", "missed, within Monte Carlo error", "missed"


def nested_runs(runs: Runs) -> list[Run]:
    return [run for run in runs.values() if NESTED in run.models and not run.question]


def coverage_verdict(coverage: float, error: float) -> str:
    low, high = COVERAGE_TARGET
    shortfall = max(low - coverage, coverage - high)
    return MET if shortfall <= 0 else NEAR if shortfall <= 2 * error else MISSED


def coverage_table(runs: Runs) -> pd.DataFrame:
    rows = [
        {"Scenario": run.name, "Level": level}
        | {model_label(model): with_error(*run.average(model, level, "coverage")) for model in run.models}
        | {"Target for nested": coverage_verdict(*run.average(NESTED, level, "coverage"))}
        for run in nested_runs(runs)
        for level in run.levels
    ]
    table = pd.DataFrame(rows).fillna("–")
    return table[sorted(table.columns, key=lambda column: column == "Target for nested")]


def contest_table(runs: Runs) -> pd.DataFrame:
    """`nested` against the best of the other models, for each scenario, level and criterion."""
    rows = []
    for run in nested_runs(runs):
        for level, criterion in at_levels(run.levels, "mse_risk", "held_out_score"):
            others = [model for model in run.models if model != NESTED and run.has(model, level, criterion)]
            if not others or not run.has(NESTED, level, criterion):
                continue
            rival = best_model(run, others, level, criterion)
            check = beats(run, [NESTED], [rival], level, criterion)
            assert check is not None
            rows.append(
                {
                    "Scenario": run.name,
                    "Criterion": criterion_label(criterion),
                    "Level": level,
                    "nested": with_error(*run.average(NESTED, level, criterion)),
                    "Best other": model_label(rival),
                    "Its value": with_error(*run.average(rival, level, criterion)),
                    "Paired difference": with_error(*run.scores.difference(NESTED, rival, level, criterion)),
                    "Better": {HOLDS: NESTED, FAILS: model_label(rival)}.get(check.verdict, "neither clearly"),
                }
            )
    return pd.DataFrame(rows)


def summary(runs: Runs) -> str:
    coverage, contests = coverage_table(runs)["Target for nested"], contest_table(runs)
    text = f"The coverage of nested is within 93 to 97% in {(coverage == MET).sum()} of {len(coverage)} cases."
    if contests.empty:
        return text
    won, level = (contests["Better"] == NESTED).sum(), (contests["Better"] == "neither clearly").sum()
    return (
        f"{text} Against the best of the other models on error and held-out score, it is clearly better in {won} of "
        f"{len(contests)} comparisons and clearly worse in {len(contests) - won - level}."
    )


def show_nested(page: Page, runs: Runs) -> None:
    if not (chosen := nested_runs(runs)):
        page.text("No scenario of this run fits nested.")
        return
    labelled = page_for(page, *chosen)
    page.highlight(summary(runs))
    labelled.figure("nested-coverage", coverage_figure(chosen), f"Coverage, with the target as a band. {BARS}")
    labelled.table("nested-coverage", coverage_table(runs), "Coverage of 95% intervals ± Monte Carlo error.")
    if not (contests := contest_table(runs)).empty:
        caption = "nested against the best of the other models. A lower MSE and a higher held-out score are better."
        labelled.table("nested-contests", contests, caption)
    for run in chosen:
        rows = at_levels(run.levels, "coverage", "width", "bias_risk", "mse_risk", "held_out_score", "dic")
        show_averages(page, f"nested-{run.name}", run, rows, f"{run.description}.")
