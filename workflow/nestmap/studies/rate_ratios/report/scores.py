"""The rate-ratio study's scenarios as they were run, with their scores."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nestmap.rates.methods import COMPARED, MODEL_OF
from nestmap.studies.rate_ratios.simulation import Setting
from nestmap.studies.results import ScenarioScores, mean_and_error
from nestmap.studies.scenario import Scenario


@dataclass(frozen=True, eq=False)
class RateScenario:
    """One scenario."""

    description: str
    setting: Setting
    scores: ScenarioScores

    @property
    def name(self) -> str:
        return self.setting.scenario.name

    @property
    def generator(self) -> str:
        return self.setting.scenario.generator

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.setting.scenario.parameters

    @property
    def precision(self) -> float | None:
        """The precision that the paper varies."""
        return self.parameters.get("spatial_precision", self.parameters.get("county_precision"))

    @property
    def methods(self) -> list[str]:
        return [method for method in COMPARED if self.scored(method)]

    def scored(self, method: str) -> bool:
        return (method, "all", "length") in self.scores.scores

    def values(self, method: str, criterion: str, group: str = "all") -> np.ndarray:
        return self.scores[method, group, criterion]

    def mean(self, method: str, criterion: str, group: str = "all") -> tuple[float, float]:
        return mean_and_error(self.values(method, criterion, group))

    def converged(self, method: str) -> np.ndarray:
        """Whether each fit behind a method converged; empty for a method without a model."""
        keys = [key for key in self.scores.scores if key[0] == MODEL_OF.get(method, method) and key[2] == "converged"]
        return self.scores[keys[0]] == 1 if keys else np.ones(0, dtype=bool)


def load_runs(results: Path, config: Mapping[str, Any]) -> list[RateScenario]:
    runs = []
    for name, entry in config["rate_ratios"]["scenarios"].items():
        scenario = Scenario(name, config["seed"], entry["generator"], entry["parameters"])
        setting = Setting.load(scenario, results / "data" / f"{entry['dataset']}.npz")
        scores = ScenarioScores.load(results / "scores" / "rate_ratios" / f"{name}.npz")
        runs.append(RateScenario(entry["description"], setting, scores))
    return runs
