"""Measures of fit and prediction for one level. Log likelihoods keep every constant."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nestmap.assessment.law import CountLaw, by_chunks, count_law, has_own_zero_probabilities, is_huge
from nestmap.assessment.loo import log_mean_exp, psis_loo
from nestmap.assessment.own_effects import marginal
from nestmap.inference.posterior import Posterior

PARETO_LIMIT = 0.7
_PREDICTIVE_DRAWS, _FEW_DRAWS, _BRIEF_DRAWS = 500, 1000, 200
_MARGINAL_VALUES, _FEWEST_MARGINAL = 1_000_000, 250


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


class _Sums(NamedTuple):
    """Sums over areas of what the deviance criteria need. `deviance` has one for each draw."""

    deviance: np.ndarray
    density: float
    variance: float
    log_cpo: float

    @classmethod
    def of(cls, log_likelihood: np.ndarray, log_cpo: np.ndarray | None = None) -> "_Sums":
        log_cpo = -log_mean_exp(-log_likelihood) if log_cpo is None else log_cpo
        density, variance = log_mean_exp(log_likelihood).sum(), log_likelihood.var(axis=0, ddof=1).sum()
        return cls(-2 * log_likelihood.sum(axis=1), density, variance, log_cpo.sum())

    @classmethod
    def total(cls, parts: Iterable["_Sums"]) -> "_Sums":
        return cls._make(map(sum, zip(*parts, strict=True)))

    def mixture_criteria(self) -> dict[str, float]:
        return {
            "dic3": 2 * self.deviance.mean() + 2 * self.density,
            "dicr": self.deviance.mean() + self.deviance.var(ddof=1) / 2,
            "mpl": self.log_cpo,
        }


def _prediction_errors(
    law: CountLaw, lower: np.ndarray, upper: np.ndarray, draws: int, random: np.random.Generator
) -> np.ndarray:
    """Absolute and squared errors summed over areas. A prediction inside a suppressed count's range has none."""
    predicted = law.thinned(draws).draw(random)
    errors = np.abs(predicted - np.clip(predicted, lower, upper))
    return np.array([errors.mean(axis=0).sum(), (errors**2).mean(axis=0).sum()])


def level_criteria(posterior: Posterior, level: int, random: np.random.Generator, brief: bool = False) -> LevelCriteria:
    """Where each area has its own zero probability, criteria condition on it, and `*_integrated` ones do not.

    `brief` is for one replicate among many: leave-one-out takes fewer draws, and predicts nothing.
    """
    counts, whole = posterior.counts.at(level), count_law(posterior, level)
    affordable = _BRIEF_DRAWS if brief else max(_MARGINAL_VALUES // len(counts.lower), _FEWEST_MARGINAL)
    without_own = marginal(posterior, level, whole, affordable)
    predictions = None if brief or without_own is None else np.full((4, len(counts.lower)), np.nan)
    whole = whole.thinned(_FEW_DRAWS) if is_huge(whole) else whole
    seen, draws = np.flatnonzero(counts.informative), len(whole.log_risk)
    # The errors are means over the areas too, so many areas need few draws.
    predictive = int(np.clip(_MARGINAL_VALUES // len(seen), 50, _PREDICTIVE_DRAWS))
    own = has_own_zero_probabilities(posterior, level)
    loo, pareto_k, cpo = np.full((3, len(counts.lower)), np.nan)

    def assess(chunk: slice, stream: np.random.Generator) -> tuple[_Sums, _Sums, np.ndarray]:
        areas = seen[chunk]
        law, limits = whole.subset(areas), (counts.lower[areas], counts.upper[areas])
        plain = conditional = steady = law.log_probability(*limits)
        if without_own:
            part = without_own.subset(areas)
            steady = (part.log_probability_with_outliers if posterior.spec.outliers else part.log_probability)(*limits)
            if predictions is not None:
                predictions[:, areas] = part.prediction(*limits, steady, affordable // 8)
        loo[areas], pareto_k[areas] = psis_loo(steady)
        if own:
            law = law.given_own_zero_probabilities(*limits, stream)
            conditional = law.log_probability(*limits)
        cpo[areas] = np.exp(log_cpo := -log_mean_exp(-conditional))
        sums, plug_in = _Sums.of(conditional, log_cpo), -2 * law.at_posterior_mean().log_probability(*limits).sum()
        return (
            sums,
            _Sums.of(plain) if own else sums,
            np.append(plug_in, _prediction_errors(law, *limits, predictive, stream)),
        )

    conditionals, plains, others = zip(*by_chunks(assess, len(seen), draws, random), strict=True)
    sums, integrated, (plug_in, *errors) = _Sums.total(conditionals), _Sums.total(plains), np.sum(others, axis=0)
    deviance = sums.deviance.mean()
    values = {
        "deviance": deviance,
        "p_dic": deviance - plug_in,
        "dic": 2 * deviance - plug_in,
        "p_waic": sums.variance,
        "waic": -2 * (sums.density - sums.variance),
        **sums.mixture_criteria(),
        "elpd_loo": loo[seen].sum(),
        "p_loo": integrated.density - loo[seen].sum(),
        "looic": -2 * loo[seen].sum(),
        "high_pareto_k": (pareto_k > PARETO_LIMIT).sum(),
        "mape": errors[0] / len(seen),
        "mspe": errors[1] / len(seen),
    }
    if own:
        values |= {f"{name}_integrated": value for name, value in integrated.mixture_criteria().items()}
    return LevelCriteria({name: float(value) for name, value in values.items()}, cpo, pareto_k, loo, predictions)
