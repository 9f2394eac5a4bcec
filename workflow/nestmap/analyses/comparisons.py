"""Several outcomes compared in each draw: their correlations, their disparities, and the areas that are high in all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from nestmap.aliases import moved_from
from nestmap.analyses import summariser
from nestmap.analyses.labelled_draws import LevelDraws, MapDraws
from nestmap.analyses.region_tables import WHOLE_REGION
from nestmap.assessment.criteria import level_criteria
from nestmap.assessment.law import chunks
from nestmap.assessment.verdicts import ABOVE_OR_BELOW, CHANGED_OR_NOT, HIGH_OR_LOW, by_probability
from nestmap.errors import InputError, suggestion
from nestmap.inference.fitting import fit_quickly
from nestmap.inference.posterior import Posterior
from nestmap.intervals import quantiles
from nestmap.seeds import derive_seed, random_stream

# A correlation whose posterior sd is this share of its prior's or more has learnt little from the data.
_MOSTLY_PRIOR = 0.75
_CORRELATION_COLUMNS = [
    *("level", "outcome_a", "outcome_b", "correlation", "lower", "upper"),
    *("effect_correlation", "effect_lower", "effect_upper", "mostly_prior"),
]


def check_reference(reference: str | None, outcomes: Sequence[str]) -> None:
    if reference and reference not in outcomes:
        advice = suggestion(reference, outcomes) if outcomes else "Give --outcome, or leave it out."
        raise InputError(f"--reference-outcome is {reference!r}, which is not one of the outcomes. {advice}")


def _map_correlations(own: LevelDraws, pair: list[int]) -> np.ndarray:
    """The correlation between the maps of a pair of outcomes in each draw. A map is the mean over any periods."""
    peopled = own.peopled.isel(outcome=pair).any(["period", "age"]).all("outcome").to_numpy()
    found = []
    for draws in chunks(own.logs.sizes["draw"], own.expected.size // 10 + 1):
        maps = own.logs.isel(draw=draws).isel(outcome=pair).mean(["period", "age"], dtype=float, skipna=False)
        one, other = (each - each.mean(axis=1, keepdims=True) for each in maps.to_numpy()[..., peopled].swapaxes(0, 1))
        found.append((one * other).sum(axis=1) / np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1) + 1e-300))
    return np.concatenate(found)


def _correlation_table(posterior: Posterior, draws: MapDraws) -> pd.DataFrame:
    """For each level of over two areas, the correlation of the maps and that of the level's own effects."""
    rows, outcomes = [], posterior.counts.outcomes
    count = len(outcomes)
    for position, level in enumerate(posterior.counts.hierarchy.levels):
        matrices = posterior.correlations.get(f"correlation/{position}", np.full((1, count, count), np.nan))
        for (first, one), (second, other) in combinations(enumerate(outcomes), 2) if level.size > 2 else ():
            maps = _map_correlations(draws.levels[position], [first, second])
            effects = matrices[..., first, second].ravel()
            vague = effects.std() >= _MOSTLY_PRIOR / np.sqrt(count + 1)
            rows.append(
                (level.name, one, other, maps.mean(), *quantiles(maps), effects.mean(), *quantiles(effects), vague)
            )
    return pd.DataFrame(rows, columns=_CORRELATION_COLUMNS)


def _disparity_columns(
    own: LevelDraws, base: LevelDraws, regional: xr.DataArray, certainty: float
) -> dict[str, np.ndarray]:
    """One outcome's ratio to the reference outcome `base`, judged against 1, the region's ratio and the first one."""
    peopled, found = (own.peopled & base.peopled).to_numpy(), summariser.estimates(own.logs, base.logs)
    effective, first = np.resize(own.effective_draws, peopled.size), {"period": 0}
    against_one = summariser.sides(own.logs, base.logs)
    against_region = summariser.sides(own.logs, base.logs, regional)
    numbers = {"ratio": found["mean"], "lower": found["lower"], "upper": found["upper"]}
    numbers |= {"probability_above_one": against_one[0], "probability_above_region": against_region[0]}
    verdicts = {
        "verdict": by_probability(HIGH_OR_LOW, *against_one, certainty, effective),
        "against_region": by_probability(ABOVE_OR_BELOW, *against_region, certainty, effective),
    }
    if own.logs.sizes["period"] > 1:
        change = summariser.sides(own.logs, base.logs, own.logs[first] - base.logs[first])
        comparable = np.broadcast_to(peopled[:, :1], peopled.shape).ravel().copy()
        comparable[: own.level.size] = False
        changes = by_probability(CHANGED_OR_NOT, *change, certainty, effective)
        verdicts["since_first_period"] = np.where(comparable, changes, "")
    columns = {name: np.where(peopled.ravel(), values, np.nan) for name, values in numbers.items()}
    return columns | {name: np.where(peopled.ravel(), values, "") for name, values in verdicts.items()}


def _disparities(posterior: Posterior, draws: MapDraws, reference: str, certainty: float) -> Iterator[pd.DataFrame]:
    """Each other outcome over the reference: rows for the region, and then for each area."""
    outcomes, periods = posterior.counts.outcomes, replace(posterior.counts.axes, ages=(), outcomes=())
    base = draws.of_outcome(outcomes.index(reference))
    for outcome in (name for name in outcomes if name != reference):
        own = draws.of_outcome(outcomes.index(outcome))
        for ours, theirs in zip((own.whole, *own.levels), (base.whole, *base.levels), strict=True):
            level, cells = ours.level, ours.expected.size
            columns = _disparity_columns(ours, theirs, own.region - base.region, certainty)
            rows = pd.DataFrame({"level": level.name, "id": np.resize(level.ids, cells), **periods.columns(level.size)})
            rows = rows.assign(outcome=outcome, reference=reference, **columns)
            rows.insert(list(rows).index("verdict"), "name", np.resize(level.labels, cells))
            yield rows.assign(probability_above_region=np.nan) if level is WHOLE_REGION else rows


def compared_outcomes(
    posterior: Posterior, draws: MapDraws, reference: str | None, certainty: float
) -> dict[str, pd.DataFrame]:
    """The table `correlations` and, if there is a reference outcome, the table `disparities`."""
    tables = {"correlations": _correlation_table(posterior, draws)}
    if reference:
        tables["disparities"] = pd.concat(_disparities(posterior, draws, reference, certainty), ignore_index=True)
    for table in tables.values():
        table.insert(0, "model", posterior.spec.name)
        table["converged"] = posterior.convergence.converged
    return tables


def in_all_outcomes(draws: MapDraws, certainty: float, threshold: float = 1) -> pd.DataFrame:
    """For each cell of each geography in turn, the probability of being high in every outcome, and its verdict."""
    tables = []
    for own in draws.levels:
        probability = summariser.high_in_all(own, draws.region, threshold)
        effective = np.resize(own.effective_draws, len(probability))
        verdicts = by_probability(HIGH_OR_LOW, probability, 0, certainty, effective)
        tables.append(pd.DataFrame({"high_in_all": probability, "verdict_in_all": verdicts}))
    return pd.concat(tables, ignore_index=True)


def separate_scores(posterior: Posterior, seed: int) -> Iterator[np.ndarray]:
    """Each outcome's leave-one-out log densities when it is fitted alone; NaN if that fit did not converge."""
    for fit in fit_quickly(posterior.spec, posterior.counts.by_outcome, derive_seed(seed, "separate")):
        # Over time the joint fit's scores are from plain importance sampling, so these must be too.
        scores = level_criteria(replace(fit, fields_over_time={}), 0, random_stream(seed, "separate")).loo
        yield np.where(fit.convergence.converged, np.asarray(scores), np.nan)


__getattr__ = moved_from(__name__)
