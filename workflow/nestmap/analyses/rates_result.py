"""A comparison of age-adjusted rates: its settings, its tables and its files."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nestmap.analyses.layers import write_layer
from nestmap.analyses.rate_tables import CERTAINTY
from nestmap.analyses.rate_tables import ESTIMATES as ESTIMATES
from nestmap.analyses.result import ResultOfModels, in_period
from nestmap.analyses.time_tables import TABLES as OF_COUNTS
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.standards import CRUDE
from nestmap.errors import InputError, suggestion
from nestmap.inference.convergence import divergence_warnings
from nestmap.models.options import resolve_model
from nestmap.models.spec import ModelSpec
from nestmap.options.declaration import built_by_position
from nestmap.options.settings import ModelOptions, RateChoices
from nestmap.provenance import checksum
from nestmap.rates.adjustment import LIMITS, Interval
from nestmap.rates.methods import ALL_METHODS, INDIRECT, MODEL_OF, NESTED
from nestmap.rates.spatial import Semivariogram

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
    "avoidable": "avoidable",
    "sirs": "sirs",
    **{name: name for name in OF_COUNTS},
}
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
        unknown = [method for method in self.methods if method not in ALL_METHODS]
        problems = [f"There is no method {method!r}. {suggestion(method, ALL_METHODS)}" for method in unknown]
        if self.limits not in LIMITS:
            problems.append(f"There are no rate limits {self.limits!r}. {suggestion(self.limits, LIMITS)}")
        if not self.min_population >= 0:
            problems.append(f"min_population is {self.min_population}. Give a number of people, or 0.")
        if problems:
            raise InputError(*problems)
        _ = self.spec

    @property
    def spec(self) -> ModelSpec:
        """The model of the method nested, with the priors and the season that were asked for."""
        return resolve_model(NESTED, ModelOptions(priors=self.priors, season=self.season))


def _instead(model: str) -> str:
    if model == NESTED:
        return "overlap needs no model, and wider age groups or fewer levels may let it converge."
    return "overlap needs no model, and nested, whose priors are firmer, may converge."


@dataclass(frozen=True, eq=False, repr=False)
class RatesResult(ResultOfModels):
    """`rates` has a row for each method, level, period and area; docs/rates.md explains the tables.

    `counts` are on the age groups that `weights` belong to. `posteriors` are saved for ArviZ, but not loaded again.
    With several outcomes the methods describe the first, and `of_outcome` gives any one's results.
    """

    command = "rates"
    counts_type, settings_type = AgeCounts, RateSettings
    table_files = _TABLES
    text_columns, unloaded_columns = ("age", "start", "end"), ("caveat",)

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
    avoidable: pd.DataFrame = field(default_factory=pd.DataFrame)
    folder: Path | None = None
    sirs: pd.DataFrame = field(default_factory=pd.DataFrame)
    turns: pd.DataFrame = field(default_factory=pd.DataFrame)
    excess: pd.DataFrame = field(default_factory=pd.DataFrame)
    baseline: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _view(self, position: int) -> "RatesResult":
        return self._of_one_outcome(position)

    def _model(self, model: str | None) -> str:
        if not (models := list(self.fits["model"])):
            raise InputError("These rates are all in closed form, so there are no draws. Use the method nested.")
        name = MODEL_OF.get(model, model) if model else NESTED if NESTED in models else models[0]
        if name not in models:
            raise InputError(f"These results have no model {model!r}. {suggestion(name, models)}")
        return name

    @property
    def certainty(self) -> float:
        """The probability at which a verdict is given."""
        return CERTAINTY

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
        """One method's rows for a level and a period, indexed by id. The default is the last period."""
        return in_period(self.series(method, level).set_index("id"), period, self.counts.periods)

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
        if self.counts.reference is not None:
            return INDIRECT
        sound = [method for method in self.methods if method not in self.unconverged] or self.methods
        return next((method for method in (NESTED, "overlap") if method in sound), sound[0])

    @property
    def is_crude(self) -> bool:
        """Whether the cases had no ages, so that the rates are not adjusted."""
        return self.standard == CRUDE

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

    def _record(self) -> dict[str, Any]:
        standard = Path(self.settings.standard)
        of_standard = {str(self.settings.standard): checksum(standard)} if standard.is_file() else {}
        region = (None if np.isnan(value) else float(value) for value in self.region)
        return {
            "checksums": of_standard | dict(self.counts.origin.checksums),
            "standard": self.standard,
            "weights": dict(zip(map(str, self.counts.ages), self.weights.tolist(), strict=True)),
            "region": dict(zip(ESTIMATES, region, strict=False)),
            "semivariogram": self.semivariogram and asdict(self.semivariogram),
            "notes": self.notes,
        }

    def _save_further(self, folder: Path) -> None:
        super()._save_further(folder)
        if (hierarchy := self.counts.hierarchy).polygons is None:
            return
        for (number, own), method in product(enumerate(self.by_outcome, 1), self.methods):
            for position, level in enumerate(self.levels_of(method)[: len(self.levels)]):
                name = f"{method}_{position + 1}_{level}" if position else method
                name += f"_{number}_{own.outcome}" if own.outcome else ""
                layer = self._labelled(own.of(method, level).reset_index())
                write_layer(folder / "rates.gpkg", re.sub(r"[^\w-]+", "_", name), hierarchy, position, layer)

    @classmethod
    def _fields(cls, folder: Path, record: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        return {
            "standard": record["standard"],
            "weights": np.array(list(record["weights"].values())),
            "semivariogram": record["semivariogram"] and Semivariogram(**record["semivariogram"]),
            "notes": tuple(record["notes"]),
            "folder": folder.absolute(),
        }
