"""Where in a hierarchy the cases are spread unevenly, and how sure that is."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from nestmap.analyses.clustering import fit_clustering
from nestmap.analyses.folders import LEDGER_FILES
from nestmap.analyses.layers import write_layer
from nestmap.analyses.result import Result
from nestmap.datasets.counts import MAX_RANGE_WIDTH, Counts
from nestmap.detection import tables
from nestmap.detection.evidence import SplitModel
from nestmap.detection.settings import DetectionSettings, NodePriors
from nestmap.detection.suppression import BayesFactors, Ranges, sum_out_hidden_counts
from nestmap.detection.tree import ROOT, Tree
from nestmap.errors import InputError, listing
from nestmap.inference.convergence import divergence_warnings
from nestmap.intervals import quantiles
from nestmap.progress import Progress
from nestmap.seeds import random_stream

__all__ = ["DetectionResult", "DetectionSettings", "detect_anomalies"]

LARGEST_MCSE = 0.03
_TABLES = ("nodes", "children", "areas", "configurations", "false_alarms", "psi")
MAP_FILE = "detection.gpkg"
STORED_FILES = (*(f"{name}.csv" for name in _TABLES), *LEDGER_FILES, "counts.npz", "run.json", MAP_FILE)
_PSI_COLUMNS = ["level", "mean", "sd", "lower", "upper", "converged", "rhat", "ess", "divergences"]


@dataclass(frozen=True, eq=False, repr=False)
class DetectionResult(Result):
    """The tables of one detection, each saved as `<name>.csv`; docs/detection.md explains their columns.

    `areas` has every area, from the whole region down, and `nodes` the first of them, which have children.
    """

    command = "detect"
    counts_type, settings_type = Counts, DetectionSettings
    table_files: ClassVar = {name: name for name in _TABLES}
    text_columns, unloaded_columns = ("parent_level", "parent_name"), ("caveat",)

    counts: Counts
    settings: DetectionSettings
    nodes: pd.DataFrame
    children: pd.DataFrame
    areas: pd.DataFrame
    configurations: pd.DataFrame
    false_alarms: pd.DataFrame
    psi: pd.DataFrame

    @property
    def flagged(self) -> pd.DataFrame:
        """The flagged nodes, surest first."""
        return self.nodes[self.nodes["flagged"]].sort_values(["probability", "log_bayes_factor"], ascending=False)

    @property
    def runners_up(self) -> pd.DataFrame:
        """The few most probable nodes that are not flagged, yet more likely uneven than not."""
        return self.nodes.loc[tables.runners_up(self.nodes)]

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust some of the numbers."""
        reasons = [
            f"The Poisson-lognormal fit at level {fit.level} did not converge (R-hat {fit.rhat:.2f}, effective sample "
            f"size {fit.ess:.0f}, {fit.divergences} divergences). Do not rely on its psi or its risks. "
            "The flags do not use it."
            for fit in self.psi.itertuples()
            if not fit.converged
        ]
        names = (f"The Poisson-lognormal fit at level {level}" for level in self.psi["level"])
        reasons += divergence_warnings(names, self.psi["divergences"], self.psi["converged"])
        unsteady = self.nodes[self.nodes["mcse"] > LARGEST_MCSE]
        if len(unsteady):
            reasons.append(
                f"Suppressed counts leave the probability of {listing(unsteady['name'])} with a Monte Carlo error "
                f"above {LARGEST_MCSE}. Raise sweeps from {self.settings.sweeps}."
            )
        return [*super().warnings, *reasons]

    def _save_further(self, folder: Path) -> None:
        """Write a layer for each level, with each area's risks, its own test and its place in its parent's."""
        if self.counts.hierarchy.polygons is None:
            return
        keys, hierarchy = ["level", "id"], self.counts.hierarchy
        joined = self.areas.drop(columns="name")
        joined = joined.merge(self.nodes[[*keys, "log_bayes_factor", "probability", "flagged"]], "left", keys)
        joined = joined.merge(self.children[[*keys, "parent_flagged", "direction", "ratio"]], "left", keys)
        joined = joined.astype({"flagged": "boolean", "parent_flagged": "boolean"})
        for position, name in enumerate(hierarchy.level_names):
            layer = f"level_{position + 1}_{re.sub(r'[^0-9A-Za-z]+', '_', name)}"
            write_layer(folder / MAP_FILE, layer, hierarchy, position, self._labelled(joined[joined["level"] == name]))


def _usable(counts: Counts) -> tuple[Ranges, np.ndarray]:
    """The range of each leaf's count and its exposure. A missing count takes its expected count out with it."""
    finest, level = counts.at(0), counts.hierarchy.finest
    faults = {
        "cases but an expected count of zero. Correct either number, or leave the count empty": (
            (finest.lower > 0) & ~finest.informative
        ),
        f"a suppressed count whose range is wider than {MAX_RANGE_WIDTH:,}. Narrow it, or leave the count empty": (
            finest.upper - finest.lower > MAX_RANGE_WIDTH
        ),
    }
    problems = [f"{level.name} {listing(level.ids[areas])}: {fault}." for fault, areas in faults.items() if areas.any()]
    if finest.informative.sum() < 2:
        problems.append("Fewer than two areas have a count and an expected count above zero. Supply areas to compare.")
    if problems:
        raise InputError(*problems)
    return Ranges(finest.lower, np.where(finest.informative, finest.upper, 0)), finest.exposure


def _weigh(model: SplitModel, ranges: Ranges, priors: NodePriors, settings: DetectionSettings) -> BayesFactors:
    if ranges.hidden.size:
        random = random_stream(settings.seed, "suppressed counts")
        return sum_out_hidden_counts(model, ranges, priors.alpha, settings.sweeps, random)
    totals = model.tree.totals(ranges.lower)
    return BayesFactors(model.log_bayes_factors(totals), totals[None], totals, np.zeros(model.tree.nodes))


def _lognormal(
    counts: Counts, tree: Tree, seed: int, progress: Progress | None
) -> tuple[pd.DataFrame, Mapping[str, np.ndarray]]:
    """The psi of each level that can be fitted, and the columns that the fits add to the table of areas."""
    rows, risks, sound = [], np.full(tree.size, np.nan), np.zeros(tree.size, dtype=bool)
    for fit in fit_clustering(counts, seed, progress):
        areas = tree.at(tree.depth - fit.level)
        risks[areas], sound[areas] = fit.risks, fit.converged
        summary = fit.psi.mean(), fit.psi.std(), *quantiles(fit.psi.ravel())
        name = counts.hierarchy.level_names[fit.level]
        rows.append((name, *summary, fit.converged, fit.rhat, fit.ess, fit.divergences))
    return pd.DataFrame(rows, columns=_PSI_COLUMNS), {"lognormal": risks, "lognormal_converged": sound}


def detect_anomalies(
    counts: Counts, settings: DetectionSettings | None = None, progress: Progress | None = None
) -> DetectionResult:
    """Test every parent's split of its cases among its children. Only the fits for psi report `progress`.

    >>> from nestmap.geography.hierarchy import Hierarchy
    >>> hierarchy = Hierarchy.from_memberships({"county": list("abcd"), "district": list("NNSS")})
    >>> result = detect_anomalies(Counts(hierarchy, np.array([35.0, 5, 20, 20]), np.full(4, 20.0)))
    >>> result.children[["parent", "id", "direction"]].to_numpy().tolist()
    [['N', 'a', 'high'], ['N', 'b', 'low']]
    """
    settings = settings or DetectionSettings()
    priors = NodePriors.resolve(settings, counts.hierarchy)
    tree = priors.tree
    ranges, exposure = _usable(counts)
    model = SplitModel(tree, tree.totals(exposure), ranges.overall_risk(exposure), priors.concentration)
    evidence = _weigh(model, ranges, priors, settings)
    ranking = priors.posterior(evidence.log_bayes_factors, model.testable).ranked(settings.configurations)

    areas = tables.area_table(counts, model, ranges, evidence)
    nodes = tables.node_table(areas, model, evidence, priors, settings.threshold, ranking)
    children = tables.child_table(areas, nodes, model, evidence, settings.threshold)
    configurations = tables.configuration_table(ranking)
    false_alarms = tables.false_alarm_table([ROOT, *counts.hierarchy.level_names[::-1]], model, priors, settings)
    psi = pd.DataFrame(columns=_PSI_COLUMNS)
    if settings.psi:
        psi, fitted = _lognormal(counts, tree, settings.seed, progress)
        areas = areas.assign(**fitted)
    return DetectionResult(counts, settings, nodes, children, areas, configurations, false_alarms, psi)
