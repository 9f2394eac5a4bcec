"""The workflow's files: where each lives and what it is made from. The rules ask this and hold no logic."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nestmap.errors import InputError, listing
from nestmap.resources import PROJECT
from nestmap.studies.applications import Report, analysis_options, atlases, reports, reports_of, user_files
from nestmap.studies.custom.plan import map_options, missing_programs, plan_of, plans_of
from nestmap.studies.data.catalog import DATASETS
from nestmap.studies.plan import SIMULATIONS, ScenarioPlan


@dataclass(frozen=True)
class Files:
    """Paths for a resolved config. Methods that a rule calls take its wildcards."""

    config: Mapping[str, Any]

    def path(self, *parts: str) -> str:
        return "/".join([self.config["results"].rstrip("/"), *parts])

    def config_digest(self) -> str:
        return hashlib.sha256(json.dumps(self.config).encode()).hexdigest()[:16]

    def own_files(self) -> list[str]:
        """The files of all the user's data sets."""
        analyses = (options for entry in self.config["datasets"].values() for options in entry.values())
        return sorted({file for options in analyses for file in user_files(options)})

    def studies(self) -> list[str]:
        """The packaged studies and the user's."""
        return [*SIMULATIONS, *self.config["studies"]]

    def plan(self, wildcards: Any) -> ScenarioPlan:
        return plan_of(self.config, wildcards.study, wildcards.scenario)

    def fits(self, wildcards: Any) -> int:
        return self.plan(wildcards).fits(wildcards.model, wildcards.batch)

    def cost(self, wildcards: Any) -> int:
        return self.plan(wildcards).cost(wildcards.model, wildcards.batch)

    def map_options(self, wildcards: Any) -> dict[str, Any]:
        return map_options(self.config, wildcards.dataset)

    def map_files(self, wildcards: Any) -> list[str]:
        return user_files(self.map_options(wildcards))

    def dataset(self, name: str) -> str:
        return self.path("data", f"{name}.npz")

    def is_built_in(self, dataset: str) -> bool:
        return dataset in DATASETS and dataset not in self.config["datasets"]

    def base(self, wildcards: Any) -> str:
        return self.path(self.plan(wildcards).base)

    def fitted_batches(self, wildcards: Any, fitted: str) -> list[str]:
        """`fitted` is the fitting rule's own output pattern, which knows a module's prefix."""
        plan, paths = self.plan(wildcards), []
        for model in plan.entry["models"]:
            folder = Path(str(fitted).format(study=plan.study, scenario=plan.name, model=model, batch="")).parent
            for batch in plan.batches(model, folder):
                paths.append(self.path("fits", plan.study, plan.name, model, f"{batch}.npz"))
        return paths

    def scenarios(self, wildcards: Any) -> list[str]:
        return [plan.name for plan in plans_of(self.config, wildcards.study)]

    def study_inputs(self, wildcards: Any) -> dict[str, list[str]]:
        plans = plans_of(self.config, wildcards.study)
        return {
            "scores": [self.path("scores", plan.study, f"{plan.name}.npz") for plan in plans],
            "bases": [self.path(plan.base) for plan in plans],
        }

    def options(self, wildcards: Any) -> dict[str, Any]:
        return analysis_options(self.config, wildcards.dataset, wildcards.analysis)

    def analysed(self, wildcards: Any) -> dict[str, Any]:
        prepared = [self.dataset(wildcards.dataset)] if self.is_built_in(wildcards.dataset) else []
        return {"prepared": prepared, "own": user_files(self.options(wildcards))}

    def report(self, name: str) -> Report:
        return reports(self.config)[name]

    def report_datasets(self, name: str) -> list[str]:
        """The prepared data sets behind a report."""
        report = self.report(name)
        used = (*(dataset for dataset, _ in report.analyses), *report.datasets)
        applied = [self.dataset(dataset) for dataset in used if self.is_built_in(dataset)]
        simulated = [self.path(plan.base) for plan in plans_of(self.config, report.study)] if report.study else []
        return list(dict.fromkeys([*applied, *simulated]))

    def report_inputs(self, wildcards: Any) -> dict[str, Any]:
        report = self.report(wildcards.report)
        scenarios = [plan.name for plan in plans_of(self.config, report.study)] if report.study else []
        return {
            "template": str(PROJECT / "reports" / f"{report.template}.ipynb"),
            "run": self.path("run.json"),
            "datasets": self.report_datasets(wildcards.report),
            "analyses": [self.path("analyses", *analysis) for analysis in report.analyses],
            "scores": [self.path("scores", str(report.study), f"{scenario}.npz") for scenario in scenarios],
            "tables": [self.path("tables", str(report.study), f"{scenario}.csv") for scenario in scenarios],
            "tidy": [self.path("studies", report.study, "summary.csv")] if report.study else [],
        }

    def pages(self, target: str | None = None) -> list[str]:
        """The reports of one target, or of `all`."""
        return [self.path("reports", f"{name}.html") for name in reports_of(self.config, target)]

    def atlases(self) -> list[str]:
        return [self.path("atlases", *atlas, "index.html") for atlas in atlases(self.config)]

    def group_folders(self, wildcards: Any) -> list[str]:
        """The groups are read from the table, so that a dry run lists their jobs too."""
        from nestmap.pipeline.atlas_jobs import check_total, group_options

        try:
            names = group_options(wildcards.analysis, self.options(wildcards))
            check_total(wildcards.analysis, self.options(wildcards))
        except InputError as error:
            raise SystemExit(f"Error: Config key datasets.{wildcards.dataset}.{wildcards.analysis}: {error}") from None
        return [self.path("atlases", wildcards.dataset, wildcards.analysis, "groups", name) for name in names]

    def front_page(self, name: str) -> list[str]:
        """An index of reports, and after it the check that no group of an atlas failed."""
        return [
            self.path("reports", f"{name}.html"),
            *([self.path("atlases", f"{name}.checked")] if self.atlases() else []),
        ]

    def advice(self, targets: Iterable[str]) -> list[str]:
        """How to run the config's data sets or studies alone, if not asked for, and which methods are skipped."""
        asked_for = not {"datasets", "studies"}.isdisjoint(targets)
        alone = [
            f"The config lists {kind} of your own: {listing(names, 5)}. To run those alone, without the packaged "
            f"studies, give the target first: nestmap run {key} --configfile FILE"
            for key, kind in (("datasets", "data sets"), ("studies", "studies"))
            if (names := self.config[key]) and not asked_for
        ]
        return alone + [
            f"Warning: the method {name} of the study {study} is skipped, since this machine lacks {listing(lacking)}."
            for study, section in self.config["studies"].items()
            for name, method in section["methods"].items()
            if (lacking := missing_programs(method))
        ]

    def study_pages(self) -> list[str]:
        """The reports of the user's studies."""
        if not self.config["studies"]:
            raise SystemExit("Error: the config has no key studies. Give your file: --configfile FILE.")
        return self.pages("studies")

    def where_to_read(self) -> str:
        """What a run ends by saying. A single target leaves the index unwritten, or behind its reports."""
        results = Path(self.path()).absolute()
        pages = sorted(results.glob("reports/*.html"), key=lambda page: page.stat().st_mtime_ns)
        return f"Start reading at {pages[-1]}" if pages else f"The results are in {results}"


def conda_environment() -> str:
    """The environment's file. Its jobs are told where this package is."""
    os.environ["NESTMAP_PACKAGE"] = str(Path(__file__).resolve().parents[1])
    return str(PROJECT / "envs" / "environment.yaml")


def fits_due(jobs: Iterable[Any]) -> str:
    """What a run has before it, from the jobs that Snakemake is about to start."""
    counts = [count for job in jobs if (count := job.params.get("fits"))]
    return f"Fits to simulated data that are due: {sum(counts):,}. Jobs that make them: {len(counts):,}."
