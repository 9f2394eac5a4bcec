"""The front page: each report's question, and the answer and picture that it opens with."""

import re
from collections.abc import Mapping, Sequence
from html import unescape
from pathlib import Path
from typing import Any

from nestmap.datasets.origin import Origin
from nestmap.pipeline.files import Files
from nestmap.reporting.document import TEMPLATES, html_document
from nestmap.storage import atomic_file, read_header, read_table
from nestmap.studies.applications import QUESTIONS, Report, atlases, reports_of
from nestmap.studies.custom.plan import plans_of
from nestmap.studies.plan import ScenarioPlan
from nestmap.studies.results import ScenarioScores, stored_failures

_CONVERGENCE_TABLES = {"fit": "convergence.csv", "detect": "psi.csv", "rates": "fits.csv"}


def _fit_counts(results: Path, report: Report, config: Mapping[str, Any]) -> tuple[int, int]:
    """How many of a report's fits did not converge, and how many there are."""
    failed = total = 0
    for dataset, analysis in (entry for entry in report.analyses if entry[1] in _CONVERGENCE_TABLES):
        fits = read_table(results / "analyses" / dataset / analysis / _CONVERGENCE_TABLES[analysis])
        failed += int((~fits["converged"].astype(bool)).sum()) + sum(fits.get("unconverged_folds", ()))
        total += len(fits) + sum(fits.get("folds", ()))
    for plan in plans_of(config, report.study) if report.study else ():
        missed, tried = stored_failures(results / "tables" / plan.study / f"{plan.name}.csv")
        failed, total = failed + missed, total + tried
    return failed, total


def _without_result(results: Path, plans: Sequence[ScenarioPlan]) -> int:
    """How many times a user's method failed on a replicate."""
    loaded = (ScenarioScores.load(results / "scores" / plan.study / f"{plan.name}.npz") for plan in plans)
    return sum(scores.without_result(model) for scores in loaded for model in scores.models)


def _overview(report: Path) -> str:
    """Markup that `Page.overview` made, and in which users' text is escaped already."""
    text = report.read_text(encoding="utf-8") if report.is_file() else ""
    found = re.search(r'<section class="overview.*?</section>', text, re.DOTALL)
    return found[0] if found else ""


def _title(report: Path, otherwise: str) -> str:
    found = (
        re.search(r"<title>(.*?)</title>", report.read_text(encoding="utf-8"), re.DOTALL) if report.is_file() else None
    )
    return unescape(found[1]) if found else otherwise


def write_index(html: str | Path, config: Mapping[str, Any], target: str | None = None) -> None:
    """`html` lies in the folder `reports` of the results. It lists the reports of a `target`, or of `all`."""
    results = Path(html).parents[1]
    entries: list[dict[str, Any]] = []
    files = Files({**config, "results": str(results)})
    for name, report in reports_of(config, target).items():
        origins = [Origin.from_stored(read_header(path)["origin"]) for path in files.report_datasets(name)]
        plans = plans_of(config, report.study) if report.study else []
        failed, fits = _fit_counts(results, report, config)
        page = Path(html).with_name(f"{name}.html")
        entries.append(
            {
                "title": _title(page, report.title) if report.target == "datasets" else report.title,
                "address": f"{name}.html",
                "question": QUESTIONS.get(name),
                "overview": _overview(page),
                "replicates": sorted({plan.entry["replicates"] for plan in plans}),
                "scenarios": len(plans),
                "origins": {origin.title: origin for origin in origins if origin.caveat or report.study is None},
                "failed": failed,
                "without_result": _without_result(results, plans) if report.target == "studies" else 0,
                "fits": fits,
            }
        )
    for name, analysis in atlases(config):
        page = results / "atlases" / name / analysis / "index.html"
        address = f"../{page.relative_to(results).as_posix()}"
        entries.append({"title": f"{name}: {_title(page, analysis)}", "address": address, "origins": {}})
    placeholders = any(origin.placeholder for entry in entries for origin in entry["origins"].values())
    body = TEMPLATES.get_template("index.html").render(
        entries=entries, placeholders=placeholders, seed=config["seed"], of_all=not target
    )
    with atomic_file(html) as scratch:
        scratch.write_text(html_document(body), encoding="utf-8")
