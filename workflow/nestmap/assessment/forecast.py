"""Risks in further periods, drawn after the fit from their normal distribution given each posterior draw.

Over time an effect is a random walk plus noise, with its mean over the fitted periods taken off. Given that, the walk's
last position has the mean that `Posterior.outlook` holds. A later value adds the uncertainty of that position and of
the noise's mean, the walk's further steps, and fresh noise.
"""

import numpy as np
from scipy.special import expit

from nestmap.geography.spectrum import draw_fields, icar_spectrum, path_spectrum
from nestmap.inference.mcmc.coordinates.design import changing_effects
from nestmap.inference.posterior import Posterior, pooled
from nestmap.models.spec import INTERACTIONS
from nestmap.models.trials import links

_MOST_VALUES = 50_000_000


def future_covariance(steps: int, horizon: int, along: np.ndarray) -> np.ndarray:
    """The covariance of the next values about their mean, for each share `along` that the walk has of unit variance."""
    path, walk = path_spectrum(steps), along[:, None]
    unsure = (walk * (1 - walk) / ((1 - walk) * path.values + walk)) @ path.vectors[-1] ** 2 + (1 - along) / steps
    ahead = np.arange(1, horizon + 1)
    walked = np.minimum.outer(ahead, ahead) / path.weights[0]
    return unsure[:, None, None] + walk[..., None] * walked + (1 - walk[..., None]) * np.eye(horizon)


def forecast_log_risk(posterior: Posterior, horizon: int, random: np.random.Generator) -> np.ndarray:
    """Draws by further periods by finest areas. Covariates and populations stay as in the last period."""
    assert posterior.outlook is not None
    counts, hierarchy, spec = posterior.counts, posterior.counts.hierarchy, posterior.spec
    chosen = slice(None, None, -(-posterior.outlook.size * horizon // _MOST_VALUES))
    outlook = pooled(posterior.outlook)[chosen].astype(float)
    parameters = {name: values.ravel()[chosen] for name, values in posterior.parameters.items()}
    draws = len(outlook)

    def further(sd: np.ndarray, along: np.ndarray, fields: np.ndarray) -> np.ndarray:
        root = np.linalg.cholesky(future_covariance(counts.steps, horizon, along))
        return sd[:, None, None] * (root @ fields.reshape(draws, horizon, -1))

    predictor = outlook[:, None] + further(
        parameters["sd_time"], parameters["mixing_time"], random.normal(size=draws * horizon)
    )
    changes = changing_effects(spec, counts)
    for position in sorted({level for _, level in changes}):
        level = hierarchy.levels[position]
        fixed = float(("u", position) in changes), INTERACTIONS.get(spec.interaction, (0, 0))[1]
        across, along = (
            parameters.get(f"{name}_{level.name}", np.full(draws, value))
            for name, value in zip(("across", "along"), fixed, strict=True)
        )
        shares = np.repeat(across, horizon)[:, None]
        fields = np.sqrt(1 - shares) * random.normal(size=(draws * horizon, level.size))
        if level.graph and across.any():
            spectrum = icar_spectrum(level.graph, spec.priors.effects == "pc")
            fields += np.sqrt(shares) * draw_fields(spectrum, draws * horizon, random)
        predictor = (
            predictor
            + further(parameters[f"sd_change_{level.name}"], along, fields)[..., hierarchy.ancestors(position)]
        )
    if spec.likelihood != "binomial":
        return predictor
    offsets, weights = links(counts)
    latest = weights[:, -hierarchy.finest.size :]
    return np.log(sum(weight * expit(offset + predictor) for offset, weight in zip(offsets, latest, strict=True)))
