"""Risks in further periods, drawn after the fit, given each posterior draw.

`Posterior.outlook` holds the mean of the later predictors, and each term says how it goes on from that.
"""

import numpy as np

from nestmap.aliases import moved_from
from nestmap.assessment.law import chunks
from nestmap.assessment.trends import seasonal_waves
from nestmap.inference.posterior import Posterior, pooled
from nestmap.models.trials import Trials, binomial_log_risk, links

_MOST_VALUES = 50_000_000


def _own_seasons(posterior: Posterior, chosen: slice, seasons: np.ndarray) -> np.ndarray:
    """How each area's season will move against the areas' mean one, from the last period on, by least squares."""
    log_risk, steps = pooled(posterior.log_risk[0])[chosen], posterior.counts.period_count
    weights = np.linalg.pinv(np.column_stack([np.ones(steps), np.arange(steps), seasons[:steps]]))[2:]
    carried = (seasons[steps:] - seasons[steps - 1]) @ weights
    series = (log_risk[draws].reshape(-1, steps, log_risk.shape[1] // steps) for draws in chunks(*log_risk.shape))
    moves = np.concatenate([carried @ each.astype(float) for each in series])
    return np.asarray(moves - moves.mean(axis=2, keepdims=True))


def forecast_log_risk(posterior: Posterior, horizon: int, random: np.random.Generator) -> np.ndarray:
    """Draws by further periods by finest areas. Covariates and populations stay as in the last period."""
    assert posterior.outlook is not None
    counts, chosen = posterior.counts, slice(None, None, -(-posterior.outlook.size * horizon // _MOST_VALUES))
    predictor = np.repeat(pooled(posterior.outlook)[chosen, None].astype(float), horizon, axis=1)
    values = posterior.values(chosen)
    for term in posterior.model.terms:
        predictor += term.forecast(values, counts, len(predictor), horizon, random)
    if (seasons := seasonal_waves(posterior, horizon)) is not None:
        predictor += _own_seasons(posterior, chosen, seasons)
    if posterior.spec.likelihood != "binomial":
        return predictor
    offsets, weights = links(counts)
    latest = Trials(None, None, offsets, weights[:, -predictor.shape[-1] :])
    parts = chunks(len(predictor), horizon * latest.weights.size)
    return np.concatenate([binomial_log_risk(latest, predictor[draws]) for draws in parts])


__getattr__ = moved_from(__name__)
