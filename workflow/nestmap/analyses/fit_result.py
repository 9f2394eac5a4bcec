"""The tables of a fit, the questions that they answer, and their files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nestmap.analyses import draws
from nestmap.analyses.fit_settings import FitSettings
from nestmap.analyses.fit_tables import TABLES, TIME_TABLES
from nestmap.analyses.inputs import INPUT_FILES, Result, save_input
from nestmap.analyses.layers import write_layer
from nestmap.analyses.slope_parts import slope_warnings
from nestmap.analyses.trend_table import with_lasting_trends
from nestmap.assessment.out_of_line import out_of_line, outlier_table
from nestmap.assessment.verdicts import is_borderline, share_error
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError, suggestion
from nestmap.inference.convergence import LAPLACE, divergence_warnings
from nestmap.inference.posterior import Draws, Posterior
from nestmap.models.checks import steadier
from nestmap.models.spec import ModelSpec
from nestmap.provenance import run_record
from nestmap.storage import atomic_folder, read_json, read_table, write_json, write_table

MAP_FILE = "risks.gpkg"
_BEFORE_SEASONS = {"season": "none"}
_OPTIONAL = ("slopes", "correlations", "disparities")
STORED_FILES = (
    *(f"{name}.csv" for name in (*TABLES, *TIME_TABLES, *_OPTIONAL, "outliers")),
    *INPUT_FILES,
    "counts.npz",
    "run.json",
    MAP_FILE,
    "*.nc",
)


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Result):
    """The tables of a fit, each saved as `<name>.csv`; docs/fit.md explains their columns.

    `parameter_draws` and `seconds` (CPU time) are by model. `posteriors` are saved for ArviZ, but not loaded again.
    `region` and `trends` are empty unless there are periods, and `slopes` unless a covariate varies at several levels.

    With several outcomes there are `correlations` and perhaps `disparities`. The methods then describe the first
    outcome, and `of_outcome` gives any one's results, which name their `outcome` and its `siblings`.
    """

    command = "fit"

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

    @classmethod
    def of(
        cls,
        settings: FitSettings,
        posteriors: Mapping[str, Posterior],
        parts: Sequence[Mapping[str, pd.DataFrame]],
        slopes: pd.DataFrame | None = None,
    ) -> "FitResult":
        """From each model's posterior and its `model_tables`."""
        return cls(
            next(iter(posteriors.values())).counts,
            settings,
            **{name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]},
            parameter_draws={name: posterior.parameters for name, posterior in posteriors.items()},
            seconds={name: posterior.convergence.seconds for name, posterior in posteriors.items()},
            posteriors=posteriors,
            slopes=pd.DataFrame() if slopes is None else slopes,
        )

    def _view(self, position: int) -> "FitResult":
        outcome, outcomes = self.counts.outcomes[position], self.counts.outcomes
        tables: dict[str, Any] = {
            name: table[table["outcome"] == outcome].reset_index(drop=True)
            for name in _tables(self.counts)
            if "outcome" in (table := getattr(self, name))
        }
        own = {
            model: {
                name.removesuffix(f"[{outcome}]"): each for name, each in named.items() if name.endswith(f"[{outcome}]")
            }
            for model, named in self.parameter_draws.items()
        }
        posteriors = {model: whole.by_outcome[position] for model, whole in self.posteriors.items()}
        counts, siblings = self.counts.by_outcome[position], outcomes[:position] + outcomes[position + 1 :]
        return replace(
            self,
            counts=counts,
            **tables,
            parameter_draws=own,
            posteriors=posteriors,
            outcome=outcome,
            siblings=siblings,
        )

    @property
    def periods(self) -> list[str]:
        """Those that were fitted, then those that were forecast."""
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
        """The same for one period, in the map's order; by default the last that was fitted."""
        rows = self.series(level, model)
        if period is None and not self.periods:
            return rows
        label = self.counts.periods[-1] if period is None else str(period)
        if label not in self.periods:
            advice = suggestion(label, self.periods) if self.periods else "They were fitted without --time."
            raise InputError(f"These results have no period {label!r}. {advice}")
        size, step = len(rows) // len(self.periods), self.periods.index(label)
        return rows[step * size : (step + 1) * size].reset_index(drop=True)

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
        """The columns that say whether an area is high and low: with periods, against the region at the time."""
        return ("above_region", "below_region") if self.periods else ("exceedance", "probability_low")

    def high(self, level: str | None = None, model: str | None = None, period: str | int | None = None) -> pd.DataFrame:
        """The areas whose probability of being high reaches `settings.certainty`, surest first."""
        areas, column = self.areas(level, model, period), self.sides[0]
        return areas[areas[column] >= self.settings.certainty].sort_values([column, "mean"], ascending=False)

    def low(self, level: str | None = None, model: str | None = None, period: str | int | None = None) -> pd.DataFrame:
        """The areas that are low with a probability of at least `certainty`."""
        areas, column = self.areas(level, model, period), self.sides[1]
        if column not in areas:
            # The first release stored only the exceedance, which decides it at the usual threshold.
            areas[column] = 1 - areas["exceedance"] if self.settings.threshold == 1 else float("nan")
        return areas[areas[column] >= self.settings.certainty].sort_values([column, "mean"], ascending=[False, True])

    def borderline(
        self, level: str | None = None, model: str | None = None, period: str | int | None = None
    ) -> pd.DataFrame:
        """The areas that another seed might move into or out of `high` or `low`."""
        areas = self.areas(level, model, period)
        return areas[np.any([self.near_the_line(areas[side], areas) for side in self.sides if side in areas], axis=0)]

    def near_the_line(self, probability: Any, areas: pd.DataFrame) -> pd.Series:
        """Whether a probability about each of these areas is within Monte Carlo error of `settings.certainty`."""
        # Draws can alternate about the mean, which helps a mean but not a tail's probability.
        draws = areas["ess"].clip(upper=(self.convergence["chains"] * self.convergence["draws"]).min() / 2)
        return is_borderline(probability, self.settings.certainty, share_error(self.settings.certainty, draws))

    def outliers(self, model: str | None = None) -> pd.DataFrame:
        """The finest counts, of any period, that are out of line with what the others predict, most surprising first.

        At most a tenth of them are expected to be so by chance. There are none where leave-one-out predicts nothing.
        """
        return out_of_line(self.series(model=model))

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
        fits = self.convergence
        reasons += slope_warnings(self.slopes) if self.spec().slopes == "common" else []
        return reasons + divergence_warnings(fits["model"], fits["divergences"], fits["converged"])

    def to_arviz(self, model: str | None = None) -> Any:
        """A model's draws for ArviZ. For results that were loaded, open `<model>.nc` with `arviz.from_netcdf`."""
        if not self.posteriors:
            raise InputError("Loaded results keep their draws on disk. Open <model>.nc with arviz.from_netcdf.")
        return draws.to_arviz(self.posteriors[self._model(model)])

    def save(self, folder: str | Path, inputs: Mapping[str, Any] | None = None) -> None:
        """`inputs` are the options that the counts were read with, for `run.json`."""
        origin, hierarchy = self.counts.origin, self.counts.hierarchy
        label = {"caveat": origin.caveat} if origin.caveat else {}
        with atomic_folder(folder) as scratch:
            for name in _tables(self.counts):
                write_table(scratch / f"{name}.csv", getattr(self, name).assign(**label))
            for name in (further := [name for name in _OPTIONAL if len(getattr(self, name))]):
                write_table(scratch / f"{name}.csv", getattr(self, name).assign(**label))
            outliers = pd.concat(
                [outlier_table(own.outliers(model)) for model in self.models for own in self.by_outcome]
            )
            write_table(scratch / "outliers.csv", outliers.assign(**label))
            written = save_input(scratch, self.counts, folder)
            record = run_record(asdict(self.settings)) | {
                "checksums": dict(origin.checksums),
                "further_tables": further,
            }
            write_json(
                scratch / "run.json", record | written | {"inputs": dict(inputs or {}), "seconds": dict(self.seconds)}
            )
            for model, posterior in self.posteriors.items():
                draws.write_draws(scratch / f"{model}.nc", posterior)
            for model in self.models if hierarchy.polygons is not None else ():
                for (number, own), (position, level) in product(enumerate(self.by_outcome, 1), enumerate(self.levels)):
                    name = re.sub(
                        r"\W+", "_", f"{model}_{position + 1}_{level}" + f"_{number}_{own.outcome}" * bool(own.outcome)
                    )
                    write_layer(scratch / MAP_FILE, name, hierarchy, position, own._layer(level, model).assign(**label))

    def _layer(self, level: str, model: str) -> pd.DataFrame:
        """With periods: the last one's row, the trend, and a column of mean risks for each period."""
        layer = self.areas(level, model)
        if not self.periods:
            return layer
        by_period = self.series(level, model)["mean"].to_numpy().reshape(-1, len(layer))
        means = {f"mean_{period}": values for period, values in zip(self.periods, by_period, strict=True)}
        trends = self.trends_of(level, model)
        return pd.concat([layer, trends[trends.columns.difference(layer.columns)], pd.DataFrame(means)], axis=1)

    @classmethod
    def load(cls, folder: str | Path) -> "FitResult":
        folder = Path(folder)
        record = read_json(folder / "run.json")
        counts, settings = Counts.load(folder / "counts.npz"), FitSettings(**_BEFORE_SEASONS | record["settings"])
        tables = {name: read_table(folder / f"{name}.csv") for name in _tables(counts)}
        if counts.periods:
            tables["trends"] = with_lasting_trends(tables["trends"], counts)
        tables |= {
            name: read_table(folder / f"{name}.csv", ("covariate", "part")) for name in record.get("further_tables", ())
        }
        parameter_draws = {
            model: draws.read_parameter_draws(
                folder / f"{model}.nc",
                list(rows["parameter"] + ("[" + rows["outcome"] + "]" if counts.outcomes else "")),
            )
            for model, rows in tables["parameters"].groupby("model")
            if (folder / f"{model}.nc").exists()
        }
        return cls(counts, settings, **tables, parameter_draws=parameter_draws, seconds=record["seconds"])


def _tables(counts: Counts) -> tuple[str, ...]:
    return (*TABLES, *TIME_TABLES) if counts.periods else TABLES
