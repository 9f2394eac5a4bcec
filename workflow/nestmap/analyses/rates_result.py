"""A comparison of age-adjusted rates: its settings, its tables and its files."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nestmap.analyses.inputs import OfInput, save_input
from nestmap.analyses.layers import write_layer
from nestmap.datasets.age_counts import AgeCounts
from nestmap.errors import InputError, suggestion
from nestmap.options.declaration import built_by_position
from nestmap.options.settings import RateChoices
from nestmap.provenance import run_record
from nestmap.rates.adjustment import LIMITS, Interval, adjust
from nestmap.rates.methods import METHODS
from nestmap.rates.spatial import Semivariogram
from nestmap.storage import atomic_folder, read_json, read_table, write_json, write_table

if TYPE_CHECKING:
    from nestmap.inference.posterior import Posterior

ESTIMATES = ["rate", "rate_lower", "rate_upper", "ratio", "ratio_lower", "ratio_upper"]
_TABLES = ("rates", "fits", "parameters")
STORED_FILES = (
    *(f"{name}.csv" for name in _TABLES),
    "neighbours.csv",
    "counts.npz",
    "rates.gpkg",
    "bcm.nc",
    "uh.nc",
    "run.json",
)


@built_by_position()
@dataclass(frozen=True, kw_only=True)
class RateSettings(RateChoices):
    """The options of `nestmap rates` that are not about its input; docs/rates.md explains each."""

    def __post_init__(self) -> None:
        given = (self.methods,) if isinstance(self.methods, str) else self.methods or ()
        object.__setattr__(self, "methods", tuple(given))
        object.__setattr__(self, "standard", str(self.standard))
        unknown = [method for method in self.methods if method not in METHODS]
        problems = [f"There is no method {method!r}. {suggestion(method, METHODS)}" for method in unknown]
        if self.limits not in LIMITS:
            problems.append(f"There are no rate limits {self.limits!r}. {suggestion(self.limits, LIMITS)}")
        if problems:
            raise InputError(*problems)


@dataclass(frozen=True, eq=False)
class RatesResult(OfInput):
    """`rates` has a row for each method and area, and `fits` one for each model; docs/rates.md explains the columns.

    `counts` are on the age groups that `weights` belong to. `posteriors` are saved for ArviZ, but not loaded again.
    """

    counts: AgeCounts
    settings: RateSettings
    standard: str
    weights: np.ndarray
    rates: pd.DataFrame
    fits: pd.DataFrame
    parameters: pd.DataFrame
    semivariogram: Semivariogram | None = None
    notes: tuple[str, ...] = ()
    posteriors: Mapping[str, "Posterior"] = field(default_factory=dict)

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(self.rates["method"]))

    def of(self, method: str) -> pd.DataFrame:
        """One method's rows, indexed by id, in the order of the map."""
        if method not in self.methods:
            raise InputError(f"These results have no method {method!r}. {suggestion(method, self.methods)}")
        return self.rates[self.rates["method"] == method].set_index("id")

    @cached_property
    def lengths(self) -> pd.DataFrame:
        """The length of each area's ratio interval by each method; NaN where it is not finite."""
        lengths = {method: self.of(method)["ratio_upper"] - self.of(method)["ratio_lower"] for method in self.methods}
        return pd.DataFrame(lengths).replace(np.inf, np.nan)

    @property
    def leading(self) -> str:
        """The method that summaries speak from."""
        return "overlap" if "overlap" in self.methods else self.methods[0]

    @property
    def has_ratios(self) -> bool:
        return bool(self.lengths.notna().any(axis=None))

    @property
    def region(self) -> Interval:
        """The adjusted rate of all the areas together."""
        cases, population = self.counts.cases.sum(axis=0), self.counts.population.sum(axis=0)
        return adjust(cases, population, self.weights, self.settings.limits).interval()

    @property
    def unconverged(self) -> list[str]:
        """The methods whose model did not converge."""
        return list(dict.fromkeys(self.rates.loc[~self.rates["converged"], "method"]))

    @property
    def warnings(self) -> list[str]:
        return super().warnings + [
            f"The {fit.model} model did not converge (R-hat {fit.rhat:.3f}, effective sample size {fit.ess:.0f}, "
            f"{fit.divergences} divergences). Do not rely on its intervals; the other methods do not use it."
            for fit in self.fits.itertuples()
            if not fit.converged
        ]

    def save(self, folder: str | Path, inputs: Mapping[str, Any] | None = None) -> None:
        """Write the tables, the map, the draws and `run.json`, in which `inputs` say how the data were read."""
        with atomic_folder(folder) as scratch:
            for name in _TABLES:
                write_table(scratch / f"{name}.csv", getattr(self, name))
            written = save_input(scratch, self.counts, folder)
            if self.counts.hierarchy.polygons is not None:
                self._save_map(scratch / "rates.gpkg")
            for model, posterior in self.posteriors.items():
                from nestmap.analyses.draws import write_draws

                write_draws(scratch / f"{model}.nc", posterior)
            record = run_record(asdict(self.settings), [self.settings.standard])
            record["checksums"] |= self.counts.origin.checksums
            record |= {
                "inputs": dict(inputs or {}),
                "standard": self.standard,
                "weights": dict(zip(map(str, self.counts.ages), self.weights.tolist(), strict=True)),
                "region": dict(zip(ESTIMATES, map(float, self.region), strict=False)),
                "semivariogram": self.semivariogram and asdict(self.semivariogram),
                "notes": self.notes,
            }
            write_json(scratch / "run.json", record | written)

    def _save_map(self, path: Path) -> None:
        for method in self.methods:
            write_layer(path, method, self.counts.hierarchy, 0, self.of(method).reset_index())

    @classmethod
    def load(cls, folder: str | Path) -> "RatesResult":
        folder = Path(folder)
        record = read_json(folder / "run.json")
        return cls(
            AgeCounts.load(folder / "counts.npz"),
            RateSettings(**record["settings"]),
            record["standard"],
            np.array(list(record["weights"].values())),
            **{name: read_table(folder / f"{name}.csv") for name in _TABLES},
            semivariogram=record["semivariogram"] and Semivariogram(**record["semivariogram"]),
            notes=tuple(record["notes"]),
        )
