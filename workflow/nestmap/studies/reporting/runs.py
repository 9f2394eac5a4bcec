"""A study's scenarios as a report reads them, and the labels that must go with their numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.reporting.formatting import plural
from nestmap.reporting.page import Page
from nestmap.storage import read_json
from nestmap.studies.results import ScenarioScores, mean_and_error

PAPER_REPLICATES = 200
SIMULATED = "Simulated data."


@dataclass(frozen=True, eq=False)
class Run:
    """One scenario's scores. `fixed_surface` says that some of the true risk is the same in every replicate."""

    name: str
    description: str
    scores: ScenarioScores
    base: Counts
    fixed_surface: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)
    reading_of: str | None = None

    @property
    def models(self) -> list[str]:
        return self.scores.models

    @property
    def levels(self) -> tuple[str, ...]:
        return self.base.hierarchy.level_names

    @property
    def replicates(self) -> int:
        return min(len(values) for values in self.scores.scores.values())

    def has(self, model: str, level: str, criterion: str) -> bool:
        return (model, level, criterion) in self.scores.scores

    def average(self, model: str, level: str, criterion: str) -> tuple[float, float]:
        """The mean and its Monte Carlo error; NaN for a score that the model does not have."""
        if not self.has(model, level, criterion):
            return np.nan, np.nan
        return mean_and_error(self.scores[model, level, criterion])


Runs = Mapping[str, Run]


def load_runs(results: str | Path, study: str) -> dict[str, Run]:
    folder = Path(results)
    entries = read_json(folder / "run.json")["settings"][study]["scenarios"]
    datasets = {entry["dataset"] for entry in entries.values()}
    bases = {dataset: Counts.load(folder / "data" / f"{dataset}.npz") for dataset in datasets}
    return {
        name: Run(
            name,
            entry.get("description", ""),
            ScenarioScores.load(folder / "scores" / study / f"{name}.npz"),
            bases[entry["dataset"]],
            entry["generator"] == "fitted" or bool(entry["parameters"].get("fixed")),
            entry["parameters"],
            entry.get("reading_of"),
        )
        for name, entry in entries.items()
    }


def among(runs: Runs, names: Iterable[str]) -> list[Run]:
    """Those of the named scenarios that were run."""
    return [runs[name] for name in names if name in runs]


def failed_fits(runs: Iterable[Run]) -> tuple[int, int]:
    """How many fits did not converge, and of how many."""
    counts = [count for run in runs for count in run.scores.failures().values()]
    return sum(failed for failed, _ in counts), sum(fits for _, fits in counts)


def caveats(runs: Iterable[Run]) -> list[str]:
    chosen = list(runs)
    failed, fits = failed_fits(chosen)
    placeholders = dict.fromkeys(run.base.origin.title for run in chosen if run.base.origin.placeholder)
    labels = [SIMULATED, *(f"Built on a placeholder for a source that could not be had: {t}." for t in placeholders)]
    return labels + ([f"Includes {failed:,} of {plural(fits, 'fit')} that did not converge."] if failed else [])


def page_for(page: Page, *runs: Run) -> Page:
    return page.labelled(*caveats(runs))


def scale_warning(runs: Runs) -> str | None:
    counts = sorted({run.replicates for run in runs.values()})
    if not counts or counts[0] >= PAPER_REPLICATES:
        return None
    span = f"{counts[0]} to {counts[-1]} replicates" if len(counts) > 1 else plural(counts[0], "replicate")
    return (
        f"This run has {span} a scenario, where the paper has {PAPER_REPLICATES}. Monte Carlo errors are larger, so "
        "more comparisons are inconclusive and agreement is easier. config/paper.yaml runs the paper's scale."
    )


def show_scale(page: Page, runs: Runs) -> None:
    """What a reader must know before any number: how large the run was and whether its fits can be trusted."""
    if not runs:
        page.warning("The config has no scenario of this study.")
        return
    if warning := scale_warning(runs):
        page.warning(warning)
    for origin in {run.base.origin.title: run.base.origin for run in runs.values()}.values():
        if origin.placeholder:
            page.warning(f"Some scenarios are built on a placeholder for {origin.title}. {origin.caveat or ''}")
    failed, fits = failed_fits(runs.values())
    summary = f"{plural(len(runs), 'scenario')} and {plural(fits, 'fit')} to simulated data"
    if failed:
        page.warning(f"{summary}, of which {failed:,} did not converge. They stay in every average, and are counted.")
    else:
        page.text(f"{summary}; every fit converged.")
