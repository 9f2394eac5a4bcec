"""Counts with known risks and excess zeros, built on the multiscale study's surfaces."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from nestmap.datasets.counts import Counts
from nestmap.geography.hierarchy import Hierarchy
from nestmap.studies.multiscale.generators import convolution
from nestmap.studies.truth import Simulated, Streams


def patches(hierarchy: Hierarchy, size: int) -> np.ndarray:
    """A mask of three contiguous patches of `size` areas: in the north, the centre and the south."""
    import shapely

    assert hierarchy.finest.graph is not None
    centres = shapely.get_coordinates(shapely.centroid(hierarchy.polygons))
    middle = np.median(centres[:, 0])
    chosen = np.zeros(len(centres), dtype=bool)
    for latitude in np.quantile(centres[:, 1], [0.9, 0.5, 0.1]):
        start = np.argmin(np.hypot(centres[:, 0] - middle, centres[:, 1] - latitude))
        chosen[breadth_first_order(hierarchy.finest.graph.adjacency, start, return_predecessors=False)[:size]] = True
    return chosen


def excess_zeros(base: Counts, streams: Streams, *, patch_size: int, zero_share: float, **predictor: Any) -> Simulated:
    """A convolution surface with no risk in three patches, or with each area a structural zero by chance."""
    surface = convolution(base, streams, field="exact", expected="gamma", **predictor)
    at_risk = ~patches(base.hierarchy, patch_size)
    risk = surface.risk(0) * at_risk
    at_risk &= streams("zeros").random(len(risk)) >= zero_share
    truth = {**surface.truth, "risk/0": risk, "overall_risk/0": risk * (1 - zero_share)}
    return Simulated(replace(surface.counts, observed=surface.counts.observed * at_risk), truth)


def scaling(base: Counts, streams: Streams, **predictor: Any) -> Simulated:
    """Each parent's count is Poisson with an expected count of 1, and is split over its children by their risks."""
    hierarchy, random = base.hierarchy, streams("split")
    surface = convolution(base, streams, field="exact", expected="one", **predictor)
    truth, risk, parents = surface.truth, surface.risk(0), hierarchy.ancestors(1)
    regression = predictor["intercept"] + predictor["slope"] * surface.counts.covariate_at("x", 1)
    coarse_risk = np.exp(regression + truth.get("u/1", 0.0) + truth.get("v/1", 0.0))
    observed = np.zeros(len(risk))
    for parent, total in enumerate(random.poisson(coarse_risk)):
        children = parents == parent
        observed[children] = random.multinomial(total, risk[children] / risk[children].sum())
    counts = replace(surface.counts, observed=observed, coarse_expected={1: np.ones(len(coarse_risk))})
    return Simulated(
        counts, {**truth, "risk/1": coarse_risk, "intercept/1": predictor["intercept"], "slope_x/1": predictor["slope"]}
    )
