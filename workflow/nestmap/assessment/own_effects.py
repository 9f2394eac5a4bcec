"""An area's count with its own random effects integrated out (Vehtari and others 2016; Li and others 2016).

An area's count largely sets its own effects, so importance sampling cannot undo it. Given everything else, though,
`u + v` is normal, with the neighbours' mean of u and the variance `sd_u² / precision + sd_v²`. Averaging the likelihood
over that leaves one which the area's count hardly moves. Over time, the same holds for one period's sum of an area's
lasting effects and departures.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from nestmap.assessment.law import CountLaw, chunks
from nestmap.assessment.loo import log_mean_exp
from nestmap.datasets.axes import Axes
from nestmap.datasets.counts import Counts
from nestmap.inference.posterior import Posterior, pooled
from nestmap.models import outliers
from nestmap.models.observations import range_trust
from nestmap.models.priors import Values
from nestmap.models.structures import Icar, Walk
from nestmap.models.terms.areas import AreaEffect
from nestmap.models.terms.departures import Departures

_FINE_RULE, _SHORT_RULE = (np.polynomial.hermite_e.hermegauss(nodes) for nodes in (11, 5))
# Over so small a spread the integrand is nearly normal, and the short rule errs by under 0.0001.
_NARROW = 0.25
_NEWTON_STEPS, _SETTLED = 4, 0.02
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
            shift += (step := np.clip(score / precision, -np.maximum(1, self.sd), 1))
            if np.abs(step).max() < _SETTLED:
                break
        return shift, precision**-0.5

    def log_probability(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """By Gauss-Hermite quadrature about the mode."""
        mode, spread = self._mode(lower, upper)
        terms = []
        for node, weight in zip(*_SHORT_RULE if spread.max() < _NARROW else _FINE_RULE, strict=True):
            shift = mode + node * spread
            density = np.log(weight) + (node**2 - ((shift - self.centre) / self.sd) ** 2) / 2
            terms.append(self.law.shifted(shift).log_probability(lower, upper) + density)
        return log_mean_exp(np.array(terms)) + np.log(len(terms)) + np.log(spread / self.sd) - np.log(2 * np.pi) / 2

    def prediction(self, lower: np.ndarray, upper: np.ndarray, log_probability: np.ndarray, most: int) -> np.ndarray:
        """From the other areas alone: the mean count, the chances of one as high and as low, and the count's sd.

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
        means, variances = law.moments()
        values = means, *(np.exp(law.log_probability(*tail)) for tail in tails), variances + means**2
        mean, high, low, square = ((masses * each).sum(axis=0) / masses.sum(axis=0) for each in values)
        return np.array([mean, high, low, np.sqrt(np.maximum(square - mean**2, 0))])

    def log_probability_with_outliers(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The same under a likelihood that allows for outliers."""
        usual, wide = (replace(self, sd=np.hypot(self.sd, more)).log_probability(lower, upper) for more in (0, 1))
        return np.asarray(np.logaddexp(np.log1p(-outliers.PROBABILITY) + usual, np.log(outliers.PROBABILITY) + wide))


def _given_the_rest(axes: Axes, term: AreaEffect, effect: np.ndarray, variance: np.ndarray) -> tuple[Any, Any]:
    """The mean of each area's effect given the other areas', less its drawn value, and the variance about that."""
    if not isinstance(structure := term.on("area"), Icar):
        return -effect, variance
    graph, weights, islands = structure.weights(axes)
    sizes = np.bincount(graph.components)[graph.components]
    free = islands | ((sizes >= min(_SMALLEST_PART, graph.size)) & (graph.degrees > 0))
    sums = (graph.adjacency @ effect.reshape(-1, graph.size).T).T.reshape(effect.shape)
    shift = free * (sums / np.maximum(graph.degrees, 1) - effect)
    return shift, variance * free / np.where(free, weights * graph.degrees + islands, 1)


def _over_time(
    counts: Counts, lasting: AreaEffect, departures: Departures, field: np.ndarray, values: Values
) -> tuple[Any, Any]:
    """The same for the cells of a `field` of draws by periods by areas, which is the sum of these two terms.

    Its precision is that over the areas times one over the periods, in which the lasting effect is the constant mode.
    """
    walk, steps = departures.on("period"), counts.period_count
    assert isinstance(walk, Walk)
    vectors, eigenvalues = walk.arrays(counts)
    columns = {key: each[:, None] for key, each in values.items() if each.ndim == 1}
    on_modes = 1 / (departures.scale(columns) ** 2 * walk.variances(eigenvalues, columns) + 1e-12)
    on_mean = 1 / (steps**2 * lasting.scale(columns) ** 2 + 1e-12)
    shift, variance = _given_the_rest(counts.axes, lasting, field, np.ones(field.shape[-1]))
    pull = vectors @ (on_modes[..., None] * (vectors.T @ shift)) + on_mean[..., None] * shift.sum(axis=1, keepdims=True)
    precision = (on_modes @ vectors.T**2 + on_mean)[..., None]
    return (pull / precision).reshape(len(field), -1), (variance / precision).reshape(len(field), -1)


def marginal(posterior: Posterior, level: int, law: CountLaw, most: int) -> Marginal | None:
    """Up to `most` of the draws of a level's `law`, or None where no effect belongs to one count alone."""
    counts, model = posterior.counts, posterior.model
    held = posterior.fields_over_time if counts.periods else posterior.effects
    terms = [
        term for term in model.terms_of(AreaEffect) if term.effect in held and term.fitted == (level,) == (term.level,)
    ]
    if counts.ages or not (terms or (counts.periods and not level)):
        return None
    # The effects may have been kept with only some of the log risks.
    length = len(pooled(held[terms[0].effect]) if terms else law.log_risk)
    spacing, every = len(law.log_risk) // length, -(-length // most)
    kept = slice(spacing - 1, None, spacing * every)
    values, law = posterior.values(kept), law.subset(draws=kept)
    departures = {term.effect: term for term in model.terms_of(Departures)}
    centre, variance = np.zeros((2, *law.log_risk.shape), np.float32)
    for term in terms:
        for draws in chunks(*centre.shape):
            effect, own = (
                pooled(held[term.effect])[::every][draws].astype(float),
                {key: each[draws] for key, each in values.items()},
            )
            shift, spread = (
                _over_time(counts, term, departures[term.effect], effect, own)
                if counts.periods
                else _given_the_rest(counts.axes, term, effect, term.scale(own)[:, None] ** 2)
            )
            centre[draws] += shift
            left = posterior.own_shares[term.effect][::every][draws] if posterior.own_shares else 1
            variance[draws] += left * spread
    if posterior.outlier_effects is not None:
        law = law.shifted(-pooled(posterior.outlier_effects)[kept])
    return Marginal(law, centre, np.sqrt(variance + 1e-12))
