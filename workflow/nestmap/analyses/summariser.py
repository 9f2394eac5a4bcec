"""Summaries of labelled draws: estimates, ratios to a baseline, and cases in excess of the region's rate.

A fit hands these functions its log risks, and `rates` its log adjusted rates. Each returns columns with a value for
every cell, in which the areas change fastest. They work through a few areas at a time, so large draws are never copied.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from nestmap.analyses.labelled_draws import LevelDraws
from nestmap.assessment.risks import summarise_risk
from nestmap.assessment.trends import against_the_region
from nestmap.intervals import quantiles

Columns = dict[str, np.ndarray]

RATIO = ["ratio", "ratio_lower", "ratio_upper"]
EXCESS = ["excess_over_region", "excess_over_region_lower", "excess_over_region_upper"]

_VALUES_AT_ONCE = 4_000_000
# The cap keeps cases finite in single precision when a vague prior is all there is.
_LARGEST_LOG = 60


def _blocks(logs: xr.DataArray) -> Iterator[slice]:
    areas = logs.sizes["area"]
    step = max(1, _VALUES_AT_ONCE * areas // logs.size)
    return (slice(first, first + step) for first in range(0, areas, step))


def _part(values: xr.DataArray, areas: slice | np.ndarray) -> xr.DataArray:
    """Some areas' values. The region's, which have no axis of areas, are the same for all of them."""
    return values.isel(area=areas, missing_dims="ignore").astype(np.float32, copy=False)


def _by_block(summary: Callable[[np.ndarray], Columns], blocks: Iterator[xr.DataArray]) -> Columns:
    """Apply a `summary` of draws by cells to each block of areas, and join the results in the order of the cells."""
    parts = []
    for block in blocks:
        found = summary(block.to_numpy().reshape(block.sizes["draw"], -1))
        parts.append({name: values.reshape(-1, block.sizes["area"]) for name, values in found.items()})
    return {name: np.hstack([part[name] for part in parts]).ravel() for name in parts[0]}


def _log_ratios(logs: xr.DataArray, baselines: tuple[xr.DataArray, ...]) -> Iterator[xr.DataArray]:
    for areas in _blocks(logs):
        block = _part(logs, areas)
        for baseline in baselines:
            block = block - _part(baseline, areas)
        yield block


def estimates(logs: xr.DataArray, *baselines: xr.DataArray, threshold: float = 1) -> Columns:
    """The posterior `mean`, `median`, `lower` and `upper` limit of a risk or a rate, divided by any `baselines`.

    The baselines are logarithms too, and each is matched to the cells by the names of its axes. `exceedance` is the
    probability of being above the `threshold`.
    """
    return _by_block(partial(summarise_risk, threshold=threshold), _log_ratios(logs, baselines))


def ratios(logs: xr.DataArray, *baselines: xr.DataArray) -> Columns:
    """The same mean and limits, under the names `RATIO`."""
    found = estimates(logs, *baselines)
    return dict(zip(RATIO, (found["mean"], found["lower"], found["upper"]), strict=True))


def sides(logs: xr.DataArray, *baselines: xr.DataArray, threshold: float = 1) -> tuple[np.ndarray, np.ndarray]:
    """The probability that each ratio to the `baselines` is above the `threshold`, and that it is as far below 1."""

    def probabilities(log_ratios: np.ndarray) -> Columns:
        above, below = against_the_region(log_ratios, np.zeros((len(log_ratios), 1), np.float32), threshold)
        return {"above": above, "below": below}

    found = _by_block(probabilities, _log_ratios(logs, baselines))
    return found["above"], found["below"]


def high_in_all(own: LevelDraws, region: xr.DataArray, threshold: float = 1) -> np.ndarray:
    """The probability that a cell is over `threshold` times the region's in every outcome at once."""
    least = (block.min("outcome") for block in _log_ratios(own.logs, (region,)))
    found = _by_block(lambda logs: {"high": against_the_region(logs, np.zeros((len(logs), 1)), threshold)[0]}, least)
    return np.where(own.peopled.all("outcome").to_numpy().ravel(), found["high"], np.nan)


def _excess_cases(own: LevelDraws, region: xr.DataArray, areas: slice | np.ndarray) -> xr.DataArray:
    """Draws of some areas' fitted cases, less those that they would have at the region's rate of each age group."""
    risk, regional = (xr.ufuncs.exp(_part(logs, areas).clip(max=_LARGEST_LOG)) for logs in (own.logs, region))
    return ((risk - regional) * _part(own.expected, areas)).sum("age", skipna=False)


def _with_limits(cases: np.ndarray) -> Columns:
    return dict(zip(EXCESS, (cases.mean(axis=0, dtype=float), *quantiles(cases)), strict=True))


def excess_over_region(own: LevelDraws, region: xr.DataArray) -> Columns:
    """Each area's cases in excess of the region's rate in the same period. The draws are those of log risks."""
    return _by_block(_with_limits, (_excess_cases(own, region, areas) for areas in _blocks(own.logs)))


def avoidable_cases(own: LevelDraws, region: xr.DataArray, high: np.ndarray, periods: tuple[str, ...]) -> pd.DataFrame:
    """A row for each period, with the cases that would be avoided if its `high` areas had the region's rate.

    The areas' excesses are summed in each draw, so the interval allows for their being correlated.
    """
    chosen = xr.DataArray(high.reshape(own.logs.sizes["period"], -1), dims=("period", "area"))
    total = xr.zeros_like(region.isel(age=0), dtype=float)
    for block in _blocks(own.logs):
        areas = np.arange(own.level.size)[block][chosen.any("period").to_numpy()[block]]
        total += (_excess_cases(own, region, areas) * chosen.isel(area=areas)).sum("area", dtype=float)
    cases = _with_limits(total.to_numpy().reshape(total.sizes["draw"], -1))
    when = {"period": periods} if periods else {}
    return pd.DataFrame({"level": own.level.name, **when, "high_areas": chosen.sum("area").to_numpy(), **cases})
