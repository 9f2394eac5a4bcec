"""A study's scenarios as a report reads them, and the labels that must go with their numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.datasets.origin import Origin
from nestmap.reporting.formatting import joined, plural
from nestmap.reporting.page import Page
from nestmap.storage import read_json
from nestmap.studies.custom.areas import load_map
from nestmap.studies.custom.plan import plans_of
from nestmap.studies.plan import SIMULATIONS
from nestmap.studies.reporting.names import model_label
from nestmap.studies.results import ScenarioScores, mean_and_error
from nestmap.studies.versions import mixture_of

PAPER_REPLICATES = 200
FEWEST_SURFACES = 10
SIMULATED = "Simulated data."


@dataclass(frozen=True, eq=False)
class Run:
    """One scenario's scores, with its entry in the config.

    `fixed_surface` says that the paper kept one true surface for all replicates, which we cannot know. `own_names`
    says that the models have the names that a user gave them, for which no paper's name must be put.
    """

    name: str
    description: str
    scores: ScenarioScores
    base: Counts | AgeCounts
    fixed_surface: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)
    reading_of: str | None = None
    generator: str = ""
    dataset: str = ""
    seed: int = 1
    question: str | None = None
    own_names: bool = False

    def label(self, model: str) -> str:
        return model if self.own_names else model_label(model)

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
        return mean_and_error(self.scores[model, level, criterion], self.scores.surfaces)

    def on_first_surface(self, model: str, level: str, criterion: str) -> np.ndarray:
        """A score in the replicates that have the first true surface, which are those that a map can average."""
        return self.scores[model, level, criterion][:: self.scores.surfaces]

    @property
    def mapped(self) -> str:
        """Which replicates a map of this scenario averages, in words."""
        count, surfaces = len(range(0, self.replicates, self.scores.surfaces)), self.scores.surfaces
        on_surface = f" on the first of {min(surfaces, self.replicates)} true surfaces" if surfaces > 1 else ""
        return plural(count, "replicate") + on_surface


Runs = Mapping[str, Run]


def load_runs(results: str | Path, study: str) -> dict[str, Run]:
    """The scenarios of a packaged study or a user's, from the folder of a run's results."""
    folder, packaged = Path(results), study in SIMULATIONS
    config = read_json(folder / "run.json")["settings"]
    plans = plans_of(config, study)
    load = AgeCounts.load if study == "rate_ratios" else Counts.load if packaged else load_map
    bases = {base: load(folder / base) for base in {plan.base for plan in plans}}
    return {
        plan.name: Run(
            plan.name,
            (entry := plan.entry).get("description", ""),
            ScenarioScores.load(folder / "scores" / study / f"{plan.name}.npz"),
            bases[plan.base],
            packaged
            and (study == "rate_ratios" or entry["generator"] == "fitted" or bool(entry["parameters"].get("fixed"))),
            entry["parameters"],
            entry.get("reading_of"),
            entry["generator"],
            entry["dataset"],
            config["seed"],
            entry.get("question"),
            own_names=not packaged,
        )
        for plan in plans
    }


def without_questions(runs: Runs) -> dict[str, Run]:
    """The scenarios apart from those for the papers' open questions, which have a section of their own."""
    return {name: run for name, run in runs.items() if not run.question}


def among(runs: Runs, names: Iterable[str]) -> list[Run]:
    """Those of the named scenarios that were run."""
    return [runs[name] for name in names if name in runs]


def failed_fits(runs: Iterable[Run]) -> tuple[int, int]:
    """How many fits did not converge, and of how many."""
    counts = [count for run in runs for count in run.scores.failures().values()]
    return sum(failed for failed, _ in counts), sum(fits for _, fits in counts)


def placeholder_label(origin: Origin) -> str:
    title = origin.title.replace("Simulated", "simulated", 1)
    return f"A source could not be had, so this builds on a placeholder: {title}."


def mixed_versions(runs: Iterable[Run]) -> str | None:
    return mixture_of(version for run in runs for version in run.scores.versions)


def caveats(runs: Iterable[Run]) -> list[str]:
    chosen = list(runs)
    failed, fits = failed_fits(chosen)
    lost = sum(run.scores.without_result(model) for run in chosen for model in run.models)
    labels = [
        SIMULATED,
        *dict.fromkeys(placeholder_label(run.base.origin) for run in chosen if run.base.origin.placeholder),
        f"Includes {failed:,} of {plural(fits, 'fit')} that did not converge." if failed else None,
        f"Lacks {plural(lost, 'fit')} that failed or ran out of time." if lost else None,
        mixed_versions(chosen),
    ]
    return list(filter(None, labels))


def page_for(page: Page, *runs: Run) -> Page:
    return page.labelled(*caveats(runs))


def scale_warning(runs: Runs) -> str | None:
    counts = sorted({run.replicates for run in runs.values()})
    if not counts or counts[0] >= PAPER_REPLICATES:
        return None
    span = f"{counts[0]} to {counts[-1]} replicates" if len(counts) > 1 else plural(counts[0], "replicate")
    return (
        f"This run has {span} a scenario, where the paper has {PAPER_REPLICATES}. Monte Carlo errors are larger, so "
        "more comparisons are too uncertain to tell. config/paper.yaml runs the paper's scale."
    )


def surface_warning(runs: Runs) -> str | None:
    """For the scenarios whose replicates are many, but lie on too few surfaces to stand for any other surface."""
    drawn = (run for run in runs.values() if run.fixed_surface and run.generator != "fitted")
    if not (few := [run.name for run in drawn if run.scores.surfaces < min(FEWEST_SURFACES, run.replicates)]):
        return None
    return (
        f"The replicates of {joined(few)} lie on fewer than {FEWEST_SURFACES} true surfaces. A verdict that rests on "
        "them may come out otherwise on another surface. Raise the scenario's key surfaces."
    )


def show_provisos(page: Page, runs: Runs) -> None:
    """What a reader must know before any number: what the run was built on, and whether its fits can be trusted."""
    origins = {run.base.origin.title: run.base.origin for run in runs.values()}.values()
    page.warnings(*(placeholder_label(origin) for origin in origins if origin.placeholder))
    page.warnings(surface_warning(runs), mixed_versions(runs.values()))
    failed, fits = failed_fits(runs.values())
    summary = f"This run has {plural(len(runs), 'scenario')} and {plural(fits, 'fit')} to simulated data"
    if failed:
        page.warning(f"{summary}, of which {failed:,} did not converge. They stay in every average, and are counted.")
    elif fits:
        page.text(f"{summary}; every fit converged.")


def show_scale(page: Page, runs: Runs) -> None:
    """The provisos, for a study whose paper has `PAPER_REPLICATES`."""
    if not runs:
        page.warning("The config has no scenario of this study.")
        return
    page.warnings(scale_warning(runs))
    show_provisos(page, runs)
