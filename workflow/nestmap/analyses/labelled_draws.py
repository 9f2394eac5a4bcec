"""A posterior's draws on the named axes draw, outcome, period, age and area, for every geography of the results."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from nestmap.analyses.region_tables import REGIONS, WHOLE_REGION, on_regions
from nestmap.assessment.trends import regional_log_risk
from nestmap.datasets.axes import AXES, Axes
from nestmap.geography.hierarchy import Level
from nestmap.inference.posterior import Posterior, pooled


class LevelDraws(NamedTuple):
    """The draws of the log risks, or of the log adjusted rates, of one level's areas.

    `expected` has the expected cases on the same axes, without the draws. `effective_draws` has a number for each area.
    """

    level: Level
    logs: xr.DataArray
    expected: xr.DataArray
    effective_draws: np.ndarray

    @property
    def peopled(self) -> xr.DataArray:
        return self.expected > 0

    def of_outcome(self, position: int) -> "LevelDraws":
        chosen = {"outcome": slice(position, position + 1)}
        return self._replace(logs=self.logs[chosen], expected=self.expected[chosen])


class MapDraws(NamedTuple):
    """The draws of the whole `region`, which has no axis of areas, and of each level and then of any crosswalk."""

    region: xr.DataArray
    levels: list[LevelDraws]

    def of_outcome(self, position: int) -> "MapDraws":
        region = self.region.isel(outcome=slice(position, position + 1))
        return MapDraws(region, [level.of_outcome(position) for level in self.levels])

    @property
    def whole(self) -> LevelDraws:
        """The whole region as a level with one area."""
        finest = self.levels[0]
        expected, effective = finest.expected.sum("area", keepdims=True), finest.effective_draws.min(keepdims=True)
        return LevelDraws(WHOLE_REGION, self.region.expand_dims("area", axis=-1), expected, effective)


def labelled(draws: np.ndarray, axes: Axes) -> xr.DataArray:
    """Name the axes of an array of draws by cells. The result is a view of that array, and not a copy."""
    return xr.DataArray(axes.shaped(draws), dims=("draw", *AXES))


def region_draws(regional: np.ndarray, axes: Axes) -> xr.DataArray:
    """Name the axes of the whole region's draws, as `regional_log_risk` gives them."""
    return labelled(regional, axes).isel(area=0)


def effective_draws(bulk_ess: np.ndarray, kept: int) -> np.ndarray:
    """The number of independent draws that a tail's probability is taken to rest on.

    Draws can alternate about their mean, which steadies a mean but not a tail. So at most half of them count.
    """
    return np.asarray(np.fmin(bulk_ess, kept / 2))


def level_draws(posterior: Posterior, position: int, bulk_ess: np.ndarray | None = None) -> LevelDraws:
    """One level's log risks. `bulk_ess` has the effective sample size of each area, where that is known."""
    counts, logs = posterior.counts, pooled(posterior.log_risk[position])
    level, expected = counts.hierarchy.levels[position], counts.axes.shaped(counts.at(position).expected)
    effective = effective_draws(np.full(level.size, np.inf) if bulk_ess is None else bulk_ess, len(logs))
    return LevelDraws(level, labelled(logs, counts.axes), xr.DataArray(expected, dims=AXES), effective)


def geographies(posterior: Posterior) -> Iterator[tuple[Posterior, int]]:
    """For each level and then for any crosswalk, the posterior that holds its draws and its position there."""
    yield from ((posterior, position) for position in range(len(posterior.log_risk)))
    if posterior.counts.regions:
        yield on_regions(posterior), REGIONS


def _least_ess(posterior: Posterior, position: int) -> np.ndarray:
    """Each area's smallest effective sample size in any outcome and period. Of its age groups, the median counts."""
    by_outcome = np.concatenate([own.diagnostics[position].ess_bulk for own in posterior.by_outcome])
    cells = xr.DataArray(posterior.counts.axes.shaped(by_outcome), dims=AXES)
    return cells.median("age").min(["outcome", "period"]).to_numpy()


def log_risks(posterior: Posterior) -> MapDraws:
    """All the log risks of a posterior."""
    counts, levels = posterior.counts, []
    for source, position in geographies(posterior):
        if source is posterior:
            bulk_ess = _least_ess(posterior, position)
        else:
            # A mean of many areas' risks is known about as well as the least well known of them.
            bulk_ess = np.full(source.counts.hierarchy.levels[position].size, _least_ess(posterior, 0).min())
        levels.append(level_draws(source, position, bulk_ess))
    return MapDraws(region_draws(regional_log_risk(counts, pooled(posterior.log_risk[-1])), counts.axes), levels)
