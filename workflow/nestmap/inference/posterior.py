"""A fit's draws, named and scaled as users read them."""

from dataclasses import dataclass

import numpy as np

from nestmap.datasets.counts import AreaCounts
from nestmap.inference.convergence import Convergence, Rule
from nestmap.inference.diagnostics import Diagnostics, diagnose
from nestmap.models.observations import standardised_covariates
from nestmap.models.spec import Effect, ModelSpec

Draws = dict[str, np.ndarray]

_VALUES_AT_ONCE = 10_000_000
_LEVEL_SITES = [
    "sd",
    "mixing",
    "sd_u",
    "sd_v",
    "dispersion",
    "sd_change",
    "across",
    "along",
    "sd_age",
    "across_age",
    "along_age",
]


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws with chains and draws on the first two axes, and levels by position.

    `log_risk` covers every level; with zero inflation it is the risk given that an area is at risk. `zero_logit` and
    `dispersion` cover the levels that have them. `diagnostics` has one entry a level, and a last for the parameters.

    With periods, `log_risk` follows the counts' cells, and `outlook` is each area's expected predictor after them.
    """

    spec: ModelSpec
    counts: AreaCounts
    parameters: Draws
    log_risk: tuple[np.ndarray, ...]
    effects: dict[Effect, np.ndarray]
    zero_logit: dict[int, np.ndarray]
    dispersion: dict[int, np.ndarray]
    diagnostics: tuple[Diagnostics, ...]
    convergence: Convergence
    outlook: np.ndarray | None = None

    def is_fitted(self, level: int) -> bool:
        """Whether a level has its own likelihood, rather than risks aggregated from the finest."""
        return level in self.spec.fitted_levels(len(self.log_risk))


def pooled(draws: np.ndarray) -> np.ndarray:
    """Draws of all chains on one axis."""
    return draws.reshape(-1, *draws.shape[2:])


def _regression_parameters(draws: Draws, counts: AreaCounts, level: int, site: str, ending: str) -> Draws:
    """An intercept and slopes, both in the covariates' own units and standardised."""
    intercept = draws[f"{site}intercept/{level}"].astype(float)
    if not counts.covariates:
        return {f"{site}intercept{ending}": intercept}
    _, centres, scales = standardised_covariates(counts, level)
    slopes = draws[f"{site}slope/{level}"].astype(float)
    named = {f"{site}intercept{ending}": intercept - slopes @ (centres / scales)}
    for column, covariate in enumerate(counts.covariates):
        named[f"{site}slope_{covariate}{ending}"] = slopes[..., column] / scales[column]
    named[f"{site}intercept_at_means{ending}"] = intercept
    for column, covariate in enumerate(counts.covariates):
        named[f"{site}slope_per_sd_{covariate}{ending}"] = slopes[..., column]
    return named


def _parameters(draws: Draws, counts: AreaCounts) -> Draws:
    named: Draws = {}
    variances = {}
    for level, name in enumerate(counts.hierarchy.level_names):
        if f"intercept/{level}" in draws:
            named |= _regression_parameters(draws, counts, level, "", f"_{name}")
        for site in _LEVEL_SITES:
            if f"{site}/{level}" in draws:
                named[f"{site}_{name}"] = draws[f"{site}/{level}"].astype(float)
        if f"sd/{level}" in draws:
            variances[name] = named[f"sd_{name}"] ** 2
        ending = f"_{name}" if level else ""
        if f"zero_probability/{level}" in draws:
            named[f"zero_probability{ending}"] = draws[f"zero_probability/{level}"].astype(float)
        if f"zero_intercept/{level}" in draws:
            named |= _regression_parameters(draws, counts, level, "zero_", ending)
    if len(variances) > 1:
        named |= {f"variance_share_{name}": variance / sum(variances.values()) for name, variance in variances.items()}
    if counts.periods:
        named |= {
            f"{site}_time": draws[f"{site}/time"].astype(float) for site in _LEVEL_SITES if f"{site}/time" in draws
        }
        parts = (
            ("space", "time", "interaction")
            if any(site.startswith("sd_change") for site in draws)
            else ("space", "time")
        )
        named |= {f"share_of_{part}": draws["variance_shares"][..., at].astype(float) for at, part in enumerate(parts)}
    return named


def _zero_logit(draws: Draws, counts: AreaCounts, level: int) -> np.ndarray:
    if f"zero_probability/{level}" in draws:
        probability = np.clip(draws[f"zero_probability/{level}"].astype(float), 1e-30, 1 - 1e-8)
        return np.log(probability / (1 - probability))[..., None]
    if f"zero_intercept/{level}" in draws:
        covariates = standardised_covariates(counts, level)[0]
        return draws[f"zero_intercept/{level}"][..., None] + draws[f"zero_slope/{level}"] @ covariates.T
    return np.zeros((*draws[f"intercept/{level}"].shape, 1))


def aggregated_log_risk(counts: AreaCounts, finest: np.ndarray, level: int) -> np.ndarray:
    # In pieces, which bounds the memory that a large map needs.
    pieces = np.array_split(pooled(finest), max(len(finest), finest.size // _VALUES_AT_ONCE))
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        joined = np.concatenate([np.log(counts.mean_risk(np.exp(piece, dtype=float), level)) for piece in pieces])
    return joined.reshape(*finest.shape[:2], -1)


def build_posterior(spec: ModelSpec, counts: AreaCounts, draws: Draws, divergences: int, rule: Rule) -> Posterior:
    """Name a sampler's draws, derive the levels without a likelihood, and judge convergence."""
    levels = range(len(counts.hierarchy.levels))
    fitted = spec.fitted_levels(len(levels))
    log_risk = tuple(
        draws[f"log_risk/{level}"] if level in fitted else aggregated_log_risk(counts, draws["log_risk/0"], level)
        for level in levels
    )
    parameters = _parameters(draws, counts)
    judged = (*log_risk, np.stack(list(parameters.values()), axis=-1))
    diagnostics = tuple(diagnose(values, tail=rule.ess_tail is not None) for values in judged)
    effects: list[Effect] = [(kind, level) for level in levels for kind in ("u", "v")]
    return Posterior(
        spec,
        counts,
        parameters,
        log_risk,
        {(kind, level): draws[f"{kind}/{level}"] for kind, level in effects if f"{kind}/{level}" in draws},
        {level: _zero_logit(draws, counts, level) for level in spec.zero_inflated},
        {level: draws[f"dispersion/{level}"][..., None] for level in fitted if f"dispersion/{level}" in draws},
        diagnostics,
        Convergence.judge(diagnostics, rule, divergences),
        draws.get("outlook"),
    )
