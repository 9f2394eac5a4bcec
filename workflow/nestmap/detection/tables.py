"""The tables of a detection. docs/detection.md explains their columns."""

import numpy as np
import pandas as pd

from nestmap.datasets.counts import Counts
from nestmap.detection.chance import affordable_replicates, flags_by_chance
from nestmap.detection.configurations import Ranking, local_probabilities
from nestmap.detection.evidence import SplitModel
from nestmap.detection.settings import DetectionSettings, NodePriors, levels_by_scale
from nestmap.detection.suppression import BayesFactors, Ranges
from nestmap.detection.tree import ratio
from nestmap.seeds import random_stream

HIGH, LOW, UNCLEAR = "high", "low", "unclear"
ANY_LEVEL = "*"
COUNTED_RATIO = ["sir_ratio", "sir_ratio_lower", "sir_ratio_upper"]
_RUNNERS_UP = 5
_FALSE_ALARM_COLUMNS = ["level", "tests", "mean_flags", "any_flag", "mcse", "replicates"]


def area_table(counts: Counts, model: SplitModel, ranges: Ranges, evidence: BayesFactors) -> pd.DataFrame:
    tree, levels, absent = model.tree, levels_by_scale(counts.hierarchy), np.isnan(counts.observed)
    missing = tree.totals(absent).astype(int)
    suppressed = tree.totals(ranges.lower < ranges.upper).astype(int)
    observed = np.where((suppressed > 0) | (tree.totals(~absent) == 0), np.nan, evidence.mean_counts)
    ids = pd.concat([pd.Series(level.ids) for level in levels], ignore_index=True)
    named = any(level.names is not None for level in levels[1:])
    names = pd.concat([pd.Series(level.labels) for level in levels], ignore_index=True) if named else ids.copy()
    names[0] = levels[0].labels[0]
    columns = {
        "level": pd.Series([level.name for level in levels]).array.take(tree.scales),
        "id": ids,
        "name": names,
        "parent": ids.array.take(np.append(-1, tree.parent[1:]), allow_fill=True),
        "observed": observed,
        "expected": model.expected,
        "sir": ratio(observed, model.expected),
        "empirical_bayes": model.empirical_bayes_risks(evidence.mean_counts),
        "missing": missing,
        "suppressed": suppressed,
    }
    return pd.DataFrame(columns, copy=False)


def node_table(
    areas: pd.DataFrame,
    model: SplitModel,
    evidence: BayesFactors,
    priors: NodePriors,
    threshold: float,
    ranking: Ranking,
) -> pd.DataFrame:
    log_factors, testable = evidence.log_bayes_factors, model.testable
    marginals = priors.posterior(log_factors, testable).marginals()
    tree_prior = "tree" if priors.prior == "independent" else priors.prior
    local = local_probabilities(log_factors, priors.alpha)
    described = areas.iloc[: model.tree.nodes]
    columns = {
        **described[["level", "id"]],
        "log_bayes_factor": log_factors,
        "probability": np.where(testable, marginals, local),
        "flagged": marginals >= threshold,
        "testable": testable,
        **described[["name", "parent", "observed", "expected"]],
        "children": model.tree.sum_children(model.expected > 0).astype(int),
        "local_probability": local,
        "tree_probability": np.where(testable, priors.posterior(log_factors, testable, tree_prior).marginals(), np.nan),
        "mcse": evidence.mcse,
        **{f"configuration_{rank}": uneven.astype(np.int8) for rank, uneven in enumerate(ranking.uneven, 1)},
    }
    return pd.DataFrame(columns)


def runners_up(nodes: pd.DataFrame) -> pd.Index:
    # A split needs evidence of its own to be a lead, whatever its prior.
    leaning = ~nodes["flagged"] & (nodes["probability"] > 0.5) & (nodes["log_bayes_factor"] > 0)
    return nodes["probability"][leaning].nlargest(_RUNNERS_UP).index


def child_table(
    areas: pd.DataFrame, nodes: pd.DataFrame, model: SplitModel, evidence: BayesFactors, threshold: float
) -> pd.DataFrame:
    tree, flagged = model.tree, nodes["flagged"].to_numpy()
    examined = flagged.copy()
    examined[runners_up(nodes)] = True
    chosen = 1 + np.flatnonzero((examined[tree.parent] & (model.expected > 0))[1:])
    contrasts = model.contrasts(evidence.completions, chosen)
    high = contrasts.probability_high
    children, parents = (areas.iloc[rows].reset_index(drop=True) for rows in (chosen, tree.parent[chosen]))
    table = children[["level", "id", "name", "parent"]].assign(
        parent_level=parents["level"],
        parent_name=parents["name"],
        parent_flagged=flagged[tree.parent[chosen]],
        direction=np.array([LOW, UNCLEAR, HIGH])[contrasts.signs(threshold) + 1],
        probability_high=high,
        ratio=contrasts.mean,
        lower=contrasts.lower,
        upper=contrasts.upper,
        **children[["observed", "expected", "sir"]],
        parent_sir=parents["sir"],
        **dict(zip(COUNTED_RATIO, model.counted_ratios(evidence.completions, chosen), strict=True)),
    )
    return table.iloc[np.lexsort((-contrasts.mean, -high, tree.parent[chosen]))].reset_index(drop=True)


def false_alarm_table(
    names: list[str], model: SplitModel, priors: NodePriors, settings: DetectionSettings
) -> pd.DataFrame:
    tree, rows = model.tree, []
    replicates = affordable_replicates(settings.null_replicates, tree.size - tree.nodes)
    if replicates:
        flags = flags_by_chance(
            model, priors, settings.threshold, replicates, random_stream(settings.seed, "flat risk")
        )
        for name, nodes in [*zip(names, tree.node_scales(), strict=False), (ANY_LEVEL, slice(None))]:
            raised = flags[:, nodes].sum(axis=1)
            share = np.mean(raised > 0)
            error = np.sqrt(share * (1 - share) / replicates)
            rows.append((name, model.testable[nodes].sum(), raised.mean(), share, error, replicates))
    return pd.DataFrame(rows, columns=_FALSE_ALARM_COLUMNS)


def configuration_table(ranking: Ranking) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "rank": np.arange(len(ranking.masses)) + 1,
            "probability": ranking.masses,
            "cumulative": ranking.masses.cumsum(),
            "log_probability": ranking.log_masses,
            "uneven": ranking.uneven.sum(axis=1),
        }
    )
