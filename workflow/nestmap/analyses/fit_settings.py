"""The choices that a fit leaves to its user."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nestmap.datasets.ledger import PER
from nestmap.errors import InputError
from nestmap.models.options import resolve_model
from nestmap.models.spec import ModelSpec
from nestmap.options.declaration import built_by_position
from nestmap.options.settings import ENGINES, FitChoices


@built_by_position(
    "likelihood zero_inflated zero_probability share inherit_from priors "
    "models seed threshold certainty cross_validate folds"
)
@dataclass(frozen=True, kw_only=True)
class FitSettings(FitChoices):
    """The options of `nestmap fit` that are not about its input; config/README.md lists them."""

    def __post_init__(self) -> None:
        for name in ("models", "zero_inflated"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(dict.fromkeys(value)))
        faults = {
            "No model is named. Give at least one, such as nested.": not self.models,
            f"threshold is {self.threshold}. Give a positive relative risk.": not 0 < self.threshold < math.inf,
            f"certainty is {self.certainty}. Give a probability from 0.5 to under 1.": not 0.5 <= self.certainty < 1,
            f"folds is {self.folds}. Give a number from 2 to 1,000.": not 2 <= self.folds <= 1000,
            f"forecast is {self.forecast}. Give a number of periods from 0 to 100.": self.forecast not in range(101),
            f"per is {self.per}. Give a positive number of people.": self.per is not None
            and not 0 < self.per < math.inf,
            f"engine is {self.engine!r}. Give auto, mcmc or laplace.": self.engine not in ENGINES,
        }
        if any(faults.values()):
            raise InputError(*(message for message, found in faults.items() if found))
        self.specs(self.zero_inflated)

    def rates_per(self, spec: ModelSpec) -> float:
        return self.per or (100 if spec.likelihood == "binomial" else PER)

    def specs(self, levels: Sequence[str]) -> list[ModelSpec]:
        """The models' records, for a hierarchy with these level names."""
        return [resolve_model(name, self, levels) for name in self.models]
