"""Several outcomes compared in each draw: their correlations, their disparities, and the areas high in all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from nestmap.assessment import trends
from nestmap.assessment.criteria import level_criteria
from nestmap.assessment.law import chunks
from nestmap.assessment.risks import summarise_risk
from nestmap.datasets.axes import Axes
from nestmap.detection.tree import ROOT
from nestmap.errors import InputError, suggestion
from nestmap.geography.hierarchy import Level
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


class LevelDraws(NamedTuple):
    """`logs` are draws by the cells of a level, period after period. `peopled` says which of those have anybody."""

    level: Level
    peopled: np.ndarray
    logs: np.ndarray


class OutcomeDraws(NamedTuple):
    """The log of one outcome's risks or adjusted rates. The `levels` end with any crosswalk's regions."""

    regional: np.ndarray
    levels: list[LevelDraws]


def check_reference(reference: str | None, outcomes: Sequence[str]) -> None:
    if reference and reference not in outcomes:
        advice = suggestion(reference, outcomes) if outcomes else "Give --outcome, or leave it out."
        raise InputError(f"--reference-outcome is {reference!r}, which is not one of the outcomes. {advice}")


def _map_correlations(first: LevelDraws, second: LevelDraws) -> np.ndarray:
    """In each draw, that of the two maps, which are means over any periods."""
    shape = -1, len(first.peopled) // first.level.size, first.level.size
    peopled = np.all([each.peopled.reshape(shape[1:]).any(axis=0) for each in (first, second)], axis=0)
    found = []
    for draws in chunks(*first.logs.shape):
        maps = [each.logs[draws].reshape(shape).mean(axis=1, dtype=float)[:, peopled] for each in (first, second)]
        one, other = (each - each.mean(axis=1, keepdims=True) for each in maps)
        found.append((one * other).sum(axis=1) / np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1) + 1e-300))
    return np.concatenate(found)


def _correlation_table(posterior: Posterior, outcomes: Mapping[str, OutcomeDraws]) -> pd.DataFrame:
    """For each level of over two areas: the correlation of the maps, and that of the level's own effects."""
    rows, count = [], len(outcomes)
    for position, level in enumerate(posterior.counts.hierarchy.levels):
        matrices = posterior.correlations.get(f"correlation/{position}", np.full((1, count, count), np.nan))
        for (first, one), (second, other) in combinations(enumerate(outcomes), 2) if level.size > 2 else ():
            maps = _map_correlations(outcomes[one].levels[position], outcomes[other].levels[position])
            effects = matrices[..., first, second].ravel()
            vague = effects.std() >= _MOSTLY_PRIOR / np.sqrt(count + 1)
            rows.append(
                (level.name, one, other, maps.mean(), *quantiles(maps), effects.mean(), *quantiles(effects), vague)
            )
    return pd.DataFrame(rows, columns=_CORRELATION_COLUMNS)


def _ratios(log_ratio: np.ndarray, regional: np.ndarray, peopled: np.ndarray) -> dict[str, np.ndarray]:
    summary, wider = summarise_risk(log_ratio), trends.against_the_region(log_ratio, regional, 1)[0]
    columns = {"ratio": summary["mean"], "lower": summary["lower"], "upper": summary["upper"]}
    columns |= {"probability_above_one": summary["exceedance"], "probability_above_region": wider}
    return {name: np.where(peopled, values, np.nan) for name, values in columns.items()}


def _disparities(outcomes: Mapping[str, OutcomeDraws], reference: str, periods: Axes) -> Iterator[pd.DataFrame]:
    """Each outcome over the reference: for the region, then for each area that has both."""
    base = outcomes[reference]
    for outcome, own in ((name, draws) for name, draws in outcomes.items() if name != reference):
        regional, names = own.regional - base.regional, {"outcome": outcome, "reference": reference}
        whole = _ratios(regional, regional, np.array(True)) | {"probability_above_region": np.nan}
        yield pd.DataFrame({"level": ROOT, "id": ROOT, **periods.columns(1), **names, **whole, "name": "Whole region"})
        for (level, peopled, logs), theirs in zip(own.levels, base.levels, strict=True):
            places = {"level": level.name, "id": np.resize(level.ids, len(peopled)), **periods.columns(level.size)}
            ratios = _ratios(logs - theirs.logs, regional, peopled & theirs.peopled)
            yield pd.DataFrame({**places, **names, **ratios, "name": np.resize(level.labels, len(peopled))})


def comparison_tables(
    posterior: Posterior, outcomes: Mapping[str, OutcomeDraws], reference: str | None
) -> dict[str, pd.DataFrame]:
    tables = {"correlations": _correlation_table(posterior, outcomes)}
    if reference:
        periods = replace(posterior.counts.axes, ages=(), outcomes=())
        tables["disparities"] = pd.concat(_disparities(outcomes, reference, periods), ignore_index=True)
    for table in tables.values():
        table.insert(0, "model", posterior.spec.name)
        table["converged"] = posterior.convergence.converged
    return tables


def high_in_all(outcomes: Mapping[str, OutcomeDraws], threshold: float = 1) -> dict[str, np.ndarray]:
    """By level, the probability that a cell is over `threshold` times the region in every outcome at once."""
    bars, found = [own.regional[..., None] + np.log(threshold) for own in outcomes.values()], {}
    for levels in zip(*(own.levels for own in outcomes.values()), strict=True):
        high = [each.logs.reshape(*bar.shape[:2], -1) > bar for each, bar in zip(levels, bars, strict=True)]
        peopled = np.all([each.peopled for each in levels], axis=0)
        found[levels[0].level.name] = np.where(peopled, np.all(high, axis=0).mean(axis=0).ravel(), np.nan)
    return found


def separate_scores(posterior: Posterior, seed: int) -> Iterator[np.ndarray]:
    """Each outcome's leave-one-out log densities when it is fitted alone; NaN if that fit did not converge."""
    for fit in fit_quickly(posterior.spec, posterior.counts.by_outcome, derive_seed(seed, "separate")):
        # Over time the joint fit's scores are from plain importance sampling, so these must be too.
        scores = level_criteria(replace(fit, fields_over_time={}), 0, random_stream(seed, "separate")).loo
        yield np.where(fit.convergence.converged, np.asarray(scores), np.nan)
