"""Which files a study consists of. Every Snakemake process reads this, so it imports little."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nestmap.errors import InputError, suggestion
from nestmap.models.catalog import MODELS
from nestmap.models.spec import INTERACTIONS
from nestmap.studies.data.catalog import DATASETS
from nestmap.studies.methods import model_problems

STUDIES = ("multiscale", "zero_inflated", "detection", "rate_ratios")
OWN_STUDIES = ("space_time", "outcomes", "verdicts")
"""Those that only their own targets run."""

SIMULATIONS = (*STUDIES, *OWN_STUDIES)
"""The published studies and our own: all that has scenarios."""

ALONE = "each-period"
"""The space-time study's model that fits every period by itself."""

JOINT, SEPARATE = "joint", "separate"
"""The study of outcomes fits its rare outcome with the common one, and by itself."""

BY_AGE = ("nested", "nested-suppressed")
"""The rate-ratio study's model of every age group, given all counts or with those of 1 to 9 hidden."""

OWN_MODELS = {
    "detection": ("detection", "scan", "nested"),
    "rate_ratios": ("classical", "bcm", "uh", *BY_AGE),
    "space_time": ("nested", *(f"nested+type-{name}" for name in (*INTERACTIONS, "none")), ALONE),
    "outcomes": (JOINT, SEPARATE),
    "verdicts": ("nested", "nested+outliers", "nested+nb", "scan", "counts"),
}
_CLOSED_FORM = ("detection", "classical")
_BY_AGE_COST = 10


def study_module(study: str) -> str:
    """The module of the library that simulates and fits a study. Any study but the packaged ones is a user's."""
    if study in ("multiscale", "zero_inflated"):
        return "studies.disease_models"
    return f"studies.{study if study in SIMULATIONS else 'custom'}.simulation"


def replicate_numbers(batch: str) -> range:
    """The replicates in a batch, whose name gives its first and last.

    >>> replicate_numbers("200-399")
    range(200, 400)
    """
    first, last = map(int, batch.split("-"))
    return range(first, last + 1)


def split_into_batches(count: int, size: int, finished: Sequence[range], breaks: Iterable[int] = ()) -> list[range]:
    """Cover `count` replicates with the batches that are `finished`, and new ones that also end at `breaks`.

    >>> split_into_batches(25, 10, finished=[range(0, 8)])
    [range(0, 8), range(8, 10), range(10, 20), range(20, 25)]
    """
    usable = [batch for batch in finished if batch and batch.stop <= count]
    edges = {count, *breaks, *(batch.start for batch in usable)}
    batches, start = [], 0
    while start < count:
        fresh = min((start // size + 1) * size, *(edge for edge in edges if edge > start))
        stop = max((batch.stop for batch in usable if batch.start == start), default=fresh)
        batches.append(range(start, stop))
        start = stop
    return batches


@dataclass(frozen=True)
class ScenarioPlan:
    """One scenario of a resolved config."""

    study: str
    name: str
    config: Mapping[str, Any]

    @property
    def section(self) -> Mapping[str, Any]:
        return self.config[self.study]

    @property
    def entry(self) -> Mapping[str, Any]:
        scenarios = self.section["scenarios"]
        if self.name not in scenarios:
            raise InputError(f"{self.study} has no scenario {self.name!r}. {suggestion(self.name, scenarios)}")
        return scenarios[self.name]

    @property
    def definition(self) -> dict[str, Any]:
        """All that decides a replicate's data, as the fields of a `Scenario`."""
        generator, parameters = self.entry["generator"], self.entry["parameters"]
        fields = {"name": self.name, "seed": self.config["seed"], "generator": generator, "parameters": parameters}
        return fields | ({"surfaces": self.surfaces} if self.surfaces > 1 else {})

    @property
    def surfaces(self) -> int:
        """How many true surfaces the replicates take in turn. It is 1 where no random part of the truth is fixed."""
        fixes_surface = self.study == "rate_ratios" or self.entry["parameters"].get("fixed")
        return int(self.entry["surfaces"]) if fixes_surface else 1

    @property
    def base(self) -> str:
        """Where in the results the data set lies that the scenario builds on."""
        return f"data/{self.entry['dataset']}.npz"

    @property
    def generator_files(self) -> list[str]:
        """The user's files behind the generator."""
        return []

    @property
    def generator_digest(self) -> str:
        return ""

    def method(self, model: str) -> dict[str, Any]:
        """The fields of the `Method` that a name stands for, or nothing if it is the name of a packaged model."""
        variant = self.section.get("variants", {}).get(model)
        return {"name": model, **variant} if variant else {}

    def method_files(self, model: str) -> list[str]:
        """The user's files behind a method."""
        return []

    def _is_by_age(self, model: str) -> bool:
        return self.study == "rate_ratios" and model in BY_AGE

    def replicates(self, model: str) -> int:
        count = self.entry["replicates"]
        limits = ["fitted", *(["fitted_by_age"] if self._is_by_age(model) else [])] if model not in _CLOSED_FORM else []
        return min([count, *(self.section.get(limit, count) for limit in limits)])

    @property
    def batch_size(self) -> int:
        return int(self.config["batch_size"])

    def batches(self, model: str, folder: str | Path) -> list[str]:
        """A model's batches by name. `folder` has those that it has been fitted to so far."""
        names = (path.stem for path in Path(folder).glob("*.npz"))
        finished = [replicate_numbers(name) for name in names if re.fullmatch(r"\d+-\d+", name)]
        # Breaking where any model stops lets all of them share the simulated batches.
        breaks = map(self.replicates, self.entry["models"])
        batches = split_into_batches(self.replicates(model), self.batch_size, finished, breaks)
        return [f"{batch.start}-{batch.stop - 1}" for batch in batches]

    def fits(self, model: str, batch: str) -> int:
        """How many MCMC fits of the usual size a job amounts to."""
        each = 0 if model in _CLOSED_FORM else 2 if self.entry["parameters"].get("folds") or model == JOINT else 1
        each = self.entry["parameters"]["periods"] if model == ALONE else each
        each = _BY_AGE_COST if self._is_by_age(model) else each
        return each * len(replicate_numbers(batch))

    def cost(self, model: str, batch: str) -> int:
        """The time to ask of a cluster for a job, in fits of the usual size."""
        return self.fits(model, batch)

    def problems(self) -> Iterator[str]:
        place, dataset = f"Config key {self.study}.scenarios.{self.name}", self.entry["dataset"]
        if dataset not in DATASETS:
            yield f"{place}.dataset: there is no data set {dataset!r}. {suggestion(dataset, DATASETS)}"
        if self.entry["generator"] == "series" and "scan" in self.entry["models"]:
            yield f"{place}.models: this study scans maps of one period. Leave out scan, or use the generator map."
        for model in self.entry["models"]:
            if self.study not in OWN_MODELS:
                problems = () if self.method(model) else model_problems(model, {})
                yield from (f"{place}.models: {problem}" for problem in problems)
            elif model not in OWN_MODELS[self.study]:
                yield f"{place}.models: there is no model {model!r}. {suggestion(model, OWN_MODELS[self.study])}"


def variant_problems(config: Mapping[str, Any], study: str) -> Iterator[str]:
    for name, variant in config[study].get("variants", {}).items():
        place = f"Config key {study}.variants.{name}"
        if name in MODELS:
            yield f"{place}: a packaged model has this name. Choose another."
        yield from (f"{place}: {problem}" for problem in model_problems(variant["model"], variant["priors"]))


def scenario_plans(config: Mapping[str, Any], study: str) -> list[ScenarioPlan]:
    return [ScenarioPlan(study, name, config) for name in config[study]["scenarios"]]
