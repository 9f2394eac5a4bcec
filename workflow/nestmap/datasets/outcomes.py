"""Several diseases or groups on one map, as one record of counts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nestmap.datasets.counts import Counts, Strata
from nestmap.datasets.ranges import Splits

MOST_OUTCOMES = 10
COMMON_RATES = "Expected counts apply the rates of all the outcomes together, so that their risks can be compared."


def _splits(parts: list[Counts]) -> Splits | None:
    own = [(at * len(part.observed), part.splits) for at, part in enumerate(parts) if part.splits]
    if not own:
        return None
    width = max(splits.log_weights.shape[1] for _, splits in own)
    weights = [
        np.pad(each.log_weights, ((0, 0), (0, width - each.log_weights.shape[1])), constant_values=-np.inf)
        for _, each in own
    ]
    return Splits(np.concatenate([first + each.units for first, each in own]), np.concatenate(weights))


def _strata(parts: list[Counts]) -> Strata | None:
    """Each outcome has its own regional log odds in each row, so its rows need not be the same strata."""
    if not any(part.strata for part in parts):
        return None
    own = [
        np.array(part.strata or np.array([part.at(0).lower, part.at(0).upper, part.population])[:, None])
        for part in parts
    ]
    rows = max(each.shape[1] for each in own)
    return Strata(*np.concatenate([np.pad(each, ((0, 0), (0, rows - each.shape[1]), (0, 0))) for each in own], axis=2))


def stacked(outcomes: Mapping[str, Counts]) -> Counts:
    """They share their map, periods and covariates' names. The origin is that of the first."""
    parts = list(outcomes.values())
    first, sizes = parts[0], {level: len(values) for part in parts for level, values in part.totals.items()}
    upper = np.concatenate([part.observed if part.upper is None else part.upper for part in parts])
    return replace(
        first,
        observed=np.concatenate([part.observed for part in parts]),
        expected=np.concatenate([part.expected for part in parts]),
        upper=None if all(part.upper is None for part in parts) else upper,
        covariates={name: np.concatenate([part.covariates[name] for part in parts]) for name in first.covariates},
        population=None
        if first.population is None
        else np.concatenate([np.asarray(part.population) for part in parts]),
        strata=_strata(parts),
        splits=_splits(parts),
        totals={
            level: np.concatenate([part.totals.get(level, np.full(size, np.nan)) for part in parts])
            for level, size in sizes.items()
        },
        outcomes=tuple(outcomes),
    )
