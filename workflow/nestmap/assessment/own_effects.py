"""An area's count with its own random effects integrated out (Vehtari and others 2016; Li and others 2016).

An area's count largely sets its own effects, so importance sampling cannot undo it. Given everything else, though,
`u + v` is normal, with the neighbours' mean of u and the variance `sd_u² / precision + sd_v²`. Averaging the likelihood
over that leaves one which the area's count hardly moves.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from nestmap.assessment.law import CountLaw, chunks
from nestmap.assessment.loo import log_mean_exp
from nestmap.geography.spectrum import DENSE_LIMIT, icar_spectrum
from nestmap.inference.posterior import Posterior, pooled
from nestmap.models.observations import range_trust

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
_NEWTON_STEPS = 4
# A field sums to zero in each part of the map. In a small part, that leaves an area's u no freedom of its own.
_SMALLEST_PART = 20
_GRID = np.linspace(-7, 7, 32)[:, None]
_BEYOND_ANY_COUNT = 1e13


@dataclass(frozen=True)
class Marginal:
    """A law whose predictor is shifted by a normal amount. `centre` and `sd` are draws by areas."""

    law: CountLaw
    centre: np.ndarray
    sd: np.ndarray

    def subset(self, areas: np.ndarray) -> "Marginal":
        return Marginal(self.law.subset(areas), self.centre[:, areas].astype(float), self.sd[:, areas].astype(float))

    def _mode(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shift's mode and spread given the count, by Fisher scoring. A zero that may be structural says little."""
        believed = (lower > 0) | (self.law.zero_logit is None)
        at_risk, shift = replace(self.law, zero_logit=None), np.zeros_like(self.centre)
        trust, prior = believed * range_trust(lower, upper), self.sd**-2
        for _ in range(_NEWTON_STEPS):
            mean, variance = at_risk.shifted(shift).moments()
            gain = 1 if at_risk.trials is not None else mean / (variance + 1e-300)
            precision = prior + trust * gain**2 * variance
            score = believed * gain * (np.clip(mean, lower, upper) - mean) - prior * (shift - self.centre)
            shift += np.clip(score / precision, -np.maximum(1, self.sd), 1)
        return shift, precision**-0.5

    def log_probability(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """By Gauss-Hermite quadrature about the mode."""
        mode, spread = self._mode(lower, upper)
        terms = []
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            shift = mode + node * spread
            density = np.log(weight) + (node**2 - ((shift - self.centre) / self.sd) ** 2) / 2
            terms.append(self.law.shifted(shift).log_probability(lower, upper) + density)
        return log_mean_exp(np.array(terms)) + np.log(len(terms)) + np.log(spread / self.sd) - np.log(2 * np.pi) / 2

    def prediction(self, lower: np.ndarray, upper: np.ndarray, log_probability: np.ndarray, most: int) -> np.ndarray:
        """From the other areas alone: the mean count, and the chances of one at least as high and at least as low.

        Up to `most` draws, weighted by one over `log_probability`, make the predictor a mixture of normals. The chances
        are summed over a grid that is fine both where that mixture lies and where the count does.
        """
        kept, usual = slice(None, None, -(-len(self.sd) // most)), replace(self.law.at_posterior_mean(), splits=None)
        weights = np.exp(log_probability[kept].min(axis=0) - log_probability[kept])
        weights = np.minimum(weights, np.sqrt(len(weights)) * weights.mean(axis=0))
        weights /= weights.sum(axis=0)
        centres, sds = (self.law.predictor + self.centre)[kept] - usual.predictor, self.sd[kept]
        centre = (weights * centres).sum(axis=0)
        spread = np.sqrt((weights * (sds**2 + (centres - centre) ** 2)).sum(axis=0))
        counted = Marginal(usual, centre[None], 10 * spread[None])._mode(lower, upper)
        edges = np.sort(
            np.concatenate([centre + spread * _GRID, counted[0] + np.minimum(counted[1], spread) * _GRID]), axis=0
        )
        masses = np.diff([(weights * ndtr((edge - centres) / sds)).sum(axis=0) for edge in edges], axis=0)
        law = usual.shifted((edges[1:] + edges[:-1]) / 2)
        tails = (lower, np.full(len(lower), _BEYOND_ANY_COUNT)), (np.zeros(len(lower)), upper)
        values = law.moments()[0], *(np.exp(law.log_probability(*tail)) for tail in tails)
        return np.array([(masses * each).sum(axis=0) / masses.sum(axis=0) for each in values])


def _variances(posterior: Posterior, level: int, kinds: list[str]) -> dict[str, np.ndarray]:
    name = posterior.counts.hierarchy.level_names[level]
    draws = {key: values.reshape(-1, 1) for key, values in posterior.parameters.items()}
    if posterior.spec.priors.effects != "pc":
        return {kind: draws[f"sd_{kind}_{name}"] ** 2 for kind in kinds}
    mixing = draws.get(f"mixing_{name}")
    shares = {"u": 1.0, "v": 1.0} if mixing is None else {"u": mixing, "v": 1 - mixing}
    return {kind: draws[f"sd_{name}"] ** 2 * shares[kind] for kind in kinds}


def _given_the_rest(posterior: Posterior, level: int, effects: dict[Any, Any]) -> tuple[Any, Any]:
    """The mean and sd of the shift in each area's predictor, from each kind of effect's draws and variances."""
    centre, variance = 0.0, 1e-12
    if "v" in effects:
        centre, variance = centre - effects["v"][0], variance + effects["v"][1]
    if "u" in effects and (graph := posterior.counts.hierarchy.levels[level].graph) is not None:
        spectrum = icar_spectrum(graph, posterior.spec.priors.effects == "pc", DENSE_LIMIT)
        sizes, (field, scale) = np.bincount(graph.components)[graph.components], effects["u"]
        free = spectrum.free | ((sizes >= min(_SMALLEST_PART, graph.size)) & (graph.degrees > 0))
        centre = centre + free * ((graph.adjacency @ field.T).T / np.maximum(graph.degrees, 1) - field)
        variance = variance + scale * free / np.where(free, spectrum.diagonal, 1)
    return centre, np.sqrt(variance)


def marginal(posterior: Posterior, level: int, law: CountLaw, most: int) -> Marginal | None:
    """Up to `most` of the draws of a level's `law`, or None where no effect belongs to one count alone."""
    kinds = [
        kind for kind, place in posterior.effects if place == level and not (level and kind in posterior.spec.inherited)
    ]
    if not kinds or not posterior.is_fitted(level) or posterior.counts.layers > 1:
        return None
    # On a very large map, the effects were kept with only some of the log risks.
    held = len(pooled(next(values for (_, place), values in posterior.effects.items() if place == level)))
    spacing, every = len(law.log_risk) // held, -(-held // most)
    kept = slice(spacing - 1, None, spacing * every)
    variances = {kind: values[kept] for kind, values in _variances(posterior, level, list(kinds)).items()}
    effects = {kind: pooled(posterior.effects[kind, level])[::every] for kind in kinds}
    centre, sd = np.empty((2, *effects[kinds[0]].shape), np.float32)
    for draws in chunks(*centre.shape):
        given = {kind: (effects[kind][draws].astype(float), variances[kind][draws]) for kind in kinds}
        centre[draws], sd[draws] = _given_the_rest(posterior, level, given)
    return Marginal(law.subset(draws=kept), centre, sd)
