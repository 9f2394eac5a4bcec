"""Models fitted to one data set: risks, parameters, criteria and checks."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from nestmap.analyses import draws
from nestmap.analyses.fit_settings import FitSettings
from nestmap.analyses.fit_tables import TABLES, model_tables
from nestmap.analyses.inputs import INPUT_FILES, OfInput, save_input
from nestmap.analyses.layers import write_layer
from nestmap.assessment.cross_validation import cross_validate
from nestmap.datasets.counts import AreaCounts
from nestmap.errors import InputError, suggestion
from nestmap.inference.posterior import Draws, Posterior
from nestmap.models.checks import check_fittable
from nestmap.models.spec import ModelSpec
from nestmap.progress import Progress
from nestmap.provenance import run_record
from nestmap.seeds import derive_seed
from nestmap.storage import atomic_folder, read_json, read_table, write_json, write_table

__all__ = ["FitResult", "FitSettings", "fit_models"]

MAP_FILE = "risks.gpkg"
STORED_FILES = (*(f"{name}.csv" for name in TABLES), *INPUT_FILES, "counts.npz", "run.json", MAP_FILE, "*.nc")


@dataclass(frozen=True, eq=False)
class FitResult(OfInput):
    """The tables of a fit, each saved as `<name>.csv`; docs/fit.md explains their columns.

    `parameter_draws` and `seconds` (CPU time) are by model. `posteriors` are saved for ArviZ, but not loaded again.
    """

    counts: AreaCounts
    settings: FitSettings
    risks: pd.DataFrame
    parameters: pd.DataFrame
    criteria: pd.DataFrame
    convergence: pd.DataFrame
    checks: pd.DataFrame
    parameter_draws: Mapping[str, Draws]
    seconds: Mapping[str, float]
    posteriors: Mapping[str, Posterior] = field(default_factory=dict)

    @property
    def models(self) -> list[str]:
        return list(self.settings.models)

    @property
    def levels(self) -> tuple[str, ...]:
        return self.counts.hierarchy.level_names

    def _model(self, model: str | None) -> str:
        if model is not None and model not in self.models:
            raise InputError(f"These results have no model {model!r}. {suggestion(model, self.models)}")
        return model or self.models[0]

    def spec(self, model: str | None = None) -> ModelSpec:
        return self.settings.specs(self.levels)[self.models.index(self._model(model))]

    def areas(self, level: str | None = None, model: str | None = None) -> pd.DataFrame:
        """The rows of `risks` for one level and model, in the map's order; by default the finest and the first."""
        name = self.levels[self.counts.hierarchy.position(level) if level else 0]
        chosen = (self.risks["model"] == self._model(model)) & (self.risks["level"] == name)
        return self.risks[chosen].reset_index(drop=True)

    def high(self, level: str | None = None, model: str | None = None) -> pd.DataFrame:
        """The areas whose exceedance probability reaches `settings.certainty`, surest first."""
        areas = self.areas(level, model)
        return areas[areas["exceedance"] >= self.settings.certainty].sort_values(
            ["exceedance", "mean"], ascending=False
        )

    @property
    def converged(self) -> bool:
        return bool(self.convergence["converged"].all())

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust some of the numbers."""
        reasons = super().warnings
        for fit in self.convergence.itertuples():
            if not fit.converged:
                reasons.append(
                    f"{fit.model} DID NOT CONVERGE (R-hat {fit.rhat:.3f}, effective sample size "
                    f"{min(fit.ess_bulk, fit.ess_tail):,.0f}). Do not rely on its results."
                )
            if fit.unconverged_folds:
                reasons.append(
                    f"{fit.unconverged_folds} of the {fit.folds} cross-validation fits of {fit.model} did not "
                    "converge. Do not rely on its held-out score."
                )
        return reasons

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
            for name in TABLES:
                write_table(scratch / f"{name}.csv", getattr(self, name).assign(**label))
            written = save_input(scratch, self.counts, folder)
            record = run_record(asdict(self.settings)) | {"checksums": dict(origin.checksums)}
            write_json(
                scratch / "run.json", record | written | {"inputs": dict(inputs or {}), "seconds": dict(self.seconds)}
            )
            for model, posterior in self.posteriors.items():
                draws.write_draws(scratch / f"{model}.nc", posterior)
            for model in self.models if hierarchy.polygons is not None else ():
                for position, level in enumerate(self.levels):
                    layer = self.areas(level, model).assign(**label)
                    name = re.sub(r"\W+", "_", f"{model}_{position + 1}_{level}")
                    write_layer(scratch / MAP_FILE, name, hierarchy, position, layer)

    @classmethod
    def load(cls, folder: str | Path) -> "FitResult":
        folder = Path(folder)
        record = read_json(folder / "run.json")
        tables = {name: read_table(folder / f"{name}.csv") for name in TABLES}
        parameter_draws = {
            model: draws.read_parameter_draws(folder / f"{model}.nc", list(rows["parameter"]))
            for model, rows in tables["parameters"].groupby("model")
            if (folder / f"{model}.nc").exists()
        }
        counts, settings = AreaCounts.load(folder / "counts.npz"), FitSettings(**record["settings"])
        return cls(counts, settings, **tables, parameter_draws=parameter_draws, seconds=record["seconds"])


def fit_models(counts: AreaCounts, settings: FitSettings | None = None, progress: Progress | None = None) -> FitResult:
    """Fit and assess each model. `progress` is told each task's name and the share of it that is done."""
    from nestmap.inference.fitting import fit_model

    settings, report = settings or FitSettings(), progress or (lambda task, done: None)
    specs = settings.specs(counts.hierarchy.level_names)
    for spec in specs:
        check_fittable(spec, counts)
    posteriors, parts = {}, []
    for spec in specs:
        validation = None
        if settings.cross_validate:
            task = partial(report, f"{spec.name}: cross-validation")
            validation = cross_validate(spec, counts, settings.folds, settings.seed, task)
        posteriors[spec.name] = posterior = fit_model(spec, counts, derive_seed(settings.seed, spec.name), report)
        parts.append(
            model_tables(posterior, settings, validation, partial(report, f"{spec.name}: criteria and checks"))
        )
    return FitResult(
        counts,
        settings,
        **{name: pd.concat([part[name] for part in parts], ignore_index=True) for name in TABLES},
        parameter_draws={name: posterior.parameters for name, posterior in posteriors.items()},
        seconds={name: posterior.convergence.seconds for name, posterior in posteriors.items()},
        posteriors=posteriors,
    )
