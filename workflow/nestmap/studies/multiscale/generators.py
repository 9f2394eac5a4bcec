"""Counts with known risks."""

from dataclasses import replace
from typing import Any

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.geography.hierarchy import Hierarchy
from nestmap.studies.fields import exact_icar, swept_icar
from nestmap.studies.truth import Simulated, Streams

Truth = dict[str, Any]

_POWERS = {"sweeps": 0.5, "conjectured": 1.0}


def _expected(base: Counts, kind: str, streams: Streams) -> np.ndarray:
    size = base.hierarchy.finest.size
    return (
        streams("expected").gamma(1, 1, size) if kind == "gamma" else np.ones(size) if kind == "one" else base.expected
    )


def _poisson(base: Counts, expected: np.ndarray, truth: Truth, streams: Streams) -> Simulated:
    observed = streams("counts").poisson(expected * truth["risk/0"]).astype(float)
    return Simulated(Counts(base.hierarchy, observed, expected), truth)


def _effects(hierarchy: Hierarchy, level: int, sd_u: float, sd_v: float, field: str, streams: Streams) -> Truth:
    areas, prefix = hierarchy.levels[level], "coarse_" if level else ""
    assert areas.graph is not None
    spatial = streams(f"{prefix}u")
    u = (
        sd_u * exact_icar(areas.graph, spatial)
        if field == "exact"
        else swept_icar(areas.graph, sd_u, spatial, _POWERS[field])
    )
    v = sd_v * streams(f"{prefix}v").normal(size=areas.size)
    return {f"u/{level}": u, f"v/{level}": v, f"sd_u/{level}": sd_u, f"sd_v/{level}": sd_v}


def gamma_risks(base: Counts, streams: Streams, *, shape: float, rate: float, expected: str) -> Simulated:
    risk = streams("risk").gamma(shape, 1 / rate, base.hierarchy.finest.size)
    return _poisson(base, _expected(base, expected, streams), {"risk/0": risk}, streams)


def given_risks(base: Counts, streams: Streams, *, risk: np.ndarray) -> Simulated:
    return _poisson(base, base.expected, {"risk/0": risk}, streams)


def convolution(
    base: Counts,
    streams: Streams,
    *,
    intercept: float,
    sd_u: float,
    sd_v: float,
    coarse_sd_u: float,
    coarse_sd_v: float,
    field: str,
    expected: str,
    slope: float | None = None,
    between_slope: float | None = None,
) -> Simulated:
    """Log risk = intercept + u + v, plus the parent's u + v if it has any, plus slope times a standard normal `x`.

    With a `between_slope`, that applies to the parent's mean of `x`, and `slope` to each area's departure from it.
    """
    hierarchy, expected_counts = base.hierarchy, _expected(base, expected, streams)
    truth = {"intercept/0": intercept, **_effects(hierarchy, 0, sd_u, sd_v, field, streams)}
    log_risk = intercept + truth["u/0"] + truth["v/0"]
    if coarse_sd_u or coarse_sd_v:
        truth |= _effects(hierarchy, 1, coarse_sd_u, coarse_sd_v, field, streams)
        log_risk += (truth["u/1"] + truth["v/1"])[hierarchy.ancestors(1)]
    covariates = {} if slope is None else {"x": streams("x").normal(size=hierarchy.finest.size)}
    if slope is not None:
        log_risk += slope * covariates["x"]
        truth["slope_x/0"] = slope
        if between_slope is not None:
            means = hierarchy.aggregate(expected_counts * covariates["x"], 1) / hierarchy.aggregate(expected_counts, 1)
            log_risk += (between_slope - slope) * means[hierarchy.ancestors(1)]
            parent = hierarchy.level_names[1]
            truth |= {f"slope_x[within {parent}]/0": slope, f"slope_x[between {parent}]/0": between_slope}
    simulated = _poisson(base, expected_counts, truth | {"risk/0": np.exp(log_risk)}, streams)
    return replace(simulated, counts=replace(simulated.counts, covariates=covariates))
