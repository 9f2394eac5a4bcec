"""The sections of the report on the rate-ratio study and its applications."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from nestmap.analyses.rates import RatesResult
from nestmap.errors import listing
from nestmap.rates.methods import MODEL_OF
from nestmap.reporting.formatting import plural, with_error
from nestmap.reporting.page import Page
from nestmap.reporting.rates.dataset import QUESTIONS, DatasetReport
from nestmap.reporting.rates.figures import length_boxes
from nestmap.storage import read_json
from nestmap.studies import applications
from nestmap.studies.plan import BY_AGE
from nestmap.studies.rate_ratios.report import figures
from nestmap.studies.rate_ratios.report.application_findings import BOTH, application_findings, published_comparison
from nestmap.studies.rate_ratios.report.scores import CRITERIA, RateScenario, load_rate_scenarios
from nestmap.studies.rate_ratios.report.simulation_findings import (
    advice,
    by_age_advice,
    by_age_performance,
    leading_advice,
    performance,
    simulation_claims,
    spatial_gains,
)
from nestmap.studies.rate_ratios.simulation import THIRDS
from nestmap.studies.reporting import designs
from nestmap.studies.reporting.claims import Claim, show_checks, show_findings
from nestmap.studies.reporting.findings import Finding, findings_table, tally
from nestmap.studies.reporting.runs import Runs, caveats, surface_warning

DATASETS = {"common": "kentucky-lung", "rare": "kentucky-larynx", "real": "pennsylvania-lung"}
# Programs import it from here too.
PAPERS_DATASETS = applications.PAPERS_DATASETS
_PAPERS_TABLES = {13_000: "Table 2. ", 3_000: "Table 3. "}


@dataclass(frozen=True)
class StudyReport:
    runs: Sequence[RateScenario]
    datasets: Mapping[str, DatasetReport]
    plain_page: Page

    @classmethod
    def load(cls, results: str | Path, assets: str | Path) -> "StudyReport":
        folder, page = Path(results), Page(assets, folded=True)
        config = read_json(folder / "run.json")["settings"]
        own = applications.supplied_originals(config)
        datasets = {
            role: DatasetReport(RatesResult.load(place), page, f"{name}-")
            for role, name in (DATASETS | own).items()
            if (place := folder / "analyses" / name / "rates").is_dir()
        }
        return cls(load_rate_scenarios(folder), datasets, page)

    @property
    def _runs(self) -> Runs:
        return {scenario.name: scenario.run for scenario in self.runs}

    @cached_property
    def _claims(self) -> list[Claim]:
        return simulation_claims(self.runs)

    @cached_property
    def _fits(self) -> np.ndarray:
        models = dict.fromkeys([*MODEL_OF.values(), *BY_AGE])
        return np.concatenate([np.ones(0, bool), *(run.converged(model) for run in self.runs for model in models)])

    @property
    def page(self) -> Page:
        """The page for the simulation."""
        bases = (run.setting.base.origin.caveat for run in self.runs)
        return self.plain_page.labelled(*caveats(self._runs.values()), *bases)

    @property
    def _kentucky(self) -> dict[str, RatesResult]:
        return {role: self.datasets[role].result for role in BOTH if role in self.datasets}

    def _page_for(self, roles: Sequence[str]) -> Page:
        reports = [self.datasets[role] for role in roles if role in self.datasets]
        return self.plain_page.labelled(*(caveat for report in reports for caveat in report.model_page.caveats))

    @cached_property
    def _findings(self) -> tuple[list[Finding], list[Finding]]:
        return [claim.finding() for claim in self._claims], application_findings(self._kentucky)

    def summary(self) -> None:
        table, verdicts = performance(self.runs), tally([finding for part in self._findings for finding in part])
        sentences = leading_advice(table, by_age_performance(self.runs))
        caption = "Each interval's mean length and coverage of the true ratio, over all scenarios. The line marks 95%."
        self.page.overview([*sentences, verdicts], None if table.empty else figures.length_and_coverage(table), caption)
        labelled = {"The simulation": self.page.caveats[1:]}
        labelled |= {report.result.counts.origin.title: report.model_page.caveats for report in self.datasets.values()}
        for subject, labels in labelled.items():
            if labels:
                self.page.warning(f"{subject}: {'. '.join(label.rstrip('.') for label in labels)}.")
        self.page.warnings(surface_warning(self._runs))
        if self.runs:
            sizes = sorted({len(run.values(method, "length")) for run in self.runs for method in run.methods})
            self.page.text(
                f"This run has {plural(len(self.runs), 'scenario')} and {plural(len(self._fits), 'model fit')}. Each "
                f"method was scored on {' or '.join(f'{size:,}' for size in sizes)} data sets a scenario; the paper "
                "has 12 scenarios and scores 100 data sets in each."
            )

    def advice(self) -> None:
        if not self.runs:
            return self.page.text("No scenario was run, so there is no measured coverage to advise from.")
        if (table := performance(self.runs)).empty:
            return
        self.page.bullets(advice(table))
        columns = {
            "Method": table.index,
            "Question": table.index.map(QUESTIONS),
            "Mean length": table["length"],
            "RMSE of the estimate": np.sqrt(table["mse"]),
            "Covers the true ratio": table["coverage"],
            "True ratio, at worst": table["lowest_coverage"],
            "Covers a new ratio": table["predictive_coverage"],
            "New ratio, at worst": table["lowest_predictive_coverage"],
        }
        caption = "Means over all scenarios. The worst is the lowest of any scenario and third of the counties."
        self.page.table("performance", pd.DataFrame(columns), caption)

    def by_age(self) -> None:
        if (table := by_age_performance(self.runs)).empty:
            return
        self.page.bullets(by_age_advice(table))
        columns = {
            "Scenario": table["scenario"],
            "Method": table["method"],
            "Data sets": table["data_sets"],
            "Covers the true ratio": list(map(with_error, table["coverage"], table["error"])),
            "In the worst third": table["lowest_coverage"],
            "Mean length": table["length"],
            "RMSE of the estimate": table["rmse"],
            "Not converged": table["unconverged"],
        }
        caption = "The model of the age groups, with all counts and with those of 1 to 9 hidden. It is not the paper's."
        self.page.table("by-age", pd.DataFrame(columns), caption, values=table)

    def findings(self) -> None:
        sizes = "".join(
            f" {role.title()}: {data.counts.cases.sum():,.0f} cases." for role, data in self._kentucky.items()
        )
        show_findings(self.page, self._runs, self._claims, "findings-simulation")
        applied = findings_table(self._findings[1])
        self._page_for(BOTH).table("findings-kentucky", applied, f"The findings from Kentucky's data.{sizes}")

    def design(self) -> None:
        designs.show_design(self.page, self._runs, designs.RATE_RATIOS)

    def spatial_gain(self) -> None:
        if len(table := spatial_gains(self.runs)):
            caption = "How much shorter spatial is than overlap, in two steps, and its coverage of the true ratio."
            self.page.table("spatial-gain", table, caption)

    def overall_plots(self) -> None:
        designs.show_plots(self.page, self._runs, designs.RATE_RATIOS)

    def comparisons(self) -> None:
        show_checks(self.page, self._runs, self._claims)

    def scenarios(self) -> None:
        if not self.runs:
            return self.page.text("No scenario was run.")
        rows = []
        for run in self.runs:
            parameters = dict(run.parameters)
            cases, _ = parameters.pop("cases"), parameters.pop("truth_replicates")
            surfaces = run.setting.on_each_surface[: run.run.replicates]
            truth = np.array([each.ratios(each.means)[run.setting.groups["all"]] for each in surfaces])
            values = listing(f"{name.replace('_', ' ')} {value:g}" for name, value in parameters.items())
            failed = sum((~run.converged(model)).sum() for model in {*MODEL_OF.values(), *BY_AGE})
            rows.append((run.name, run.description, cases, values, f"{truth.min():.2f} to {truth.max():.2f}", failed))
        names = ["Scenario", "Truth", "Cases", "Parameters", "True ratios", "Fits not converged"]
        self.page.table(
            "table-1",
            pd.DataFrame(rows, columns=names),
            "Table 1. The scenarios. The true ratios range over all their surfaces.",
        )
        setting = self.runs[0].setting
        sizes = [f"{setting.base.population[setting.groups[third]].sum(axis=1).mean() / 1000:.0f}" for third in THIRDS]
        self.page.text(
            f"The large, medium and small thirds of the counties average {listing(sizes)} thousand person-years; the "
            "paper's average 191, 48 and 24 thousand."
        )

    def scores(self) -> None:
        if not self.runs:
            return
        averages = pd.concat([run.scores.averages().assign(scenario=run.name) for run in self.runs], ignore_index=True)
        coverages = {name: label for name, label in CRITERIA.items() if not name.startswith("length")}
        caption = "Three kinds of coverage, over all counties. The line marks 95%."
        self.page.figure("coverage", figures.coverage_dots(averages, coverages), caption)
        for cases in sorted({run.parameters["cases"] for run in self.runs}, reverse=True):
            runs = [run for run in self.runs if run.parameters["cases"] == cases]
            rows = [
                (run.name, third, method, *(with_error(*run.mean(method, name, third)) for name in CRITERIA))
                for run in runs
                for third in THIRDS
                for method in run.methods
            ]
            self.page.table(
                f"scores-{cases:g}-cases",
                pd.DataFrame(rows, columns=["Scenario", "Counties", "Method", *CRITERIA.values()]),
                f"{_PAPERS_TABLES.get(cases, '')}The ratio intervals with {cases:,} cases; ± one Monte Carlo error.",
                values=averages[averages["scenario"].isin([run.name for run in runs])],
            )

    def application(self, role: str, rates: str = "", ratios: str = "", table: str = "") -> None:
        """One data set, with the numbers of the paper's figures and table that it answers to."""
        if role not in self.datasets:
            return self.plain_page.text("This data set was not analysed.")
        report = self.datasets[role]
        report.page.heading(report.result.counts.origin.title)
        report.summary()
        report.maps("rate", rates)
        report.maps("ratio", ratios)
        report.extremes(table)
        report.caterpillar()
        report.methods()
        report.diagnostics()

    def published(self) -> None:
        if self._kentucky:
            caption = "The figures in the paper's text. They are a test only if the data are the paper's."
            self._page_for(BOTH).table("published", published_comparison(self._kentucky), caption)

    def lengths(self) -> None:
        for roles, suffix in ((BOTH, ""), (("real",), "-pennsylvania")):
            page = self._page_for(roles)
            chosen = [self.datasets[role].result for role in roles if role in self.datasets]
            results = {result.counts.origin.title: result for result in chosen}
            if not results:
                continue
            titles = [f"As Figure {number}." if suffix else f"Figure {number}." for number in (5, 6, 7)]
            if all({"direct", "bcm"} <= set(result.methods) for result in chosen):
                caption = f"{titles[0]} The lengths of each county's ratio intervals, with Huber's robust regression."
                page.figure(f"figure-5{suffix}", figures.length_regressions(results, False), caption)
                caption = f"{titles[1]} The same after standardising each method's lengths."
                page.figure(f"figure-6{suffix}", figures.length_regressions(results, True), caption)
            page.figure(f"figure-7{suffix}", length_boxes(results), f"{titles[2]} Lengths by method.")
        rare = self._kentucky.get("rare")
        if rare and {"bcm", "uh"} <= set(rare.methods):
            figure = length_boxes({rare.counts.origin.title: rare}, ("uh", "bcm"))
            self._page_for(["rare"]).figure("figure-a1", figure, "Figure A1. Without and with the spatial effect.")
