"""Which files a study consists of. Every Snakemake process reads this, so it imports little."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nestmap.errors import InputError, suggestion
from nestmap.models.options import resolve_model
from nestmap.models.spec import INTERACTIONS
from nestmap.studies.data.catalog import DATASETS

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
    "verdicts": ("nested", "nested+outliers", "nested+nb", "scan"),
}
_CLOSED_FORM = ("detection", "classical")
_BY_AGE_COST = 10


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
    def entry(self) -> Mapping[str, Any]:
        scenarios = self.config[self.study]["scenarios"]
        if self.name not in scenarios:
            raise InputError(f"{self.study} has no scenario {self.name!r}. {suggestion(self.name, scenarios)}")
        return scenarios[self.name]

    @property
    def definition(self) -> dict[str, Any]:
        """All that decides a replicate's data, as the fields of a `Scenario`."""
        generator, parameters = self.entry["generator"], self.entry["parameters"]
        return {"name": self.name, "seed": self.config["seed"], "generator": generator, "parameters": parameters}

    def _is_by_age(self, model: str) -> bool:
        return self.study == "rate_ratios" and model in BY_AGE

    def replicates(self, model: str) -> int:
        count = self.entry["replicates"]
        limits = ["fitted", *["fitted_by_age"] * self._is_by_age(model)] * (model not in _CLOSED_FORM)
        return min([count, *(self.config[self.study].get(limit, count) for limit in limits)])

    def batches(self, model: str, folder: str | Path) -> list[str]:
        """A model's batches by name. `folder` has those that it has been fitted to so far."""
        names = (path.stem for path in Path(folder).glob("*.npz"))
        finished = [replicate_numbers(name) for name in names if re.fullmatch(r"\d+-\d+", name)]
        # Breaking where any model stops lets all of them share the simulated batches.
        breaks = map(self.replicates, self.entry["models"])
        batches = split_into_batches(self.replicates(model), self.config["batch_size"], finished, breaks)
        return [f"{batch.start}-{batch.stop - 1}" for batch in batches]

    def fits(self, model: str, batch: str) -> int:
        """How many MCMC fits of the usual size a job amounts to."""
        each = 0 if model in _CLOSED_FORM else 2 if self.entry["parameters"].get("folds") or model == JOINT else 1
        each = self.entry["parameters"]["periods"] if model == ALONE else each
        each = _BY_AGE_COST if self._is_by_age(model) else each
        return each * len(replicate_numbers(batch))

    def problems(self) -> Iterator[str]:
        place, dataset = f"Config key {self.study}.scenarios.{self.name}", self.entry["dataset"]
        if dataset not in DATASETS:
            yield f"{place}.dataset: there is no data set {dataset!r}. {suggestion(dataset, DATASETS)}"
        if self.entry["generator"] == "series" and "scan" in self.entry["models"]:
            yield f"{place}.models: this study scans maps of one period. Leave out scan, or use the generator map."
        for model in self.entry["models"]:
            if self.study not in OWN_MODELS:
                try:
                    resolve_model(model)
                except InputError as error:
                    yield f"{place}.models: {error}"
            elif model not in OWN_MODELS[self.study]:
                yield f"{place}.models: there is no model {model!r}. {suggestion(model, OWN_MODELS[self.study])}"


def scenario_plans(config: Mapping[str, Any], study: str) -> list[ScenarioPlan]:
    return [ScenarioPlan(study, name, config) for name in config[study]["scenarios"]]
