"""Each area's relative risk, summarised."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from nestmap.assessment.law import by_chunks, chunks, count_law, has_own_zero_probabilities, is_huge
from nestmap.inference.posterior import Posterior
from nestmap.intervals import TAILS, in_order, quantiles, quantiles_of_ordered
from nestmap.threads import in_parallel

# Programs import it under this name too.
LIMITS = TAILS


def risk_draws(log_risk: np.ndarray) -> np.ndarray:
    # The cap keeps squares finite when a vague prior is all there is.
    return np.exp(np.minimum(log_risk, 150, dtype=float))


def summarise_risk(log_risk: np.ndarray, threshold: float = 1.0) -> dict[str, np.ndarray]:
    """The mean, median, 95% limits and probability of exceeding `threshold`, from draws by areas."""

    def summary(areas: slice) -> list[np.ndarray]:
        risk = risk_draws(in_order(log_risk[:, areas].astype(np.result_type(log_risk, np.float32))))
        return [risk.mean(axis=0), *quantiles_of_ordered(risk, (0.5, *TAILS)), (risk > threshold).mean(axis=0)]

    parts = in_parallel(summary, chunks(log_risk.shape[1], len(log_risk)), worth_it=log_risk.size > 1_000_000)
    return dict(zip(("mean", "median", "lower", "upper", "exceedance"), np.concatenate(parts, axis=1), strict=True))


def probability_low(log_risk: np.ndarray, threshold: float) -> np.ndarray:
    """Low is as far below 1 as the threshold is from it: under 1 / 1.5 for a threshold of 1.5."""
    below = ((log_risk[draws] < -abs(np.log(threshold))).sum(axis=0) for draws in chunks(*log_risk.shape))
    return np.asarray(sum(below)) / len(log_risk)


def overall_risk(posterior: Posterior, level: int, random: np.random.Generator) -> np.ndarray:
    """Draws of the risk times the probability of being at risk."""
    if not posterior.is_fitted(level):
        return posterior.counts.mean_risk(overall_risk(posterior, 0, random), level)
    counts, law = posterior.counts.at(level), count_law(posterior, level)
    if has_own_zero_probabilities(posterior, level):
        law = law.given_own_zero_probabilities(counts.lower, counts.upper, random)
    return risk_draws(law.log_risk) * (1 if law.zero_logit is None else expit(-law.zero_logit))


def structural_zero_probability(posterior: Posterior, level: int) -> np.ndarray:
    """The posterior probability that each area is not at risk at all; 0 wherever there were cases."""
    counts, law = posterior.counts.at(level), count_law(posterior, level)
    return np.concatenate(
        [
            law.subset(areas).structural_probability(counts.lower[areas], counts.upper[areas]).mean(axis=0)
            for areas in chunks(len(counts.lower), len(law.log_risk))
        ]
    )


def predicted_counts(
    posterior: Posterior, level: int, random: np.random.Generator, shares: tuple[float, ...] = TAILS
) -> np.ndarray:
    """The mean of a new count in each area, whether or not its own was seen, and its quantiles at these `shares`."""
    complete = replace(posterior.counts, observed=np.zeros(len(posterior.counts.observed)), upper=None)
    law = count_law(replace(posterior, counts=complete), level)
    law = law.thinned(500 if is_huge(law) else 2000)

    def predict(areas: slice, stream: np.random.Generator) -> list[np.ndarray]:
        part = law.subset(areas)
        return [part.moments()[0].mean(axis=0), *np.rint(quantiles(part.draw(stream), shares))]

    return np.concatenate(by_chunks(predict, len(law.exposure), len(law.log_risk), random), axis=1)


def expected_false_alarms(exceedance: np.ndarray) -> float:
    """The share of these flagged areas that is expected not to be high after all.

    >>> round(expected_false_alarms(np.array([0.99, 0.91])), 2)
    0.05
    """
    return float(1 - exceedance.mean()) if len(exceedance) else 0.0
