"""One model's posterior as the tables that a fit stores."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np
import pandas as pd

from nestmap.analyses import summariser
from nestmap.analyses.comparisons import compared_outcomes, in_all_outcomes, separate_scores
from nestmap.analyses.fit_settings import FitSettings
from nestmap.analyses.labelled_draws import geographies, log_risks, region_draws
from nestmap.analyses.region_tables import with_split_shares
from nestmap.analyses.risk_tables import case_draws, forecast, level_risks, region_risks, with_verdicts
from nestmap.analyses.soundness import with_check_verdicts
from nestmap.analyses.trend_table import trends_from_draws
from nestmap.assessment.checks import level_checks
from nestmap.assessment.criteria import level_criteria
from nestmap.assessment.cross_validation import CrossValidation
from nestmap.assessment.trends import regional_log_risk
from nestmap.inference.posterior import Posterior, pooled
from nestmap.intervals import quantiles
from nestmap.seeds import random_stream

TABLES = ("risks", "parameters", "criteria", "convergence", "checks")
TIME_TABLES = ("region", "trends")
DAMPED_TREND = "damped trend"

Tables = dict[str, pd.DataFrame]


def parameter_table(posterior: Posterior) -> pd.DataFrame:
    draws, diagnostics = pooled(np.stack(list(posterior.parameters.values()), axis=-1)), posterior.diagnostics[-1]
    lower, upper = quantiles(draws)
    summary = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1), "lower": lower, "upper": upper}
    trust = {"ess": diagnostics.ess_bulk, "rhat": diagnostics.rhat, "ess_tail": diagnostics.ess_tail}
    return pd.DataFrame({"parameter": list(posterior.parameters), **summary, **trust})


def _convergence_table(posterior: Posterior, validation: CrossValidation | None) -> pd.DataFrame:
    folds = validation.folds if validation else ()
    chains, draws, _ = posterior.log_risk[0].shape
    convergence = asdict(posterior.convergence)
    of_laplace = {key: convergence.pop(key) for key in ("pareto_k", "skewness", "laplace_fault")}
    del convergence["seconds"]
    convergence |= {"chains": chains, "draws": draws, "folds": len(folds)}
    convergence["unconverged_folds"] = sum(not fold.converged for fold in folds)
    return pd.DataFrame([convergence | {key: value for key, value in of_laplace.items() if value}])


def _crosswalk_risks(
    whole: Posterior, pieces: Posterior, position: int, settings: FitSettings, regional: np.ndarray | None, task: str
) -> pd.DataFrame:
    assert whole.counts.regions
    random = random_stream(settings.seed, whole.spec.name, task, "regions")
    rows = level_risks(pieces, position, None, settings, random, regional)
    return with_split_shares(rows, pieces.counts, whole.counts.regions.weights)


def _forecast_tables(posterior: Posterior, settings: FitSettings) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """The rows of the further periods, for each geography and for the whole region."""
    future, areas = forecast(posterior, settings), []
    regional = regional_log_risk(future.counts, pooled(future.log_risk[-1]))
    for source, position in geographies(future):
        if source is future:
            random = random_stream(settings.seed, posterior.spec.name, "future", position)
            areas.append(level_risks(future, position, None, settings, random, regional))
        else:
            areas.append(_crosswalk_risks(future, source, position, settings, regional, "future"))
    region = region_risks(future, regional, settings, is_forecast=True)
    return areas, region.assign(forecast_method=DAMPED_TREND)


def model_tables(
    posterior: Posterior,
    settings: FitSettings,
    validation: CrossValidation | None,
    progress: Callable[[float], None],
    among_outcomes: bool = False,
    assessed: bool = True,
) -> Tables:
    """The tables of one model of one outcome. Every row names the model, and says whether its fit converged.

    Over time, and for one outcome `among_outcomes`, an area is compared with the whole region in the same period and
    outcome. Otherwise it is compared with its expected count. A model that is not `assessed` has no criteria or checks.
    """
    name, counts, kept = posterior.spec.name, posterior.counts, len(pooled(posterior.log_risk[0]))
    coarsest = case_draws(posterior, len(posterior.log_risk) - 1, settings.seed).logs
    regional = regional_log_risk(counts, coarsest.to_numpy().reshape(kept, -1))
    baseline, region = regional if counts.periods or among_outcomes else None, region_draws(regional, counts.axes)
    areas, criteria, checks, avoidable = [], [], [], []
    for source, position in geographies(posterior):
        if source is posterior:
            level, random = (
                counts.hierarchy.level_names[position],
                random_stream(settings.seed, name, "assessment", position),
            )
            measured = level_criteria(posterior, position, random) if assessed else None
            rows = level_risks(posterior, position, measured, settings, random, baseline)
            rows["ess"], values = posterior.diagnostics[position].ess_bulk, measured.values if measured else {}
            if validation:
                rows["held_out"] = validation.log_density[position]
                values = values | {"held_out_score": rows["held_out"].mean()}
            criteria += [(level, criterion, value) for criterion, value in values.items()]
            checks += [(level, *check) for check in level_checks(posterior, position, random)] if assessed else []
            progress((position + 1) / len(posterior.log_risk))
        else:
            # A mean of many areas' risks is known about as well as the least well known of them.
            rows = _crosswalk_risks(posterior, source, position, settings, baseline, "assessment")
            rows["ess"] = posterior.diagnostics[0].ess_bulk.min()
        own = case_draws(source, position, settings.seed)
        rows = with_verdicts(rows, settings.certainty, kept).assign(**summariser.excess_over_region(own, region))
        avoidable.append(
            summariser.avoidable_cases(own, region, (rows["verdict"] == "high").to_numpy(), counts.periods)
        )
        areas.append(rows)

    whole = [region_risks(posterior, regional, settings, is_forecast=False)]
    if settings.forecast:
        ahead, whole_ahead = _forecast_tables(posterior, settings)
        ahead = [with_verdicts(rows.assign(ess=np.nan), settings.certainty, kept) for rows in ahead]
        areas, whole = [rows for pair in zip(areas, ahead, strict=True) for rows in pair], [*whole, whole_ahead]
    check_columns = ["level", "check", "observed", "lower", "upper", "p_value", "p_error"]
    tables = {
        "risks": pd.concat(areas, ignore_index=True),
        "parameters": parameter_table(posterior),
        "criteria": pd.DataFrame(criteria, columns=["level", "criterion", "value"]),
        "convergence": _convergence_table(posterior, validation),
        "checks": with_check_verdicts(pd.DataFrame(checks, columns=check_columns)),
        "region": pd.concat(whole, ignore_index=True),
        "avoidable": pd.concat(avoidable, ignore_index=True),
    }
    if counts.periods:
        random = random_stream(settings.seed, name, "trends")
        tables["trends"] = trends_from_draws(posterior, log_risks(posterior), settings.certainty, random)
    unit = counts.origin.rate_columns
    for table in tables.values():
        table.insert(0, "model", name)
        table["converged"] = posterior.convergence.converged
        if "rate" in table and posterior.spec.likelihood != "binomial":
            table[list(unit)] = list(unit.values())
    return tables


def joint_tables(
    posterior: Posterior, settings: FitSettings, progress: Callable[[float], None], assessed: bool = True
) -> Tables:
    """Each outcome's `model_tables` under one another, and the tables that compare the outcomes."""
    outcomes, draws, parts = posterior.counts.outcomes, log_risks(posterior), []
    in_all = in_all_outcomes(draws, settings.certainty, settings.threshold)
    separate = separate_scores(posterior, settings.seed) if assessed else [np.array([])] * len(outcomes)
    for outcome, own, alone in zip(outcomes, posterior.by_outcome, separate, strict=True):
        tables = model_tables(own, settings, None, lambda done: None, among_outcomes=True, assessed=assessed)
        risks = tables["risks"]
        fitted = risks.index[~risks["forecast"]] if posterior.counts.periods else risks.index
        risks = risks.join(in_all.set_axis(fitted)).fillna({"verdict_in_all": ""})
        tables["risks"] = risks.assign(loo_separate=pd.Series(alone))
        for name in tables.keys() - {"convergence"}:
            tables[name].insert(1, "outcome", outcome)
        parts.append(tables)
        progress(len(parts) / len(outcomes))
    joined = {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
    compared = compared_outcomes(posterior, draws, settings.reference_outcome, settings.certainty)
    return joined | compared | {"convergence": parts[0]["convergence"]}
