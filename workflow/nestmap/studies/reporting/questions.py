"""One method against another on the same data sets, and the papers' open questions, which are answered that way."""

import numpy as np

from nestmap.reporting.formatting import joined, plural, with_error
from nestmap.reporting.page import Page
from nestmap.studies.reporting.findings import FAILS, HOLDS, UNCLEAR, sign_verdict
from nestmap.studies.reporting.runs import Run, Runs
from nestmap.studies.reporting.tables import at_levels, show_averages
from nestmap.studies.results import Average, paired_ratio

_SLOPES = {
    "slope_x": "single slope (against the true slope within districts)",
    "slope_x[within district]": "slope within districts",
    "slope_x[between district]": "slope between districts",
}


def _risk_criteria(run: Run) -> tuple[str, str]:
    """The MSE and the coverage. With structural zeros, only the overall risk means the same under every model."""
    if run.parameters.get("zero_share") and not run.own_names:
        return "mse_overall_risk", "coverage_overall_risk"
    return "mse_risk", "coverage"


def error_ratio(run: Run, model: str, reference: str) -> Average:
    """A method's mean squared error at the finest level over the reference's, on the replicates where both have one."""
    keys = [(each, run.levels[0], _risk_criteria(run)[0]) for each in (model, reference)]
    if not all(run.has(*key) for key in keys):
        return Average(np.nan, np.nan, 0)
    return paired_ratio(run.scores[keys[0]], run.scores[keys[1]], run.scores.surfaces)


def _among(*errors: np.ndarray) -> str:
    """Says so if a comparison rests on only some of the replicates."""
    shared = np.isfinite(errors).all(axis=0)
    return "" if shared.all() else f", on the {plural(int(shared.sum()), 'replicate')} with a result from both"


def _errors_sentence(run: Run, reference: str) -> str:
    level, criterion, name = run.levels[0], _risk_criteria(run)[0], run.label(reference)
    if not run.has(reference, level, criterion):
        return f"No method can be compared with {name}, which gave no result."
    groups: dict[str, list[str]] = {HOLDS: [], FAILS: [], UNCLEAR: []}
    lacking = []
    for model in (model for model in run.models if model != reference):
        if (ratio := error_ratio(run, model, reference)).units:
            errors = [run.scores[each, level, criterion] for each in (model, reference)]
            verdict = sign_verdict(ratio.value - 1, ratio.error, ratio.units)
            groups[verdict].append(f"{run.label(model)} ({with_error(ratio.value, ratio.error)}{_among(*errors)})")
        else:
            lacking.append(run.label(model))
    words = {HOLDS: "clearly below 1", FAILS: "clearly above 1", UNCLEAR: "not clearly different from 1"}
    parts = [f"{words[verdict]} for {joined(names)}" for verdict, names in groups.items() if names]
    sentence = f"The mean squared error of {name} was {with_error(*run.average(reference, level, criterion))}."
    sentence += f" Another method's error divided by that was {'; '.join(parts)}." if parts else ""
    return sentence + (f" There is no result to compare for {joined(lacking)}." if lacking else "")


def comparison(run: Run, reference: str) -> str:
    """Every method's error at the finest level beside the reference's, and every method's coverage."""
    coverages = {model: run.average(model, run.levels[0], _risk_criteria(run)[1])[0] for model in run.models}
    shares = [f"{share:.1%} under {run.label(model)}" for model, share in coverages.items() if not np.isnan(share)]
    covered = f" The share of true risks inside their 95% intervals was {joined(shares)}." if shares else ""
    return _errors_sentence(run, reference) + covered


def answer(run: Run) -> list[str]:
    """What a scenario's truth is, and how its other models compare with its first."""
    risks = "overall risks" if "overall" in _risk_criteria(run)[0] else "risks"
    truth = f"{run.description}. These figures are for the {run.levels[0]} {risks}."
    return [truth, comparison(run, run.models[0]), *_slopes(run)]


def _slopes(run: Run) -> list[str]:
    """Where the true slope differs by level, what each model makes of it."""
    if run.parameters.get("between_slope") is None:
        return []
    biases = [
        f"{with_error(*run.average(model, run.levels[0], f'bias_{slope}'))} for {run.label(model)}'s {words}"
        for model in run.models
        for slope, words in _SLOPES.items()
        if run.has(model, run.levels[0], f"bias_{slope}")
    ]
    return [f"The bias was {joined(biases)}."] if biases else []


def show_questions(page: Page, runs: Runs) -> None:
    if not (asked := [run for run in runs.values() if run.question]):
        page.text("The config leaves out the scenarios of these questions.")
    for run in asked:
        page.heading(str(run.question))
        page.text(*answer(run))
        rows = at_levels(run.levels, *_risk_criteria(run), "width", "dic")
        rows += at_levels(
            run.levels[:1], *(f"{measure}_{slope}" for slope in _SLOPES for measure in ("bias", "coverage"))
        )
        show_averages(page, f"question-{run.name}", run, rows, "The models' averages.")
