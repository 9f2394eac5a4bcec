"""The detection study: how the probabilities respond to a square of raised risk."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from math import isqrt
from pathlib import Path
from typing import Any

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.detection.evidence import SplitModel
from nestmap.detection.settings import DetectionSettings, NodePriors, levels_by_scale
from nestmap.errors import InputError, suggestion
from nestmap.studies.detection.finding_cells import by_detection, by_exceedance, by_scan, cell_scores
from nestmap.studies.detection.landscapes import Landscape, quadtree
from nestmap.studies.plan import OWN_MODELS
from nestmap.studies.scenario import Replicate, Scenario, Scores

MODEL = "detection"


def _among(parameters: Mapping[str, Any], record: type) -> dict[str, Any]:
    return {field.name: parameters[field.name] for field in fields(record) if field.name in parameters}


def landscape_of(parameters: Mapping[str, Any], side: int) -> Landscape:
    return Landscape(side, **_among(parameters, Landscape))


def settings_of(parameters: Mapping[str, Any]) -> DetectionSettings:
    return DetectionSettings(**_among(parameters, DetectionSettings))


def _landscape(scenario: Scenario, base: Path) -> Landscape:
    cells = Counts.load(base).hierarchy.finest.size
    if cells != 4 ** (isqrt(cells).bit_length() - 1):
        raise InputError(f"Scenario {scenario.name}: its data set has {cells} areas, not a square grid. Use `grid`.")
    try:
        return landscape_of(scenario.parameters, isqrt(cells))
    except InputError as error:
        raise InputError(f"Scenario {scenario.name}: {error}") from error


def _share(hits: np.ndarray) -> float:
    return float(hits.mean()) if hits.size else np.nan


def simulate(scenario: Scenario, base: Path, numbers: range) -> Iterator[Replicate]:
    landscape = _landscape(scenario, base)
    for number in numbers:
        yield {"observed": landscape.draw(scenario.stream(number)), "risk": landscape.risks}


def analyse(
    scenario: Scenario, base: Path, model: str, numbers: range, replicates: Sequence[Replicate]
) -> Iterator[Scores]:
    """Score each level of parents. `power` and `false_alarm` are the shares of its uneven and even nodes flagged."""
    if model not in (known := OWN_MODELS["detection"]):
        raise InputError(
            f"Scenario {scenario.name}: the detection study has no model {model!r}. {suggestion(model, known)}"
        )
    landscape, settings = _landscape(scenario, base), settings_of(scenario.parameters)
    hierarchy = quadtree(landscape.side)
    data_sets = [
        Counts(hierarchy, replicate["observed"].astype(float), landscape.exposures) for replicate in replicates
    ]
    if model != MODEL:
        yield from (by_scan if model == "scan" else by_exceedance)(scenario, landscape, numbers, data_sets)
        return
    priors = NodePriors.resolve(settings, hierarchy)
    tree = priors.tree
    expected, uneven = tree.totals(landscape.exposures), landscape.uneven(tree)
    for data in data_sets:
        counts = tree.totals(data.observed)
        splits = SplitModel.for_counts(tree, counts, expected, priors.concentration)
        log_factors = splits.log_bayes_factors(counts)
        local, under_tree, under_uniform = (
            priors.posterior(log_factors, splits.testable, prior).marginals()
            for prior in ("independent", "tree", "uniform-tree")
        )
        scores: Scores = {}
        for level, nodes in zip(levels_by_scale(hierarchy), tree.node_scales(), strict=False):
            truth = uneven[nodes]
            flags, tree_flags = (values[nodes] >= settings.threshold for values in (local, under_tree))
            measured: dict[str, float | np.ndarray] = {
                "mean_probability": float(local[nodes].mean()),
                "power": _share(flags[truth]),
                "false_alarm": _share(flags[~truth]),
                "tree_power": _share(tree_flags[truth]),
                "tree_false_alarm": _share(tree_flags[~truth]),
                "local_probability": local[nodes],
                "tree_probability": under_tree[nodes],
                "uniform_tree_probability": under_uniform[nodes],
            }
            scores |= {(MODEL, level.name, criterion): value for criterion, value in measured.items()}
        yield scores | cell_scores(MODEL, landscape, *by_detection(data, settings))
