"""A comparison of age-adjusted rates: its settings, its tables and its files."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nestmap.analyses.inputs import Result, save_input
from nestmap.analyses.layers import write_layer
from nestmap.analyses.rate_tables import ESTIMATES as ESTIMATES
from nestmap.analyses.rate_tables import closed_form_region
from nestmap.datasets.age_counts import AgeCounts
from nestmap.errors import InputError, suggestion
from nestmap.inference.convergence import divergence_warnings
from nestmap.intervals import TAILS
from nestmap.options.declaration import built_by_position
from nestmap.options.settings import RateChoices
from nestmap.provenance import run_record
from nestmap.rates.adjustment import LIMITS, Interval
from nestmap.rates.methods import METHODS, NESTED
from nestmap.rates.spatial import Semivariogram
from nestmap.storage import atomic_folder, read_json, read_table, write_json, write_table

if TYPE_CHECKING:
    from nestmap.inference.posterior import Posterior

_TABLES = {
    "rates": "rates",
    "fits": "fits",
    "parameters": "parameters",
    "region_rates": "region",
    "age_rates": "age_rates",
    "trends": "trends",
    "correlations": "correlations",
    "disparities": "disparities",
    "leave_one_out": "leave_one_out",
}
"""Each table's file."""

_FIRST_TABLES = ("rates", "fits", "parameters")
STORED_FILES = (
    *(f"{name}.csv" for name in _TABLES.values()),
    "nested.nc",
    "neighbours.csv",
    "counts.npz",
    "rates.gpkg",
    "bcm.nc",
    "uh.nc",
    "run.json",
)


@built_by_position("seed standard limits methods")
@dataclass(frozen=True, kw_only=True)
class RateSettings(RateChoices):
    """The options of `nestmap rates` that are not about its input; config/README.md lists them."""

    def __post_init__(self) -> None:
        given = (self.methods,) if isinstance(self.methods, str) else self.methods or ()
        object.__setattr__(self, "methods", tuple(given))
        object.__setattr__(self, "standard", str(self.standard))
        unknown = [method for method in self.methods if method not in METHODS]
        problems = [f"There is no method {method!r}. {suggestion(method, METHODS)}" for method in unknown]
        if self.limits not in LIMITS:
            problems.append(f"There are no rate limits {self.limits!r}. {suggestion(self.limits, LIMITS)}")
        if not self.min_population >= 0:
            problems.append(f"min_population is {self.min_population}. Give a number of people, or 0.")
        if problems:
            raise InputError(*problems)


def _instead(model: str) -> str:
    if model == NESTED:
        return "overlap needs no model, and wider age groups or fewer levels may let it converge."
    return "overlap needs no model, and nested, whose priors are firmer, may converge."


@dataclass(frozen=True, eq=False, repr=False)
class RatesResult(Result):
    """`rates` has a row for each method, level, period and area; docs/rates.md explains the tables.

    `counts` are on the age groups that `weights` belong to. `posteriors` are saved for ArviZ, but not loaded again.
    With several outcomes the methods describe the first, and `of_outcome` gives any one's results.
    """

    command = "rates"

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
    region_rates: pd.DataFrame = field(default_factory=pd.DataFrame)
    age_rates: pd.DataFrame = field(default_factory=pd.DataFrame)
    trends: pd.DataFrame = field(default_factory=pd.DataFrame)
    correlations: pd.DataFrame = field(default_factory=pd.DataFrame)
    disparities: pd.DataFrame = field(default_factory=pd.DataFrame)
    leave_one_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    outcome: str | None = None

    def __post_init__(self) -> None:
        # The first release had one level, and no table of the region.
        if "level" not in self.rates:
            known, width = self.rates["observed"], self.rates["rate_upper"] - self.rates["rate_lower"]
            reliable = (self.rates["rate"] >= width) & self.rates["converged"]
            rates = self.rates.assign(level=self.levels[0], count_lower=known, count_upper=known, reliable=reliable)
            object.__setattr__(self, "rates", rates)
        if self.region_rates.empty:
            object.__setattr__(
                self, "region_rates", closed_form_region(self.counts, self.weights, self.settings.limits)
            )

    def _view(self, position: int) -> "RatesResult":
        outcome = self.counts.outcomes[position]
        tables: dict[str, Any] = {
            name: table[table["outcome"] == outcome].reset_index(drop=True)
            for name in _TABLES
            if "outcome" in (table := getattr(self, name))
        }
        return replace(self, counts=self.counts.by_outcome[position], posteriors={}, outcome=outcome, **tables)

    @property
    def certainty(self) -> float:
        """The probability at which a verdict is given: that of a 95% interval's lying on one side."""
        return TAILS[1]

    @property
    def converged(self) -> bool:
        return not self.unconverged

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(self.rates["method"]))

    def levels_of(self, method: str) -> list[str]:
        return list(dict.fromkeys(self.rates.loc[self.rates["method"] == method, "level"]))

    def series(self, method: str, level: str | None = None) -> pd.DataFrame:
        """One method's rows for a level, by default the finest, period after period."""
        if method not in self.methods:
            raise InputError(f"These results have no method {method!r}. {suggestion(method, self.methods)}")
        if (level := level or self.levels[0]) not in self.levels_of(method):
            raise InputError(f"{method} has no level {level!r}. {suggestion(level, self.levels_of(method))}")
        rates = self.by_outcome[0].rates
        return rates[(rates["method"] == method) & (rates["level"] == level)]

    def of(self, method: str, level: str | None = None, period: str | int | None = None) -> pd.DataFrame:
        """The same for one period, by default the last, indexed by id in the order of the map."""
        rows, periods = self.series(method, level).set_index("id"), self.counts.periods
        if period is not None and str(period) not in periods:
            advice = suggestion(period, periods) if periods else "They were made without --time."
            raise InputError(f"These results have no period {str(period)!r}. {advice}")
        return rows[rows["period"] == str(period or periods[-1])] if periods else rows

    def areas(self, level: str | None = None, period: str | int | None = None) -> pd.DataFrame:
        """The `leading` method's rows for one level and period, in the map's order."""
        return self.of(self.leading, level, period).reset_index()

    def trends_of(self, level: str | None = None) -> pd.DataFrame:
        """One level's rows of `trends`, smoothed if the leading method is. The level `all` is the whole region."""
        if (trends := self.by_outcome[0].trends).empty:
            raise InputError("These results have no trends. Make them with --time.")
        method = NESTED if self.leading == NESTED else "direct"
        return trends[(trends["method"] == method) & (trends["level"] == (level or self.levels[0]))].reset_index(
            drop=True
        )

    @cached_property
    def lengths(self) -> pd.DataFrame:
        """The length of each area's ratio interval by each method; NaN where it is not finite."""
        lengths = {method: self.of(method)["ratio_upper"] - self.of(method)["ratio_lower"] for method in self.methods}
        return pd.DataFrame(lengths).replace(np.inf, np.nan)

    @property
    def leading(self) -> str:
        """The method that summaries speak from."""
        sound = [method for method in self.methods if method not in self.unconverged] or self.methods
        return next((method for method in (NESTED, "overlap") if method in sound), sound[0])

    @property
    def has_ratios(self) -> bool:
        return bool(self.lengths.notna().any(axis=None))

    @property
    def region_series(self) -> pd.DataFrame:
        """The region's rows: as counted, unless withheld counts leave that open and the model has an estimate."""
        rows = dict(list(self.by_outcome[0].region_rates.groupby("method")))
        return rows[NESTED if self.by_outcome[0].counts.upper is not None and self.leading == NESTED else "direct"]

    @property
    def region(self) -> Interval:
        """The adjusted rate of all the areas together, in the last period."""
        return Interval(*self.region_series[ESTIMATES[:3]].to_numpy(float)[-1])

    @property
    def unconverged(self) -> list[str]:
        """The methods whose model did not converge."""
        return list(dict.fromkeys(self.rates.loc[~self.rates["converged"], "method"]))

    @property
    def warnings(self) -> list[str]:
        unconverged = [
            f"The {fit.model} model did not converge (R-hat {fit.rhat:.3f}, effective sample size {fit.ess:.0f}, "
            f"{fit.divergences} divergences). Do not rely on its intervals; {_instead(fit.model)}"
            for fit in self.fits.itertuples()
            if not fit.converged
        ]
        names = (f"The {model} model" for model in self.fits["model"])
        return (
            super().warnings
            + unconverged
            + divergence_warnings(names, self.fits["divergences"], self.fits["converged"])
        )

    def save(self, folder: str | Path, inputs: Mapping[str, Any] | None = None) -> None:
        """Write the tables, the map, the draws and `run.json`, in which `inputs` say how the data were read."""
        with atomic_folder(folder) as scratch:
            tables = {file: getattr(self, name) for name, file in _TABLES.items() if len(getattr(self, name).columns)}
            for file, table in tables.items():
                write_table(scratch / f"{file}.csv", table)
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
                "region": {
                    name: None if np.isnan(value) else float(value)
                    for name, value in zip(ESTIMATES, self.region, strict=False)
                },
                "semivariogram": self.semivariogram and asdict(self.semivariogram),
                "notes": self.notes,
                "tables": list(tables),
            }
            write_json(scratch / "run.json", record | written)

    def _save_map(self, path: Path) -> None:
        for (number, own), method in product(enumerate(self.by_outcome, 1), self.methods):
            for position, level in enumerate(self.levels_of(method)[: len(self.levels)]):
                name = (
                    method
                    + f"_{position + 1}_{level}" * bool(position)
                    + f"_{number}_{own.outcome}" * bool(own.outcome)
                )
                rows = own.of(method, level).reset_index()
                write_layer(path, re.sub(r"[^\w-]+", "_", name), self.counts.hierarchy, position, rows)

    @classmethod
    def load(cls, folder: str | Path) -> "RatesResult":
        folder = Path(folder)
        record = read_json(folder / "run.json")
        tables = {
            name: read_table(folder / f"{file}.csv", ("age",))
            for name, file in _TABLES.items()
            if file in record.get("tables", _FIRST_TABLES)
        }
        return cls(
            AgeCounts.load(folder / "counts.npz"),
            RateSettings(**{"min_population": 0} | record["settings"]),
            record["standard"],
            np.array(list(record["weights"].values())),
            **tables,
            semivariogram=record["semivariogram"] and Semivariogram(**record["semivariogram"]),
            notes=tuple(record["notes"]),
        )
