"""Three ways to find a landscape's raised cells, scored alike: detection, the scan, and the nested model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isqrt

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.detection.settings import DetectionSettings
from nestmap.inference.fitting import fit_replicates
from nestmap.inference.posterior import Posterior, pooled
from nestmap.models.catalog import named_model
from nestmap.scanning.baseline import baseline_of
from nestmap.scanning.clusters import find_clusters, null_ratios
from nestmap.scanning.windows import Windows
from nestmap.studies.detection.landscapes import Landscape
from nestmap.studies.recovery import INTERVALS, intervals_of_draws
from nestmap.studies.scenario import Scenario, Scores
from nestmap.studies.scoring import convergence_scores

CELLS = "cells"
"""The level under which these scores are kept."""

CERTAINTY, SIGNIFICANT, REPLICATES = 0.95, 0.05, 199


def cell_scores(model: str, landscape: Landscape, found: np.ndarray, alarm: bool) -> Scores:
    """`found` are the cells that a method points to, and `alarm` whether it reports anything."""
    raised = landscape.risks > 1
    hits = float((found & raised).sum())
    measured = {
        "alarm": float(alarm),
        "power": float(hits > 0) if raised.any() else np.nan,
        "sensitivity": hits / raised.sum() if raised.any() else np.nan,
        "precision": hits / found.sum() if found.any() and raised.any() else np.nan,
        "false_cells": float((found & ~raised).sum()),
    }
    return {(model, CELLS, criterion): value for criterion, value in measured.items()}


def by_detection(counts: Counts, settings: DetectionSettings) -> tuple[np.ndarray, bool]:
    """The high children of flagged parents. One that holds a high area of its own gives way to that."""
    from nestmap.analyses.detection import detect_anomalies
    from nestmap.detection.tables import HIGH

    result, hierarchy = (
        detect_anomalies(counts, replace(settings, null_replicates=0, configurations=1)),
        counts.hierarchy,
    )
    high = result.children[result.children["parent_flagged"].astype(bool) & (result.children["direction"] == HIGH)]
    found = np.zeros(hierarchy.finest.size, dtype=bool)
    for position, level in enumerate(hierarchy.levels):
        named = np.isin(level.ids, high.loc[high["level"] == level.name, "id"].to_numpy(str))
        found |= (named & (hierarchy.aggregate(found, position) == 0))[hierarchy.ancestors(position)]
    return found, bool(len(result.flagged))


def scanned_cells(counts: Counts, random: np.random.Generator) -> np.ndarray:
    """The cells of a square grid that lie in significant clusters."""
    size = counts.hierarchy.finest.size
    points = np.column_stack(np.divmod(np.arange(size), isqrt(size))).astype(float)
    windows, baseline, found = Windows(points, False, counts.expected), baseline_of(counts), np.zeros(size, dtype=bool)
    null = null_ratios(windows, baseline, (1,), REPLICATES, random, lambda done: None)
    for cluster in find_clusters(windows, baseline, (1,), null):
        found[cluster.areas] = cluster.p_value <= SIGNIFICANT
    return found


def by_scan(scenario: Scenario, landscape: Landscape, numbers: range, data_sets: Sequence[Counts]) -> Iterator[Scores]:
    for number, counts in zip(numbers, data_sets, strict=True):
        found = scanned_cells(counts, scenario.stream("scan", number))
        yield cell_scores("scan", landscape, found, bool(found.any()))


def by_exceedance(
    scenario: Scenario, landscape: Landscape, numbers: range, data_sets: Sequence[Counts]
) -> Iterator[Scores]:
    """As a user would, with expected counts that add up to the cases."""

    def score(position: int, posterior: Posterior) -> Scores:
        found = (posterior.log_risk[0] > 0).mean(axis=(0, 1)) >= CERTAINTY
        scores = convergence_scores("nested", posterior) | cell_scores("nested", landscape, found, bool(found.any()))
        draws, truth = np.exp(pooled(posterior.log_risk[0])), landscape.means / posterior.counts.expected
        return scores | {("nested", CELLS, INTERVALS): intervals_of_draws(draws, truth, numbers[position])}

    internal = [
        replace(counts, expected=counts.expected * counts.observed.sum() / counts.expected.sum())
        for counts in data_sets
    ]
    seeds = [scenario.seed_for("fit", "nested", number) for number in numbers]
    return fit_replicates(named_model("nested"), internal, seeds, score)
