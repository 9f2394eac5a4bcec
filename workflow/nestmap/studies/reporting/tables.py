"""Tables of averages over replicates, with a column for each model."""

from collections.abc import Mapping, Sequence

import pandas as pd

from nestmap.reporting.formatting import plural, with_error
from nestmap.reporting.page import Page
from nestmap.studies.reporting.names import criterion_label, model_label
from nestmap.studies.reporting.runs import Run, Runs, failed_fits, page_for

CONVERGENCE_TARGET = 0.99

Row = tuple[str, str]
"""A level and a criterion."""


def at_levels(levels: Sequence[str], *criteria: str) -> list[Row]:
    return [(level, criterion) for criterion in criteria for level in levels]


def show_averages(
    page: Page,
    name: str,
    run: Run,
    rows: Sequence[Row],
    caption: str,
    *,
    models: Sequence[str] | None = None,
    published: Mapping[tuple[str, str, str], str] | None = None,
) -> None:
    """`published` holds text to go in brackets after an average, by model, level and criterion."""
    chosen = [model for model in models or run.models if model in run.models]
    failures, printed = run.scores.failures(), published or {}
    shown, values = [], []
    for level, criterion in rows:
        cells = {}
        for model in chosen:
            key = (model, level, criterion)
            mean, error = run.average(*key)
            cells[run.label(model)] = with_error(mean, error) + (f" [{printed[key]}]" if key in printed else "")
            if run.has(*key):
                values.append((*key, mean, error, printed.get(key, ""), *failures.get(model, (0, 0))))
        if any(run.has(model, level, criterion) for model in chosen):
            shown.append({"Criterion": criterion_label(criterion), "Level": "" if level == "all" else level, **cells})
    counts = {run.label(m): "{:,} / {:,}".format(*failures[m]) if m in failures else "–" for m in chosen}
    shown.append({"Criterion": "Fits not converged", "Level": "", **counts})
    if run.own_names:
        lost = {model: f"{run.scores.without_result(model):,} / {run.replicates:,}" for model in chosen}
        shown.append({"Criterion": "Fits without a result", "Level": "", **lost})
    replicates = plural(run.replicates, "replicate")
    if any(map(run.scores.without_result, chosen)):
        replicates = f"those of {replicates} on which a method has a result,"
    surfaces = min(run.scores.surfaces, run.replicates)
    across = f", taken across {surfaces} true surfaces" if surfaces > 1 else ""
    columns = ["model", "level", "criterion", "value", "mcse", "published", "unconverged", "fits"]
    page_for(page, run).table(
        name,
        pd.DataFrame(shown),
        f"{caption} Scenario {run.name}: means of {replicates} ± Monte Carlo error{across}.",
        values=pd.DataFrame(values, columns=columns),
    )


def show_differences(page: Page, runs: Runs, reference: str, criteria: Sequence[str]) -> None:
    """Each model minus `reference`, paired by replicate."""
    values = pd.DataFrame(
        [
            (run.name, criterion, level, model, reference, *run.scores.difference(model, reference, level, criterion))
            for run in runs.values()
            for level, criterion in at_levels(run.levels, *criteria)
            for model in run.models
            if model != reference and run.has(model, level, criterion) and run.has(reference, level, criterion)
        ],
        columns=["scenario", "criterion", "level", "model", "minus", "value", "mcse"],
    )
    if values.empty:
        return
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for scenario, criterion, level, model, _, value, error in values.itertuples(index=False):
        place = {"Scenario": scenario, "Criterion": criterion_label(criterion), "Level": level}
        rows.setdefault(tuple(place.values()), place)[runs[scenario].label(model)] = with_error(value, error)
    caption = (
        f"Each model minus {next(iter(runs.values())).label(reference)}, paired by replicate, ± Monte Carlo error. "
        "The folder differences of the results has every pair and criterion."
    )
    page_for(page, *runs.values()).table("differences", pd.DataFrame(list(rows.values())), caption, values=values)


def show_convergence(page: Page, runs: Runs) -> None:
    rows = []
    for run in runs.values():
        failed, fits = failed_fits([run])
        repeated = sum(
            int((values > 1).sum()) for key, values in run.scores.scores.items() if key[2].endswith("attempts")
        )
        culprits = [f"{model_label(model)}: {count}" for model, (count, _) in run.scores.failures().items() if count]
        rows.append(
            {
                "Scenario": run.name,
                "Truth": run.description,
                "Fits": fits,
                "Rerun": repeated,
                "Not converged": failed,
                "Converged": f"{1 - failed / fits:.1%}",
                f"At least {CONVERGENCE_TARGET:.0%}": 1 - failed / fits >= CONVERGENCE_TARGET,
                "By model": ", ".join(culprits),
            }
        )
    if rows:
        caption = "The scenarios and their fits, counting those with areas withheld."
        page_for(page, *runs.values()).table("convergence", pd.DataFrame(rows), caption)
