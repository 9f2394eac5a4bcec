"""One model's posterior as the tables that a fit stores."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np
import pandas as pd

from nestmap.analyses.fit_settings import FitSettings
from nestmap.analyses.region_tables import REGIONS, on_regions, with_split_shares
from nestmap.analyses.risk_tables import forecast, level_risks, region_risks, regional_draws
from nestmap.analyses.trend_table import trend_table
from nestmap.assessment.checks import level_checks
from nestmap.assessment.criteria import level_criteria
from nestmap.assessment.cross_validation import CrossValidation
from nestmap.inference.posterior import Posterior, pooled
from nestmap.intervals import quantiles
from nestmap.seeds import random_stream

TABLES = ("risks", "parameters", "criteria", "convergence", "checks")
TIME_TABLES = ("region", "trends")


def parameter_table(posterior: Posterior) -> pd.DataFrame:
    draws, diagnostics = pooled(np.stack(list(posterior.parameters.values()), axis=-1)), posterior.diagnostics[-1]
    lower, upper = quantiles(draws)
    summary = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1), "lower": lower, "upper": upper}
    trust = {"ess": diagnostics.ess_bulk, "rhat": diagnostics.rhat, "ess_tail": diagnostics.ess_tail}
    return pd.DataFrame({"parameter": list(posterior.parameters), **summary, **trust})


def _region_risks(
    posterior: Posterior, settings: FitSettings, regional: np.ndarray | None, task: str
) -> tuple[Posterior, pd.DataFrame]:
    assert posterior.counts.regions
    pieces, random = on_regions(posterior), random_stream(settings.seed, posterior.spec.name, task, "regions")
    rows = level_risks(pieces, REGIONS, None, settings, random, regional)
    return pieces, with_split_shares(rows, pieces.counts, posterior.counts.regions.weights)


def model_tables(
    posterior: Posterior, settings: FitSettings, validation: CrossValidation | None, progress: Callable[[float], None]
) -> dict[str, pd.DataFrame]:
    """`TABLES` and, with periods, `TIME_TABLES`. Every row names the model and says whether its fit converged."""
    name, levels = posterior.spec.name, posterior.counts.hierarchy.level_names
    areas, criteria, checks = [], [], []
    future = forecast(posterior, settings) if settings.forecast else None
    regional, regional_ahead = regional_draws(posterior), regional_draws(future)
    for position, level in enumerate(levels):
        random = random_stream(settings.seed, name, "assessment", position)
        measured = level_criteria(posterior, position, random)
        areas.append(level_risks(posterior, position, measured, settings, random, regional))
        values = measured.values
        if validation:
            areas[-1]["held_out"] = validation.log_density[position]
            values = values | {"held_out_score": areas[-1]["held_out"].mean()}
        if future:
            ahead = random_stream(settings.seed, name, "future", position)
            areas.append(level_risks(future, position, None, settings, ahead, regional_ahead))
        criteria += [(level, criterion, value) for criterion, value in values.items()]
        checks += [(level, *check) for check in level_checks(posterior, position, random)]
        progress((position + 1) / len(levels))

    pieces = None
    if posterior.counts.regions:
        pieces, rows = _region_risks(posterior, settings, regional, "assessment")
        # A mean of many areas' risks is known about as well as the least well known of them.
        areas.append(rows.assign(ess=posterior.diagnostics[0].ess_bulk.min()))
        areas += [_region_risks(future, settings, regional_ahead, "future")[1]] if future else []

    folds = validation.folds if validation else ()
    chains, draws, _ = posterior.log_risk[0].shape
    convergence = asdict(posterior.convergence)
    of_laplace = {key: convergence.pop(key) for key in ("pareto_k", "skewness", "laplace_fault")}
    del convergence["seconds"]
    convergence |= {"chains": chains, "draws": draws, "folds": len(folds)}
    convergence["unconverged_folds"] = sum(not fold.converged for fold in folds)
    convergence |= {key: value for key, value in of_laplace.items() if value}
    tables = {
        "risks": pd.concat(areas, ignore_index=True),
        "parameters": parameter_table(posterior),
        "criteria": pd.DataFrame(criteria, columns=["level", "criterion", "value"]),
        "convergence": pd.DataFrame([convergence]),
        "checks": pd.DataFrame(checks, columns=["level", "check", "observed", "lower", "upper", "p_value", "p_error"]),
    }
    if regional is not None:
        region = [region_risks(posterior, regional, settings, is_forecast=False)]
        if future and regional_ahead is not None:
            region.append(region_risks(future, regional_ahead, settings, is_forecast=True))
        trends = trend_table(posterior, regional, settings.seed, pieces)
        tables |= {"region": pd.concat(region, ignore_index=True), "trends": trends}
    unit = posterior.counts.origin.rate_columns
    for table in tables.values():
        table.insert(0, "model", name)
        table["converged"] = posterior.convergence.converged
        if "rate" in table and posterior.spec.likelihood != "binomial":
            table[list(unit)] = list(unit.values())
    return tables
