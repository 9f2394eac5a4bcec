"""The tables of a fit of several outcomes."""

from collections.abc import Callable

import pandas as pd

from nestmap.analyses.comparisons import LevelDraws, OutcomeDraws, comparison_tables, high_in_all, separate_scores
from nestmap.analyses.fit_settings import FitSettings
from nestmap.analyses.fit_tables import model_tables
from nestmap.analyses.region_tables import REGIONS, on_regions
from nestmap.assessment.trends import regional_log_risk
from nestmap.inference.posterior import Posterior, pooled


def _log_risks(own: Posterior) -> OutcomeDraws:
    places = [(own, position) for position in range(len(own.log_risk))]
    places += [(on_regions(own), REGIONS)] if own.counts.regions else []
    levels = [
        LevelDraws(fit.counts.hierarchy.levels[at], fit.counts.at(at).expected > 0, pooled(fit.log_risk[at]))
        for fit, at in places
    ]
    return OutcomeDraws(regional_log_risk(own.counts, pooled(own.log_risk[-1])), levels)


def joint_tables(
    posterior: Posterior, settings: FitSettings, progress: Callable[[float], None]
) -> dict[str, pd.DataFrame]:
    """Each outcome's `model_tables` under one another, and the tables that compare them."""
    counts, parts = posterior.counts, []
    draws = dict(zip(counts.outcomes, map(_log_risks, posterior.by_outcome), strict=True))
    everywhere, separate = high_in_all(draws, settings.threshold), separate_scores(posterior, settings.seed)
    for outcome, own, alone in zip(counts.outcomes, posterior.by_outcome, separate, strict=True):
        parts.append(tables := model_tables(own, settings, None, lambda done: None))
        risks = tables["risks"]
        for level, probability in everywhere.items():
            risks.loc[risks.index[risks["level"] == level][: len(probability)], "high_in_all"] = probability
        risks["loo_separate"] = pd.Series(alone)
        for name in tables.keys() - {"convergence"}:
            tables[name].insert(1, "outcome", outcome)
        progress(len(parts) / len(counts.outcomes))
    joined = {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
    compared = comparison_tables(posterior, draws, settings.reference_outcome)
    return joined | compared | {"convergence": parts[0]["convergence"]}
