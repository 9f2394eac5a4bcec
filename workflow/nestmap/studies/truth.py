"""A simulated data set together with what generated it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from nestmap.datasets.counts import Counts

Streams = Callable[[str], np.random.Generator]
"""Gives the random stream for one ingredient, which a scenario may hold fixed across its replicates."""


@dataclass(frozen=True, eq=False)
class Simulated:
    """`truth` is keyed `quantity/level`, as in `risk/0`, `intercept/0`, `sd_u/1` or `v/0`.

    `risk/0` is always there. With structural zeros it is the risk given that an area is at risk, and `overall_risk/0`
    the mean count over the expected. A coarser level's risk, unless given, is the weighted mean of the overall risks.
    """

    counts: Counts
    truth: Mapping[str, np.ndarray | float] = field(default_factory=dict)

    def overall_risk(self, level: int) -> np.ndarray:
        finest = np.asarray(self.truth.get("overall_risk/0", self.truth["risk/0"]))
        if level and f"risk/{level}" in self.truth:
            return np.asarray(self.truth[f"risk/{level}"])
        return self.counts.mean_risk(finest, level) if level else finest

    def risk(self, level: int) -> np.ndarray:
        return self.overall_risk(level) if level else np.asarray(self.truth["risk/0"])

    def to_arrays(self) -> dict[str, np.ndarray]:
        counts = self.counts
        return (
            {"observed": counts.observed, "expected": counts.expected}
            | {f"covariate/{name}": values for name, values in counts.covariates.items()}
            | {f"expected/{level}": values for level, values in counts.coarse_expected.items()}
            | {f"truth/{name}": np.asarray(values) for name, values in self.truth.items()}
        )

    @classmethod
    def from_arrays(cls, base: Counts, arrays: Mapping[str, np.ndarray]) -> "Simulated":
        def under(prefix: str) -> dict[str, np.ndarray]:
            return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}

        counts = Counts(
            base.hierarchy,
            arrays["observed"],
            arrays["expected"],
            covariates=under("covariate/"),
            coarse_expected={int(level): values for level, values in under("expected/").items()},
        )
        return cls(counts, under("truth/"))
