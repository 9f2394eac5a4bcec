"""A scenario is data, and a study is two functions of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from nestmap.seeds import derive_seed, random_stream

Replicate = dict[str, np.ndarray]
"""One simulated data set with its truth. Every replicate of a scenario has the same names and shapes."""

Scores = dict[tuple[str, str, str], float | np.ndarray]
"""What was measured on one replicate, by model, level and criterion: a number, or an array of them."""


@dataclass(frozen=True)
class Scenario:
    """The part of a config entry that decides the data.

    The number of replicates and the models are not here, so that changing them keeps finished work.

    A scenario that holds part of its truth fixed draws that part `surfaces` times, and its replicates take those
    surfaces in turn. `like` names the packaged study whose data sets a user's scenario takes.
    """

    name: str
    seed: int
    generator: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    surfaces: int = 1
    like: str = ""

    def stream(self, *purpose: str | int) -> np.random.Generator:
        """A generator that depends on the seed, the scenario's name and the purpose, such as a replicate's number."""
        return random_stream(self.seed, self.name, *purpose)

    def seed_for(self, *purpose: str | int) -> int:
        return derive_seed(self.seed, self.name, *purpose)

    def surface_stream(self, number: int, *purpose: str) -> np.random.Generator:
        """A generator that all replicates on the surface of replicate `number` share, in any scenario.

        The first surface is the same however many there are.
        """
        surface = number % self.surfaces
        return random_stream(self.seed, *purpose, surface) if surface else random_stream(self.seed, *purpose)


class Study(Protocol):
    """What a module of `nestmap.studies` provides. `base` is the stored data set that the scenario builds on."""

    def simulate(self, scenario: Scenario, base: Path, numbers: range) -> Iterator[Replicate]: ...

    def analyse(
        self, scenario: Scenario, base: Path, model: str, numbers: range, replicates: Sequence[Replicate], **method: Any
    ) -> Iterator[Scores]:
        """A study that lets the config define its methods is also given the `method` that `model` names."""
