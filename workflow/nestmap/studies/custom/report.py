"""The report of a user's study."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nestmap.reporting import style
from nestmap.reporting.formatting import joined, plural
from nestmap.reporting.page import Page
from nestmap.storage import read_json
from nestmap.studies.reporting import designs
from nestmap.studies.reporting.figures import BARS, COVERAGE_TARGET, add_legend, draw_dots, models_of
from nestmap.studies.reporting.questions import comparison, error_ratio
from nestmap.studies.reporting.runs import Run, Runs, load_runs, mixed_versions, page_for, placeholder_label
from nestmap.studies.reporting.tables import at_levels, show_averages, show_differences

Section = Mapping[str, Any]
"""A study's entry in the config."""

_CRITERIA = ("mse_risk", "bias_risk", "coverage", "width", "posterior_mse_risk", "dic", "waic", "mspe")
_WITH_ZEROS = (
    " In the zero-inflated study's scenarios, a county's risk is that given that it is at risk, and its overall risk "
    "is its mean count over its expected count. A district's true risk is always an overall risk."
)
_MOST_FACTORS = 6
_FEW_REPLICATES = 20


def _method_text(name: str, method: Mapping[str, Any]) -> str:
    if method["model"]:
        priors = joined([f"{setting} = {value}" for setting, value in method["priors"].items()])
        return f"{name} is the packaged model {method['model']}{f' with {priors}' if priors else ''}."
    limit = f", with a limit of {method['time_limit']:g} s a replicate" if method["time_limit"] else ""
    kind = f"the NumPyro model {method['numpyro']}" if method["numpyro"] else f"the command {method['command']}"
    return f"{name} is {kind}{limit}."


def _scenario_text(run: Run, entry: Mapping[str, Any]) -> str:
    if entry["like"]:
        return f"{run.name} has the data sets of {entry['like']}."
    given = joined([f"{name} = {value}" for name, value in run.parameters.items()])
    areas = f"the {plural(run.base.hierarchy.finest.size, 'area')} of {run.dataset}"
    return f"{run.name} is drawn by {run.generator}{f' with {given}' if given else ''} on {areas}."


def _has_zeros(run: Run) -> bool:
    return any(criterion == "mse_overall_risk" for _, _, criterion in run.scores.scores)


def design_of(runs: Runs, section: Section) -> designs.StudyDesign:
    run_methods = models_of(list(runs.values()))
    generated = [run for run in runs.values() if not section["scenarios"][run.name]["like"]]
    parameters = dict.fromkeys(name for run in generated for name in run.parameters)
    return designs.StudyDesign(
        section["description"] or "To compare how well the methods recover known relative risks.",
        " ".join(_scenario_text(run, section["scenarios"][run.name]) for run in runs.values()),
        "The relative risk of every area. A coarser area's is the mean of its members', weighted by expected counts."
        + (_WITH_ZEROS if any(map(_has_zeros, runs.values())) else ""),
        " ".join(_method_text(name, method) for name, method in section["methods"].items() if name in run_methods),
        "The bias and mean squared error (MSE) of the estimates, and the coverage and width of the 95% intervals, each "
        "averaged over areas and then over replicates.",
        ["dataset", "generator", *parameters][:_MOST_FACTORS],
        designs.risk_panels(),
        list(runs)[:_MOST_FACTORS],
    )


def _count(run: Run, model: str, criterion: str, value: float) -> int:
    return int((run.scores.scores.get((model, "all", criterion), np.empty(0)) == value).sum())


def outcomes(runs: Runs) -> pd.DataFrame:
    """What became of every fit. A command that does not say whether it converged has no such count."""
    rows = [
        {
            "Scenario": run.name,
            "Method": model,
            "Replicates": run.replicates,
            "Failed": run.scores.without_result(model),
            "Of those, out of time": _count(run, model, "timed_out", 1),
            "Not converged": _count(run, model, "converged", 0) if run.has(model, "all", "converged") else np.nan,
            "With divergences": np.nan
            if not run.has(model, "all", "divergences")
            else int((run.scores[model, "all", "divergences"] > 0).sum()),
            "Seconds a fit": run.average(model, "all", "seconds")[0],
        }
        for run in runs.values()
        for model in run.models
    ]
    return pd.DataFrame(rows)


def _lacking_limits(run: Run) -> Iterator[str]:
    for model in (model for model in run.models if run.has(model, run.levels[0], "coverage")):
        estimated, covered = (~np.isnan(run.scores[model, run.levels[0], name]) for name in ("mse_risk", "coverage"))
        if bare := int((estimated & ~covered).sum()):
            yield f"In {run.name}, {model} gave no limits on {plural(bare, 'replicate')}, which its coverage lacks."


def _warnings(runs: Runs, section: Section) -> Iterator[str]:
    run_methods = models_of(list(runs.values()))
    for name, method in section["methods"].items():
        if name not in run_methods:
            yield f"The method {name} was skipped, since it requires {joined(method['requires'])}."
    totals = outcomes(runs).groupby("Method", sort=False).sum(numeric_only=True)
    for name, row in totals.iterrows():
        fits = plural(int(row["Replicates"]), "replicate")
        if (lost := int(row["Failed"])) == row["Replicates"]:
            yield f"{name} failed or ran out of time on every replicate, so it has no results."
        elif lost:
            yield (
                f"{name} failed or ran out of time on {lost:,} of {fits}. Its averages are of the others, and flatter "
                "it if those it lacks were the hard ones."
            )
        if row["Not converged"]:
            yield f"{name} did not converge on {row['Not converged']:,.0f} of {fits}. They stay in its averages."
    for run in runs.values():
        yield from _lacking_limits(run)
    if (fewest := min(run.replicates for run in runs.values())) < _FEW_REPLICATES:
        yield f"A scenario with {plural(fewest, 'replicate')} shows only large differences. Raise the key replicates."
    for origin in (run.base.origin for run in runs.values()):
        yield from [placeholder_label(origin)] if origin.placeholder else ()
        yield from (f"{origin.title}: {warning}" for warning in origin.warnings)
    yield from filter(None, [mixed_versions(runs.values())])


def _overview_figure(runs: Runs, reference: str) -> Figure:
    chosen = list(runs.values())
    models = models_of(chosen)
    figure = style.new_figure(1.4 + len(chosen) * max(0.5, 0.14 * len(models)))
    errors, coverages = figure.subplots(1, 2, sharey=True)
    relative = [[error_ratio(run, model, reference)[:2] for run in chosen] for model in models]
    covered = [[run.average(model, run.levels[0], "coverage") for run in chosen] for model in models]
    draw_dots(errors, models, list(runs), np.array(relative), str)
    draw_dots(coverages, models, list(runs), np.array(covered), str)
    errors.axvline(1, color="#888", lw=0.8, zorder=1)
    if np.nanmax([1, *np.array(relative)[..., 0].ravel()]) > 4:
        errors.set_xscale("log")
        style.plain_log_ticks(errors.xaxis)
    errors.set_xlabel(f"Mean squared error over that of {reference}")
    coverages.axvspan(*COVERAGE_TARGET, color="#e6e6e6", zorder=0)
    coverages.set_xlabel("Coverage of 95% intervals")
    add_legend(figure)
    return figure


def _opening(run: Run, reference: str) -> str:
    text = f"Scenario {run.name}. {comparison(run, reference)}"
    if _has_zeros(run) and run.parameters.get("zero_share"):
        text += " These are the risks given that a county is at risk. The scenario's table has the overall risks too."
    return text


def show(results: str | Path, assets: str | Path) -> None:
    """The folder of the `assets` has the study's name."""
    study, page = Path(assets).name, Page(assets)
    runs, section = load_runs(results, study), read_json(Path(results) / "run.json")["settings"]["studies"][study]
    reference, labelled = models_of(list(runs.values()))[0], page_for(page, *runs.values())
    page.heading(f"The study {study}", 1)
    caption = (
        f"The methods at the finest level, on the same data sets. The band is 93 to 97%. {BARS} A difference is called "
        "clear beyond two errors, or further out if its error rests on few replicates or surfaces, as in a t test."
    )
    sentences = [_opening(run, reference) for run in runs.values()]
    labelled.overview(sentences, _overview_figure(runs, reference), caption)
    page.warnings(*_warnings(runs, section))
    designs.show_design(page, runs, design := design_of(runs, section))
    designs.show_plots(page, runs, design)

    page.heading("Each scenario", 2)
    page.text(
        "A dash marks a criterion that a method's output does not allow. A command's limits give no coverage above the "
        "finest level, and only the packaged models have criteria of fit, such as DIC."
    )
    for run in runs.values():
        page.heading(run.name)
        caption = f"{run.description.rstrip('.')}." if run.description else "The methods' averages."
        rows = at_levels(run.levels, *_CRITERIA) + at_levels(
            run.levels[:1], "mse_overall_risk", "coverage_overall_risk"
        )
        show_averages(page, f"scenario-{run.name}", run, rows, caption)
    if any(
        error_ratio(run, model, reference).units for run in runs.values() for model in set(run.models) - {reference}
    ):
        page.heading("Paired differences", 2)
        show_differences(page, runs, reference, ["mse_risk", "coverage", "width"])

    page.heading("Failures, convergence and time", 2)
    caption = (
        "What became of every fit. A fit converges with R-hat at most 1.03 and a bulk effective sample size of at "
        "least 200, and a command only says so itself. The seconds leave out compiling, but include a command's start."
    )
    labelled.table("fits", outcomes(runs), caption)
