"""The tables of a fit, and the questions that they answer."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from nestmap.analyses import draws
from nestmap.analyses.fit_settings import FitSettings
from nestmap.analyses.fit_tables import TABLES, TIME_TABLES
from nestmap.analyses.folders import INPUT_FILES
from nestmap.analyses.labelled_draws import effective_draws
from nestmap.analyses.layers import write_layer
from nestmap.analyses.result import ResultOfModels, in_period
from nestmap.analyses.risk_tables import SIDES
from nestmap.analyses.slope_parts import slope_warnings
from nestmap.analyses.time_tables import TABLES as OF_COUNTS
from nestmap.assessment.out_of_line import out_of_line, outlier_table
from nestmap.assessment.verdicts import HIGH_OR_LOW, is_borderline, share_error
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError, suggestion
from nestmap.inference.convergence import LAPLACE, divergence_warnings
from nestmap.inference.posterior import Draws, Posterior
from nestmap.models.checks import steadier
from nestmap.models.spec import ModelSpec

MAP_FILE = "risks.gpkg"
_TABLES = (*TABLES, *TIME_TABLES, "avoidable", "slopes", "correlations", "disparities", *OF_COUNTS)
STORED_FILES = (
    *(f"{name}.csv" for name in (*_TABLES, "outliers")),
    *INPUT_FILES,
    "counts.npz",
    "run.json",
    MAP_FILE,
    "*.nc",
)


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(ResultOfModels):
    """The tables of a fit, each of which is saved as `<name>.csv`. docs/fit.md explains their columns.

    `parameter_draws` and `seconds` (CPU time) are by model. `posteriors` are saved for ArviZ, but not loaded again.
    `trends` is empty unless there are periods, and `slopes` is empty unless a covariate varies at several levels.

    With several outcomes there are `correlations` and perhaps `disparities`. The methods then describe the first
    outcome, and `of_outcome` gives any one's results, which name their `outcome` and its `siblings`.
    """

    command = "fit"
    counts_type, settings_type = Counts, FitSettings
    table_files: ClassVar = {name: name for name in _TABLES}
    text_columns = ("covariate", "part", "start", "end")

    counts: Counts
    settings: FitSettings
    risks: pd.DataFrame
    parameters: pd.DataFrame
    criteria: pd.DataFrame
    convergence: pd.DataFrame
    checks: pd.DataFrame
    parameter_draws: Mapping[str, Draws]
    seconds: Mapping[str, float]
    posteriors: Mapping[str, Posterior] = field(default_factory=dict)
    region: pd.DataFrame = field(default_factory=pd.DataFrame)
    trends: pd.DataFrame = field(default_factory=pd.DataFrame)
    slopes: pd.DataFrame = field(default_factory=pd.DataFrame)
    correlations: pd.DataFrame = field(default_factory=pd.DataFrame)
    disparities: pd.DataFrame = field(default_factory=pd.DataFrame)
    outcome: str | None = None
    siblings: tuple[str, ...] = ()
    avoidable: pd.DataFrame = field(default_factory=pd.DataFrame)
    folder: Path | None = None
    turns: pd.DataFrame = field(default_factory=pd.DataFrame)
    excess: pd.DataFrame = field(default_factory=pd.DataFrame)
    baseline: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def of(
        cls,
        settings: FitSettings,
        posteriors: Mapping[str, Posterior],
        parts: Sequence[Mapping[str, pd.DataFrame]],
        slopes: pd.DataFrame | None = None,
        **of_counts: Any,
    ) -> "FitResult":
        """Gather the results from each model's posterior and its `model_tables`, and any tables that need no model."""
        return cls(
            next(iter(posteriors.values())).counts,
            settings,
            **{name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]},
            parameter_draws={name: posterior.parameters for name, posterior in posteriors.items()},
            seconds={name: posterior.convergence.seconds for name, posterior in posteriors.items()},
            posteriors=posteriors,
            slopes=pd.DataFrame() if slopes is None else slopes,
            **of_counts,
        )

    def _view(self, position: int) -> "FitResult":
        outcome, outcomes = self.counts.outcomes[position], self.counts.outcomes
        own = {
            model: {
                name.removesuffix(f"[{outcome}]"): each for name, each in named.items() if name.endswith(f"[{outcome}]")
            }
            for model, named in self.parameter_draws.items()
        }
        siblings = outcomes[:position] + outcomes[position + 1 :]
        return self._of_one_outcome(position, parameter_draws=own, siblings=siblings)

    @property
    def periods(self) -> list[str]:
        """The periods that were fitted, and then those that were forecast."""
        return list(dict.fromkeys(self.region.get("period", ())))

    @property
    def models(self) -> list[str]:
        return list(self.settings.models)

    def _model(self, model: str | None) -> str:
        if model is not None and model not in self.models:
            raise InputError(f"These results have no model {model!r}. {suggestion(model, self.models)}")
        return model or self.models[0]

    def spec(self, model: str | None = None) -> ModelSpec:
        return self.settings.specs(self.levels)[self.models.index(self._model(model))]

    def _rows(self, table: pd.DataFrame, level: str | None, model: str | None) -> pd.DataFrame:
        name = (
            level if level in self.geographies else self.levels[self.counts.hierarchy.position(level) if level else 0]
        )
        chosen = (table["model"] == self._model(model)) & (table["level"] == name)
        chosen &= table["outcome"] == self.counts.outcomes[0] if self.counts.outcomes else True
        return table[chosen].reset_index(drop=True)

    def series(self, level: str | None = None, model: str | None = None) -> pd.DataFrame:
        """The rows of `risks` for one level and model, period after period; by default the finest and the first."""
        return self._rows(self.risks, level, model)

    def areas(
        self, level: str | None = None, model: str | None = None, period: str | int | None = None
    ) -> pd.DataFrame:
        """The rows of `risks` for one level and period, in the map's order. The default is the last period fitted."""
        return in_period(self.series(level, model), period, self.counts.periods).reset_index(drop=True)

    def trends_of(self, level: str | None = None, model: str | None = None) -> pd.DataFrame:
        """The rows of `trends` for one level and model, in the map's order."""
        if not self.periods:
            raise InputError("These results have no trends. Fit them with --time.")
        return self._rows(self.trends, level, model)

    @property
    def certainty(self) -> float:
        """The probability at which a verdict is given."""
        return self.settings.certainty

    @property
    def leave_one_out(self) -> pd.DataFrame:
        """The finest counts that the first model has a score `loo` for."""
        return pd.concat([own.series().dropna(subset="loo") for own in self.by_outcome])

    @property
    def sides(self) -> tuple[str, str]:
        """The columns of `risks` with the probabilities on which the verdicts high and low were decided."""
        return SIDES[self.risks["compared_with"].iloc[0]]

    def _reaching(self, side: int, level: str | None, model: str | None, period: str | int | None) -> pd.DataFrame:
        areas, column = self.areas(level, model, period), self.sides[side]
        found = areas[(areas[column] >= self.certainty) & areas["ratio"].notna()]
        return found.sort_values([column, "ratio"], ascending=[False, bool(side)])

    def high(self, level: str | None = None, model: str | None = None, period: str | int | None = None) -> pd.DataFrame:
        """The areas whose probability of being high reaches the `certainty`, surest first.

        They include those that reach it so narrowly that their `verdict` is borderline.
        """
        return self._reaching(0, level, model, period)

    def low(self, level: str | None = None, model: str | None = None, period: str | int | None = None) -> pd.DataFrame:
        """The areas whose probability of being low reaches the `certainty`, surest first."""
        return self._reaching(1, level, model, period)

    def borderline(
        self, level: str | None = None, model: str | None = None, period: str | int | None = None
    ) -> pd.DataFrame:
        """The areas that another seed might move into or out of `high` or `low`."""
        areas = self.areas(level, model, period)
        return areas[areas["verdict"].isin([HIGH_OR_LOW.nearly_above, HIGH_OR_LOW.nearly_below])]

    def near_the_line(self, probability: Any, areas: pd.DataFrame) -> pd.Series:
        """Whether a probability of your own about each of these areas is within Monte Carlo error of the certainty."""
        effective = effective_draws(areas["ess"], (self.convergence["chains"] * self.convergence["draws"]).min())
        near = is_borderline(probability, self.certainty, share_error(self.certainty, effective))
        return pd.Series(near, areas.index)

    def impossible_forecast(self, model: str | None = None) -> str:
        """Name the first forecast whose upper limit is more cases than there are people. Most fits have none."""
        if not self.settings.forecast or self.counts.population is None:
            return ""
        rows = pd.concat([self.region.assign(name="the whole region"), self.risks]).query("forecast")
        rows = rows[(rows["model"] == self._model(model)) & (rows["predicted_upper"] > rows["population"])]
        if rows.empty:
            return ""
        first = rows.iloc[rows["period"].map(self.periods.index).to_numpy().argmin()]
        return f"{first['name']} in {first['period']}"

    def outliers(self, model: str | None = None) -> pd.DataFrame:
        """The finest counts, of any period, that are out of line with what the others predict, most surprising first.

        At most a tenth of them are expected to be so by chance. There are none where leave-one-out predicts nothing.
        `unsmoothed_ratio` is what a count's `ratio` would be without smoothing.
        """
        found = out_of_line(self.series(model=model))
        return found.assign(unsmoothed_ratio=found["sir"] * found["ratio"] / found["mean"])

    def is_approximate(self, model: str | None = None) -> bool:
        """Whether a model's draws come from the Laplace approximation, and not from Markov chains."""
        return bool(self.convergence.set_index("model").loc[self._model(model), "sampler"] == LAPLACE)

    @property
    def converged(self) -> bool:
        return bool(self.convergence["converged"].all())

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust some of the numbers."""
        reasons = super().warnings
        for fit in self.convergence.itertuples():
            if not fit.converged and fit.sampler == LAPLACE:
                reasons.append(
                    f"The Laplace approximation of {fit.model} FAILED ITS CHECKS: {fit.laplace_fault}. Do not rely on "
                    "its results. Use --engine mcmc."
                )
            elif not fit.converged:
                reasons.append(
                    f"{fit.model} DID NOT CONVERGE (R-hat {fit.rhat:.3f}, effective sample size "
                    f"{min(fit.ess_bulk, fit.ess_tail):,.0f}). Do not rely on its results. "
                    + steadier(self.spec(fit.model), self.counts)
                )
            if fit.unconverged_folds:
                reasons.append(
                    f"{fit.unconverged_folds} of the {fit.folds} cross-validation fits of {fit.model} did not "
                    "converge. Do not rely on its held-out score."
                )
            if impossible := self.impossible_forecast(fit.model):
                reasons.append(
                    f"The forecast of {fit.model} allows more cases than there are people, first for {impossible}. It "
                    "extends the recent growth, and does not know that an epidemic must slow. Do not rely on it that "
                    "far ahead: give a shorter --forecast."
                )
        fits = self.convergence
        reasons += slope_warnings(self.slopes) if self.spec().slopes == "common" else []
        return reasons + divergence_warnings(fits["model"], fits["divergences"], fits["converged"])

    def _files(self) -> dict[str, pd.DataFrame]:
        outliers = [outlier_table(own.outliers(model)) for model in self.models for own in self.by_outcome]
        return super()._files() | {"outliers": pd.concat(outliers)}

    def _record(self) -> dict[str, Any]:
        return {"seconds": dict(self.seconds)}

    def _save_further(self, folder: Path) -> None:
        super()._save_further(folder)
        if (hierarchy := self.counts.hierarchy).polygons is None:
            return
        for model, (number, own), (position, level) in product(
            self.models, enumerate(self.by_outcome, 1), enumerate(self.levels)
        ):
            name = f"{model}_{position + 1}_{level}" + (f"_{number}_{own.outcome}" if own.outcome else "")
            layer = self._labelled(own._layer(level, model))
            write_layer(folder / MAP_FILE, re.sub(r"\W+", "_", name), hierarchy, position, layer)

    def _layer(self, level: str, model: str) -> pd.DataFrame:
        """A level's rows for a GIS. With periods, they are the last one's, with the trend and each period's mean."""
        layer = self.areas(level, model)
        if not self.periods:
            return layer
        by_period = self.series(level, model)["mean"].to_numpy().reshape(-1, len(layer))
        means = {f"mean_{period}": values for period, values in zip(self.periods, by_period, strict=True)}
        trends = self.trends_of(level, model).rename(columns={"verdict": "trend_verdict"})
        return pd.concat([layer, trends[trends.columns.difference(layer.columns)], pd.DataFrame(means)], axis=1)

    @classmethod
    def _fields(cls, folder: Path, record: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        parameter_draws = {}
        for model, rows in tables["parameters"].groupby("model"):
            names = rows["parameter"] + "[" + rows["outcome"] + "]" if "outcome" in rows else rows["parameter"]
            if (file := folder / f"{model}.nc").exists():
                parameter_draws[model] = draws.read_parameter_draws(file, list(names))
        return {"parameter_draws": parameter_draws, "seconds": record["seconds"], "folder": folder.absolute()}
