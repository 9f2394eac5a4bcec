"""What only several outcomes have: their correlations, their disparities, and the areas that are high in all."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from nestmap.analyses.fit_settings import FitSettings
from nestmap.analyses.fit_tables import model_tables
from nestmap.analyses.region_tables import REGIONS, on_regions
from nestmap.assessment import trends
from nestmap.assessment.criteria import level_criteria
from nestmap.assessment.law import chunks
from nestmap.assessment.risks import summarise_risk
from nestmap.datasets.counts import Counts
from nestmap.detection.tree import ROOT
from nestmap.inference.fitting import fit_quickly
from nestmap.inference.posterior import Posterior, pooled
from nestmap.intervals import quantiles
from nestmap.seeds import derive_seed, random_stream

# A correlation whose posterior sd is this share of its prior's or more has learnt little from the data.
_MOSTLY_PRIOR = 0.75


def _regional(part: Posterior) -> np.ndarray:
    return trends.regional_log_risk(part.counts, pooled(part.log_risk[-1]))


def _by_level(part: Posterior) -> Iterator[tuple[Counts, int, np.ndarray]]:
    """Each level, and then any crosswalk's regions: counts, a position in their hierarchy, and the log risks."""
    for position, log_risk in enumerate(part.log_risk):
        yield part.counts, position, pooled(log_risk)
    if part.counts.regions:
        pieces = on_regions(part)
        yield pieces.counts, REGIONS, pooled(pieces.log_risk[REGIONS])


def _map_correlations(first: Posterior, second: Posterior, level: int) -> np.ndarray:
    """In each draw, that of the two maps of log risk, which are means over any periods."""
    layers = first.counts.layers
    peopled = np.all(
        [part.counts.at(level).expected.reshape(layers, -1).any(axis=0) for part in (first, second)], axis=0
    )
    found = []
    for draws in chunks(*pooled(first.log_risk[level]).shape):
        maps = [
            pooled(part.log_risk[level])[draws].reshape(-1, layers, len(peopled)).mean(axis=1, dtype=float)[:, peopled]
            for part in (first, second)
        ]
        one, other = (each - each.mean(axis=1, keepdims=True) for each in maps)
        found.append((one * other).sum(axis=1) / np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1) + 1e-300))
    return np.concatenate(found)


def correlation_table(posterior: Posterior) -> pd.DataFrame:
    """For each level of over two areas: the correlation of the maps, and that of the level's own effects."""
    parts, outcomes, rows = posterior.by_outcome, posterior.counts.outcomes, []
    for position, level in enumerate(posterior.counts.hierarchy.levels):
        for first, second in combinations(range(len(parts)), 2) if level.size > 2 else ():
            maps = _map_correlations(parts[first], parts[second], position)
            effects = posterior.correlations.get(
                f"correlation/{position}", np.full((1, len(parts), len(parts)), np.nan)
            )[..., first, second].ravel()
            vague = effects.std() >= _MOSTLY_PRIOR / np.sqrt(len(parts) + 1)
            rows.append(
                (
                    level.name,
                    outcomes[first],
                    outcomes[second],
                    maps.mean(),
                    *quantiles(maps),
                    effects.mean(),
                    *quantiles(effects),
                    vague,
                )
            )
    of_effects = ["effect_correlation", "effect_lower", "effect_upper", "mostly_prior"]
    return pd.DataFrame(rows, columns=["level", "outcome_a", "outcome_b", "correlation", "lower", "upper", *of_effects])


def _ratios(log_ratio: np.ndarray, regional: np.ndarray, peopled: np.ndarray) -> dict[str, np.ndarray]:
    summary, wider = summarise_risk(log_ratio), trends.against_the_region(log_ratio, regional, 1)[0]
    columns = {"ratio": summary["mean"], "lower": summary["lower"], "upper": summary["upper"]}
    columns |= {"probability_above_one": summary["exceedance"], "probability_above_region": wider}
    return {name: np.where(peopled, values, np.nan) for name, values in columns.items()}


def disparity_table(posterior: Posterior, reference: str) -> pd.DataFrame:
    """Each outcome's risk over the reference's, in each draw: for the region, then for each area that has both."""
    parts, tables = dict(zip(posterior.counts.outcomes, posterior.by_outcome, strict=True)), []
    base = parts.pop(reference)
    for outcome, part in parts.items():
        regional, names = _regional(part) - _regional(base), {"outcome": outcome, "reference": reference}
        whole = _ratios(regional, regional, np.array(True)) | {"probability_above_region": np.nan}
        tables.append(
            pd.DataFrame(
                {"level": ROOT, "id": ROOT, **part.counts.axes.columns(1), **names, **whole, "name": "Whole region"}
            )
        )
        for (counts, position, own), (others, _, theirs) in zip(_by_level(part), _by_level(base), strict=True):
            level, peopled = (
                counts.cells.levels[position],
                (counts.at(position).expected > 0) & (others.at(position).expected > 0),
            )
            places = {"level": level.name, "id": level.ids, **counts.axes.columns(level.size // counts.layers)}
            tables.append(
                pd.DataFrame({**places, **names, **_ratios(own - theirs, regional, peopled), "name": level.labels})
            )
    return pd.concat(tables, ignore_index=True)


def high_in_all(posterior: Posterior, threshold: float) -> Iterator[tuple[str, np.ndarray]]:
    """By level, the probability that a cell's risk is over `threshold` times the region's in every outcome at once."""
    regional = [_regional(part)[..., None] + np.log(threshold) for part in posterior.by_outcome]
    for own in zip(*map(_by_level, posterior.by_outcome), strict=True):
        high = [draws.reshape(*usual.shape[:2], -1) > usual for (_, _, draws), usual in zip(own, regional, strict=True)]
        counts, position, _ = own[0]
        yield counts.hierarchy.level_names[position], np.all(high, axis=0).mean(axis=0).ravel()


def _separate_scores(posterior: Posterior, seed: int) -> Iterator[np.ndarray]:
    """Each outcome's leave-one-out log densities when it is fitted alone; NaN if that fit did not converge."""
    for fit in fit_quickly(posterior.spec, posterior.counts.by_outcome, derive_seed(seed, "separate")):
        # Over time the joint fit's scores are from plain importance sampling, so these must be too.
        scores = level_criteria(replace(fit, fields_over_time={}), 0, random_stream(seed, "separate")).loo
        yield np.where(fit.convergence.converged, np.asarray(scores), np.nan)


def joint_tables(
    posterior: Posterior, settings: FitSettings, progress: Callable[[float], None]
) -> dict[str, pd.DataFrame]:
    """Each outcome's `model_tables` under one another, and the tables that compare them."""
    counts, parts = posterior.counts, []
    everywhere, separate = dict(high_in_all(posterior, settings.threshold)), _separate_scores(posterior, settings.seed)
    for outcome, own, alone in zip(counts.outcomes, posterior.by_outcome, separate, strict=True):
        parts.append(tables := model_tables(own, settings, None, lambda done: None))
        risks = tables["risks"]
        for level, probability in everywhere.items():
            risks.loc[risks.index[risks["level"] == level][: len(probability)], "high_in_all"] = probability
        risks["loo_separate"] = pd.Series(alone)
        for name in tables.keys() - {"convergence"}:
            tables[name].insert(1, "outcome", outcome)
        progress(len(parts) / len(counts.outcomes))
    joined = {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
    compared = {"correlations": correlation_table(posterior)}
    compared |= (
        {"disparities": disparity_table(posterior, settings.reference_outcome)} if settings.reference_outcome else {}
    )
    for table in compared.values():
        table.insert(0, "model", posterior.spec.name)
        table["converged"] = posterior.convergence.converged
    return joined | compared | {"convergence": parts[0]["convergence"]}
