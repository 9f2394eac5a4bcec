"""The rate-ratio study's scenarios as they were run, with their scores."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nestmap.aliases import moved_from
from nestmap.datasets.age_counts import AgeCounts
from nestmap.rates.methods import COMPARED, MODEL_OF
from nestmap.studies.rate_ratios.simulation import Setting
from nestmap.studies.reporting import runs as stored_runs
from nestmap.studies.reporting.runs import Run
from nestmap.studies.results import ScenarioScores, mean_and_error
from nestmap.studies.scenario import Scenario

CRITERIA = {
    "length": "Mean length",
    "length_sd": "Sd of length",
    "range_overlap": "The paper's coverage",
    "coverage": "Coverage of the true ratio",
    "predictive_coverage": "Coverage of a new ratio",
}


@dataclass(frozen=True, eq=False)
class RateScenario:
    """A scenario's scores, with the `setting` from which its true ratios can be worked out."""

    description: str
    setting: Setting
    scores: ScenarioScores

    @classmethod
    def of(cls, run: Run) -> "RateScenario":
        assert isinstance(run.base, AgeCounts)
        scenario = Scenario(run.name, run.seed, run.generator, run.parameters, run.scores.surfaces)
        return cls(run.description, Setting.of(scenario, run.base), run.scores)

    @property
    def run(self) -> Run:
        """The scenario as the sections take it that all studies share."""
        return Run(
            self.name, self.description, self.scores, self.setting.base, True, self.parameters, generator=self.generator
        )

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
        return mean_and_error(self.values(method, criterion, group), self.scores.surfaces)

    def converged(self, method: str) -> np.ndarray:
        """Whether each fit behind a method converged; empty for a method without a model."""
        keys = [key for key in self.scores.scores if key[0] == MODEL_OF.get(method, method) and key[2] == "converged"]
        return self.scores[keys[0]] == 1 if keys else np.ones(0, dtype=bool)


def load_rate_scenarios(results: Path, config: Mapping[str, Any] | None = None) -> list[RateScenario]:
    """The config is read from the results, so `config` is not needed."""
    return [RateScenario.of(run) for run in stored_runs.load_runs(results, "rate_ratios").values()]


__getattr__ = moved_from(__name__)
