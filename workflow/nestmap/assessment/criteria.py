"""Measures of fit and prediction for one level. Log likelihoods keep every constant."""

from dataclasses import dataclass

import numpy as np

from nestmap.assessment.law import CountLaw, chunks, count_law, has_own_zero_probabilities, is_huge
from nestmap.assessment.loo import log_mean_exp, psis_loo
from nestmap.assessment.own_effects import marginal
from nestmap.inference.posterior import Posterior

PARETO_LIMIT = 0.7
_PREDICTIVE_DRAWS, _FEW_DRAWS, _BRIEF_DRAWS = 500, 1000, 200
_MARGINAL_VALUES = 1_000_000


@dataclass(frozen=True)
class LevelCriteria:
    """`values` by name, and each area's conditional predictive ordinate and Pareto k (NaN without a count).

    `loo` is its leave-one-out log density. `predictions` are the rows of `Marginal.prediction`, where there are any.
    """

    values: dict[str, float]
    cpo: np.ndarray
    pareto_k: np.ndarray
    loo: np.ndarray | None = None
    predictions: np.ndarray | None = None


class _Sums:
    """Sums over areas of what the deviance criteria need."""

    def __init__(self, draws: int) -> None:
        self.deviance = np.zeros(draws)
        self.density = self.variance = 0.0
        self.log_cpo: list[np.ndarray] = []

    def add(self, log_likelihood: np.ndarray) -> None:
        self.deviance -= 2 * log_likelihood.sum(axis=1)
        self.density += log_mean_exp(log_likelihood).sum()
        self.variance += log_likelihood.var(axis=0, ddof=1).sum()
        self.log_cpo.append(-log_mean_exp(-log_likelihood))

    def mixture_criteria(self) -> dict[str, float]:
        return {
            "dic3": 2 * self.deviance.mean() + 2 * self.density,
            "dicr": self.deviance.mean() + self.deviance.var(ddof=1) / 2,
            "mpl": np.concatenate(self.log_cpo).sum(),
        }


def _prediction_errors(law: CountLaw, lower: np.ndarray, upper: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Absolute and squared errors summed over areas. A prediction inside a suppressed count's range has none."""
    predicted = law.thinned(_PREDICTIVE_DRAWS).draw(random)
    errors = np.abs(predicted - np.clip(predicted, lower, upper))
    return np.array([errors.mean(axis=0).sum(), (errors**2).mean(axis=0).sum()])


def level_criteria(posterior: Posterior, level: int, random: np.random.Generator, brief: bool = False) -> LevelCriteria:
    """Where each area has its own zero probability, criteria condition on it, and `*_integrated` ones do not.

    `brief` is for one replicate among many: leave-one-out takes fewer draws, and predicts nothing.
    """
    counts, whole = posterior.counts.at(level), count_law(posterior, level)
    affordable = _BRIEF_DRAWS if brief else max(_MARGINAL_VALUES // len(counts.lower), _PREDICTIVE_DRAWS)
    without_own = marginal(posterior, level, whole, affordable)
    predictions = None if brief or without_own is None else np.full((3, len(counts.lower)), np.nan)
    whole = whole.thinned(_FEW_DRAWS) if is_huge(whole) else whole
    seen, draws = np.flatnonzero(counts.informative), len(whole.log_risk)
    own = has_own_zero_probabilities(posterior, level)
    sums, integrated = _Sums(draws), _Sums(draws)
    plug_in, errors = 0.0, np.zeros(2)
    loo, pareto_k, cpo = np.full((3, len(counts.lower)), np.nan)
    for chunk in chunks(len(seen), draws):
        areas = seen[chunk]
        law, limits = whole.subset(areas), (counts.lower[areas], counts.upper[areas])
        log_likelihood = law.log_probability(*limits)
        steady = log_likelihood if without_own is None else without_own.subset(areas).log_probability(*limits)
        loo[areas], pareto_k[areas] = psis_loo(steady)
        if without_own and predictions is not None:
            predictions[:, areas] = without_own.subset(areas).prediction(*limits, steady, affordable // 8)
        if own:
            integrated.add(log_likelihood)
            law = law.given_own_zero_probabilities(*limits, random)
            log_likelihood = law.log_probability(*limits)
        sums.add(log_likelihood)
        plug_in -= 2 * law.at_posterior_mean().log_probability(*limits).sum()
        errors += _prediction_errors(law, *limits, random)

    deviance = sums.deviance.mean()
    values = {
        "deviance": deviance,
        "p_dic": deviance - plug_in,
        "dic": 2 * deviance - plug_in,
        "p_waic": sums.variance,
        "waic": -2 * (sums.density - sums.variance),
        **sums.mixture_criteria(),
        "elpd_loo": loo[seen].sum(),
        "p_loo": (integrated if own else sums).density - loo[seen].sum(),
        "looic": -2 * loo[seen].sum(),
        "high_pareto_k": (pareto_k > PARETO_LIMIT).sum(),
        "mape": errors[0] / len(seen),
        "mspe": errors[1] / len(seen),
    }
    if own:
        values |= {f"{name}_integrated": value for name, value in integrated.mixture_criteria().items()}
    cpo[seen] = np.exp(np.concatenate(sums.log_cpo))
    return LevelCriteria({name: float(value) for name, value in values.items()}, cpo, pareto_k, loo, predictions)
