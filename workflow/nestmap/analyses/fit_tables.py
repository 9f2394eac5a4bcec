"""One model's posterior as the tables that a fit stores."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np
import pandas as pd

from nestmap.analyses.fit_settings import FitSettings
from nestmap.assessment import risks
from nestmap.assessment.checks import level_checks
from nestmap.assessment.criteria import LevelCriteria, level_criteria
from nestmap.assessment.cross_validation import CrossValidation
from nestmap.inference.posterior import Posterior, pooled
from nestmap.intervals import quantiles
from nestmap.seeds import random_stream

TABLES = ("risks", "parameters", "criteria", "convergence", "checks")


def _level_risks(
    posterior: Posterior, position: int, criteria: LevelCriteria, settings: FitSettings, random: np.random.Generator
) -> pd.DataFrame:
    levels, counts = posterior.counts.hierarchy.levels, posterior.counts.at(position)
    level, diagnostics = levels[position], posterior.diagnostics[position]
    summary = risks.summarise_risk(pooled(posterior.log_risk[position]), settings.threshold)
    partial = counts.exposure < counts.expected * (1 - 1e-12)
    status = np.select([counts.missing, partial, counts.suppressed], ["missing", "incomplete", "suppressed"], "exact")
    columns = {"level": level.name, "id": level.ids, "observed": counts.observed, "expected": counts.expected}
    columns |= {"sir": counts.sir, **summary, "name": level.labels}
    columns["parent"] = "" if level.parents is None else levels[position + 1].ids[level.parents]
    columns |= {"count_status": status, "count_lower": np.where(counts.missing, np.nan, counts.lower)}
    columns["count_upper"] = np.where(counts.missing | partial, np.nan, counts.upper)
    predicted = risks.predicted_counts(posterior, position, random)
    columns |= dict(zip(("predicted", "predicted_lower", "predicted_upper"), predicted, strict=True))
    if posterior.zero_logit:
        overall = risks.overall_risk(posterior, position, random)
        lower, upper = quantiles(overall)
        columns |= {"overall_mean": overall.mean(axis=0), "overall_lower": lower, "overall_upper": upper}
        columns["overall_exceedance"] = (overall > settings.threshold).mean(axis=0)
    if position in posterior.zero_logit:
        columns["structural_zero"] = risks.structural_zero_probability(posterior, position)
    columns |= {"cpo": criteria.cpo, "pareto_k": criteria.pareto_k}
    return pd.DataFrame(columns | {"ess": diagnostics.ess_bulk, "rhat": diagnostics.rhat})


def parameter_table(posterior: Posterior) -> pd.DataFrame:
    draws, diagnostics = pooled(np.stack(list(posterior.parameters.values()), axis=-1)), posterior.diagnostics[-1]
    lower, upper = quantiles(draws)
    summary = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1), "lower": lower, "upper": upper}
    trust = {"ess": diagnostics.ess_bulk, "rhat": diagnostics.rhat, "ess_tail": diagnostics.ess_tail}
    return pd.DataFrame({"parameter": list(posterior.parameters), **summary, **trust})


def model_tables(
    posterior: Posterior, settings: FitSettings, validation: CrossValidation | None, progress: Callable[[float], None]
) -> dict[str, pd.DataFrame]:
    """Each of `TABLES`. Every row names the model and says whether its fit converged."""
    name, levels = posterior.spec.name, posterior.counts.hierarchy.level_names
    areas, criteria, checks = [], [], []
    for position, level in enumerate(levels):
        random = random_stream(settings.seed, name, "assessment", position)
        measured = level_criteria(posterior, position, random)
        areas.append(_level_risks(posterior, position, measured, settings, random))
        values = measured.values
        if validation:
            areas[-1]["held_out"] = validation.log_density[position]
            values = values | {"held_out_score": areas[-1]["held_out"].mean()}
        criteria += [(level, criterion, value) for criterion, value in values.items()]
        checks += [(level, *check) for check in level_checks(posterior, position, random)]
        progress((position + 1) / len(levels))

    folds = validation.folds if validation else ()
    chains, draws, _ = posterior.log_risk[0].shape
    convergence = {key: value for key, value in asdict(posterior.convergence).items() if key != "seconds"}
    convergence |= {"chains": chains, "draws": draws, "folds": len(folds)}
    convergence["unconverged_folds"] = sum(not fold.converged for fold in folds)
    tables = {
        "risks": pd.concat(areas, ignore_index=True),
        "parameters": parameter_table(posterior),
        "criteria": pd.DataFrame(criteria, columns=["level", "criterion", "value"]),
        "convergence": pd.DataFrame([convergence]),
        "checks": pd.DataFrame(checks, columns=["level", "check", "observed", "lower", "upper", "p_value"]),
    }
    for table in tables.values():
        table.insert(0, "model", name)
        table["converged"] = posterior.convergence.converged
    return tables
