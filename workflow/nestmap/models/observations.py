"""A level's counts and covariates, as the arrays that the model function takes."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from nestmap.datasets.counts import AreaCounts, LevelCounts
from nestmap.models.spec import ModelSpec


class Intervals(NamedTuple):
    """The areas with suppressed counts, every count each may have, and minus the log factorial of those."""

    areas: Any
    counts: Any
    log_weights: Any


class Observations(NamedTuple):
    """One fitted level's data.

    `exact` marks the areas whose count is known. Their mean is `reference * exp(log risk - log_reference)`, measured
    from a rough estimate to keep precision. Near there the likelihood is like a normal one with `precision` and
    precision-weighted mean `pull`; that only guides the parameterisation.
    """

    counts: Any
    exact: Any
    reference: Any
    log_reference: Any
    precision: Any
    pull: Any
    covariates: Any
    slope_start: Any
    slope_step: Any
    intervals: Intervals | None


def standardised_covariates(counts: AreaCounts, level: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A level's covariates by area, with the centres and scales taken off: those of the finest areas."""
    centres = np.array([values.mean() for values in counts.covariates.values()])
    scales = np.array([values.std(ddof=1) for values in counts.covariates.values()])
    columns = np.array([counts.covariate_at(name, level) for name in counts.covariates])
    return (columns.reshape(-1, counts.hierarchy.levels[level].size).T - centres) / scales, centres, scales


def suppressed_intervals(level: LevelCounts) -> Intervals | None:
    areas = np.flatnonzero(level.suppressed & level.informative)
    if not areas.size:
        return None
    values = level.lower[areas, None] + np.arange((level.upper - level.lower)[areas].max() + 1)
    return Intervals(areas, values, np.where(values <= level.upper[areas, None], -gammaln(values + 1), -np.inf))


def level_observations(spec: ModelSpec, counts: AreaCounts, position: int, has_effects: bool) -> Observations:
    level = counts.at(position)
    seen = level.informative
    cases, exposure = np.where(seen, (level.lower + level.upper) / 2, 0), level.exposure
    overall = (cases.sum() + 0.5) / exposure.sum()
    baseline = overall * exposure
    # Gamma-Poisson shrinkage, with the shape from the method of moments.
    shape = 1 / np.clip(((cases - baseline) ** 2 - baseline).sum() / (baseline**2).sum(), 0.2, 1)
    risk = overall * (cases + shape) / (baseline + shape)
    trust = 1 / (1 + (level.upper - level.lower) ** 2 / (12 * np.maximum(cases, 1)))
    if position in spec.zero_inflated:
        # A zero may be structural, and the more cases were expected the less it says about the risk.
        risk = np.where(level.lower == 0, overall, risk)
        trust = np.where(level.lower == 0, np.exp(-baseline) / (1 + np.exp(-baseline)), trust)
    reference = risk * exposure
    precision = trust * reference
    pull = precision * np.log(risk) + trust * (cases - reference)

    # Weighted least squares says roughly where the slopes lie and how widely.
    covariates = standardised_covariates(counts, position)[0]
    damping = 1 / (1 + precision * (0.05 if has_effects else 0))
    regressors = np.column_stack([np.ones(len(cases)), covariates])
    information = regressors.T @ (regressors * (precision * damping)[:, None])
    covariance = np.linalg.inv(information + np.eye(len(information)) / min(spec.priors.slope_sd, 1) ** 2)
    return Observations(
        counts=np.where(level.suppressed, 0, cases),
        exact=(seen & ~level.suppressed).astype(float),
        reference=reference,
        log_reference=np.log(risk),
        precision=precision,
        pull=pull,
        covariates=covariates,
        slope_start=(covariance @ regressors.T @ (pull * damping))[1:],
        slope_step=np.sqrt(np.diag(covariance))[1:],
        intervals=suppressed_intervals(level),
    )
