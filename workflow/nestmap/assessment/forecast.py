"""Risks in further periods, drawn after the fit from their normal distribution given each posterior draw.

`Posterior.outlook` holds the mean of the later predictors, and each term says how it varies about that.
"""

import numpy as np

from nestmap.aliases import moved_from
from nestmap.assessment.law import chunks
from nestmap.inference.posterior import Posterior, pooled
from nestmap.models.trials import Trials, binomial_log_risk, links

_MOST_VALUES = 50_000_000


def forecast_log_risk(posterior: Posterior, horizon: int, random: np.random.Generator) -> np.ndarray:
    """Draws by further periods by finest areas. Covariates and populations stay as in the last period."""
    assert posterior.outlook is not None
    counts, chosen = posterior.counts, slice(None, None, -(-posterior.outlook.size * horizon // _MOST_VALUES))
    predictor = np.repeat(pooled(posterior.outlook)[chosen, None].astype(float), horizon, axis=1)
    values = posterior.values(chosen)
    for term in posterior.model.terms:
        predictor += term.forecast(values, counts, len(predictor), horizon, random)
    if posterior.spec.likelihood != "binomial":
        return predictor
    offsets, weights = links(counts)
    latest = Trials(None, None, offsets, weights[:, -predictor.shape[-1] :])
    parts = chunks(len(predictor), horizon * latest.weights.size)
    return np.concatenate([binomial_log_risk(latest, predictor[draws]) for draws in parts])


__getattr__ = moved_from(__name__)
