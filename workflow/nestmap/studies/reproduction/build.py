"""Write the folder `reproduction` of the results from a finished run."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from nestmap.reporting.formatting import joined
from nestmap.storage import atomic_folder, read_json, write_table
from nestmap.studies.multiscale.report import agreement, contrasts, misprints, nested, readings
from nestmap.studies.reporting import questions
from nestmap.studies.reporting.findings import RULE
from nestmap.studies.reporting.runs import Runs, caveats, load_runs, scale_warning
from nestmap.studies.reproduction import summary
from nestmap.studies.reproduction.blocks import escaped, markdown_table, marked
from nestmap.studies.versions import mixture_of
from nestmap.studies.zero_inflated.report import patches
from nestmap.studies.zero_inflated.report.scores import load_study

_PAPERS_FITTED = 100

FIGURES = {
    "contrasts": ("multiscale", "overview", "What sharing an effect does to the DIC, in the paper and here"),
    "gaps": ("multiscale", "gaps", "Our DIC and WAIC against the published figures"),
    "coverage": ("multiscale", "coverage", "Coverage of 95% intervals by scenario, model and level"),
    "zero-prior": ("zero_inflated", "zero-prior", "County estimates as the true share of structural zeros grows"),
    "zero-patches": ("zero_inflated", "figures-3-and-6", "True and recovered risks, with three patches of zero risk"),
}
"""Each figure's report, its name there, and its description."""


def _copy_figure(results: Path, name: str, folder: Path) -> str:
    """Copy a report's figure, and return its Markdown as the docs page needs it."""
    report, stem, description = FIGURES[name]
    source = results / "reports" / report / "figures" / f"{stem}.png"
    if not source.is_file():
        return "The run leaves out the scenarios of this figure."
    shutil.copyfile(source, folder / f"{name}.png")
    return f"![{description}](reproduction/{name}.png)"


def _paragraphs(*parts: str | None) -> str:
    return "\n\n".join(filter(None, parts))


def _label(text: str) -> str | None:
    return f"*{escaped(text)}*" if text else None


def _findings_block(found: pd.DataFrame) -> str:
    parts: list[str | None] = []
    for _, rows in found.groupby("table", sort=False):
        shown = rows[["finding", "verdict"]].rename(columns=str.capitalize)
        parts += [markdown_table(shown), _label(rows["caveat"].iloc[0])]
    return _paragraphs(*parts) or "The run has no findings of this study."


def _nested_block(runs: Runs) -> str:
    if not (chosen := nested.nested_runs(runs)):
        return "No scenario of the run fits `nested`."
    return _paragraphs(
        escaped(nested.summary(runs)),
        "Coverage of 95% intervals ± Monte Carlo error:",
        markdown_table(nested.coverage_table(runs)),
        "Against the best of the other models (a lower MSE and a higher held-out score are better):",
        markdown_table(nested.contest_table(runs)),
        _label(" ".join(caveats(chosen))),
    )


def _run_block(record: Mapping[str, Any], *studies: Runs) -> str:
    warnings = dict.fromkeys(filter(None, map(scale_warning, studies)))
    versions = [version for runs in studies for run in runs.values() for version in run.scores.versions]
    commits = joined(list(dict.fromkeys(version.commit for version in versions if version.commit)))
    made = f"The figures on this page come from one run with seed {record['settings']['seed']}"
    made += f", whose fits were made at commit {commits}." if commits else "."
    if (fitted := record["settings"]["rate_ratios"]["fitted"]) < _PAPERS_FITTED:
        made += f" It fits the models of rate ratios to {fitted} data sets, where the paper has {_PAPERS_FITTED}."
    return _paragraphs(made, *(f"**{warning}**" for warning in (*warnings, mixture_of(versions)) if warning))


def _questions_block(*studies: Runs) -> str:
    asked = [run for runs in studies for run in runs.values() if run.question]
    parts = [f"**{escaped(str(run.question))}** {escaped(' '.join(questions.answer(run)))}" for run in asked]
    return (
        _paragraphs(*parts, _label(" ".join(caveats(asked)))) if asked else "The run has no scenario with a question."
    )


def _patches_block(runs: Runs) -> str:
    tables = (patches.ranges_table(runs), patches.dependence(runs))
    ranges, findings = map(markdown_table, tables)
    label = _label(" ".join(caveats(runs.values())))
    return _paragraphs(escaped(patches.summary(runs)), findings, escaped(patches.RANGES_CAPTION), ranges, label)


def write_reproduction(results: str | Path, output: str | Path) -> None:
    results = Path(results)
    record, runs, zeros = read_json(results / "run.json"), load_runs(results, "multiscale"), load_study(results)
    config, contrasted = record["settings"], contrasts.compare_contrasts(runs)
    comparison = readings.with_causes(agreement.compare(runs), runs)
    found, label = summary.findings(results), " ".join(caveats(runs.values()))
    counts = markdown_table(agreement.agreement_counts(comparison))
    blocks = {
        "run": _run_block(record, runs, zeros),
        "verdict-rule": escaped(RULE),
        "contrasts": _paragraphs(
            escaped(contrasts.summary(contrasted)), markdown_table(contrasts.as_table(contrasts.leading(contrasted)))
        ),
        "misprints": _paragraphs(*map(escaped, misprints.statements(runs))),
        "patches": _patches_block(zeros),
        "questions": _questions_block(runs, zeros),
        "verdicts": markdown_table(summary.verdict_counts(found)),
        "time": markdown_table(summary.job_times(results, config)),
        "convergence": markdown_table(summary.convergence(results, config)),
        "agreement-rule": escaped(agreement.RULE),
        "agreement": _paragraphs(escaped(agreement.summary(comparison)), counts, _label(label)),
        "readings": _paragraphs(
            markdown_table(readings.side_by_side(comparison, runs)), escaped(readings.CAPTION), _label(label)
        ),
        "causes": _paragraphs(escaped(readings.RULE), markdown_table(readings.cause_counts(comparison))),
        "nested": _nested_block(runs),
        **{f"findings-{study}": _findings_block(found[found["study"] == study]) for study in summary.TITLES},
    }
    with atomic_folder(output) as folder:
        blocks |= {f"figure-{name}": _copy_figure(results, name, folder) for name in FIGURES}
        write_table(folder / "comparison.csv", comparison.assign(caveat=label))
        write_table(folder / "findings.csv", found)
        text = _paragraphs(*(marked(name, body) for name, body in blocks.items()))
        (folder / "tables.md").write_text(f"{text}\n", encoding="utf-8")
