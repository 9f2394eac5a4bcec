"""A scan of one data set for clusters: its tables and its files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from nestmap.analyses.folders import INPUT_FILES
from nestmap.analyses.layers import write_layer
from nestmap.analyses.result import Result
from nestmap.assessment.verdicts import is_borderline, share_error
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError, plural
from nestmap.geography.centroids import locations
from nestmap.models.checks import binomial_problems
from nestmap.progress import Progress
from nestmap.reading.counts import CountsRequest, read_counts
from nestmap.scanning.baseline import Baseline, baseline_of
from nestmap.scanning.clusters import Cluster, find_clusters, null_ratios
from nestmap.scanning.dispersion import extra_variation, has_trend
from nestmap.scanning.settings import ScanSettings
from nestmap.scanning.windows import Windows
from nestmap.seeds import random_stream

__all__ = ["ScanResult", "ScanSettings", "scan_for_clusters"]

SIGNIFICANT = 0.05
MAP_FILE = "clusters.gpkg"
_TABLES = ("clusters", "members", "replicates")
STORED_FILES = (*(f"{name}.csv" for name in _TABLES), *INPUT_FILES, "counts.npz", "run.json", MAP_FILE)
_CLUSTER_COLUMNS = [
    "rank",
    "log_likelihood_ratio",
    "p_value",
    "observed",
    "expected",
    "relative_risk",
    "start",
    "end",
    "direction",
    "areas",
    "centre",
    "radius",
    "p_monte_carlo",
    "p_gumbel",
]
_MEMBER_COLUMNS = ["rank", "id", "name", "observed", "expected", "suppressed", "missing"]
_MOST_PEOPLE = 10**9


@dataclass(frozen=True, eq=False, repr=False)
class ScanResult(Result):
    """The tables of a scan, each saved as `<name>.csv`; docs/scan.md explains their columns.

    `dispersion` is how many times the supposed variance the counts have outside the clusters, or 1 if not clearly more.
    """

    command = "scan"
    counts_type, settings_type = Counts, ScanSettings
    table_files: ClassVar = {name: name for name in _TABLES}
    text_columns = ("start", "end", "centre")

    counts: Counts
    settings: ScanSettings
    clusters: pd.DataFrame
    members: pd.DataFrame
    replicates: pd.DataFrame
    dispersion: float = 1.0

    @cached_property
    def baseline(self) -> Baseline:
        return baseline_of(self.counts, self.settings.binomial, self.settings.trend)

    @property
    def significant(self) -> pd.DataFrame:
        """The clusters with a p-value of 0.05 or less."""
        return self.clusters[self.clusters["p_value"] <= SIGNIFICANT]

    def inside(self, rank: int) -> np.ndarray:
        """A cluster's areas, as a mask in the map's order."""
        return np.isin(
            self.counts.hierarchy.finest.ids, self.members.loc[self.members["rank"] == rank, "id"].to_numpy(str)
        )

    @property
    def warnings(self) -> list[str]:
        if self.dispersion == 1:
            return super().warnings
        law, factor = "binomial" if self.settings.binomial else "Poisson", self.dispersion
        null = self.replicates["log_likelihood_ratio"].to_numpy()
        ratios = self.significant["log_likelihood_ratio"].to_numpy()
        standing = int((ratios / factor > np.quantile(null, 1 - SIGNIFICANT)).sum())
        left = (
            f" With the ratios divided by that, {standing} of {plural(len(ratios), 'cluster')} would stand."
            if len(ratios)
            else ""
        )
        return [
            *super().warnings,
            f"Even outside the clusters, the counts vary {factor:,.1f} times as much as {law} counts do, so the "
            f"p-values are too small.{left} Adjust for more strata, or use nestmap fit, which allows for such "
            "variation.",
        ]

    def _record(self) -> dict[str, Any]:
        return {"dispersion": self.dispersion}

    def _save_further(self, folder: Path) -> None:
        hierarchy, baseline = self.counts.hierarchy, self.baseline
        totals = {"observed": baseline.observed.sum(axis=1), "expected": baseline.expected.sum(axis=1)}
        joined = self.members[["id", "rank"]].merge(self.clusters[["rank", "p_value", "relative_risk"]], on="rank")
        areas = pd.DataFrame({"id": hierarchy.finest.ids, **totals}).merge(joined, "left", "id")
        write_layer(folder / MAP_FILE, "areas", hierarchy, 0, self._labelled(areas.astype({"rank": "Int64"})))
        if len(self.clusters):
            outlines = self.members[["id", "rank"]].merge(self._labelled(self.clusters), on="rank")
            write_layer(folder / MAP_FILE, "clusters", hierarchy, 0, outlines, merged_by="rank")

    @classmethod
    def _fields(cls, folder: Path, record: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        return {"dispersion": record["dispersion"]}


def with_cluster_verdicts(clusters: pd.DataFrame, replicates: int) -> pd.DataFrame:
    """Decide whether each cluster is `significant`, or so near that line that it is `borderline`, or neither."""
    p_values = clusters["p_value"]
    near = is_borderline(p_values, SIGNIFICANT, share_error(SIGNIFICANT, replicates))
    # With few replicates the band of doubt would reach all the way to 0.
    near &= p_values > 1 / (replicates + 1)
    return clusters.assign(verdict=np.select([near, p_values <= SIGNIFICANT], ["borderline", "significant"], ""))


def _prepare(counts: Counts, settings: ScanSettings) -> tuple[Counts, Baseline, Windows]:
    """The counts with what a reader must be told of them, or the reasons why they cannot be scanned."""
    hierarchy, finest, source = counts.hierarchy, counts.at(0), counts.origin.title
    if hierarchy.polygons is None:
        raise InputError(
            "A scan needs to know where the areas lie. Give --boundaries, --longitude and --latitude, or --x and --y."
        )
    settings.check_periods(counts)
    if problems := list(binomial_problems(counts)) if settings.binomial else []:
        raise InputError(*problems)
    baseline = baseline_of(counts, settings.binomial, settings.trend)
    if not baseline.total:
        raise InputError(f"{source}: there are no cases, so there can be no cluster. Check the column of cases.")
    if settings.binomial and not baseline.total < baseline.sizes.sum() < _MOST_PEOPLE:
        cause = "everybody is a case" if baseline.sizes.sum() < _MOST_PEOPLE else "there are over a billion people"
        raise InputError(f"{source}: {cause}. Check the columns, or leave out --likelihood binomial.")
    notes, warnings = [], []
    if suppressed := int(finest.suppressed.sum()):
        warnings.append(
            f"Suppressed counts ({suppressed:,}) are each taken as their mean within their range if there were no "
            "cluster. That raises no false alarm, but can hide a cluster of small counts."
        )
    if finest.missing.any():
        notes.append("Missing counts are left out of the scan, together with their expected counts.")
    if counts.periods and not settings.trend and has_trend(baseline):
        notes.append(
            "The whole region's rate changes over time, which can itself make a cluster. --trend allows for it."
        )
    windows = settings.windows(locations(hierarchy), hierarchy.crs is not None, baseline)
    return replace(counts, origin=counts.origin.adding(notes, warnings)), baseline, windows


def read_for(request: CountsRequest, settings: ScanSettings) -> Counts:
    counts = read_counts(request, False, by_period=not settings.pool_periods, binomial=settings.binomial, ranges=True)
    return _prepare(counts, settings)[0]


def _tables(counts: Counts, baseline: Baseline, clusters: Sequence[Cluster]) -> tuple[pd.DataFrame, pd.DataFrame]:
    level, finest, rows = counts.hierarchy.finest, counts.at(0), []
    members: list[tuple[Any, ...]] = []
    gaps = [mask.reshape(counts.period_count, -1).T for mask in (finest.suppressed, finest.missing)]
    observed, expected = baseline.observed, baseline.expected
    for rank, cluster in enumerate(clusters, start=1):
        cases, due, *lacking = (
            values[cluster.areas, cluster.periods].sum(axis=1) for values in (observed, expected, *gaps)
        )
        ids = level.ids[cluster.areas]
        members += zip([rank] * len(ids), ids, level.labels[cluster.areas], cases, due, *lacking, strict=True)
        compared = cluster.periods if baseline.by_period else slice(None)
        others, usual = (whole[:, compared].sum() - part.sum() for whole, part in ((observed, cases), (expected, due)))
        with np.errstate(divide="ignore"):
            risk = cases.sum() / due.sum() / (max(others, 0) / usual)
        periods = counts.periods[cluster.periods] or (None,)
        found = rank, cluster.ratio, cluster.p_value, cases.sum(), due.sum(), risk, periods[0], periods[-1]
        place = "high" if risk > 1 else "low", len(ids), ids[0], cluster.radius
        rows.append((*found, *place, cluster.p_monte_carlo, cluster.p_gumbel))
    table = pd.DataFrame(rows, columns=_CLUSTER_COLUMNS).astype({"rank": int, "p_value": float})
    return table, pd.DataFrame(members, columns=_MEMBER_COLUMNS).astype({"rank": int, "id": str})


def scan_for_clusters(
    counts: Counts, settings: ScanSettings | None = None, progress: Progress | None = None
) -> ScanResult:
    """Find the most unusual windows, and judge them against replicates that have no cluster."""
    settings = settings or ScanSettings()
    counts, baseline, windows = _prepare(counts, settings)
    report = partial(progress or (lambda task, done: None), "replicates")
    null = null_ratios(
        windows, baseline, settings.sides, settings.replicates, random_stream(settings.seed, "scan"), report
    )
    clusters = find_clusters(windows, baseline, settings.sides, null)
    dispersion = extra_variation(baseline, [cluster for cluster in clusters if cluster.p_value <= SIGNIFICANT])
    replicates = pd.DataFrame({"log_likelihood_ratio": null})
    table, members = _tables(counts, baseline, clusters)
    table = with_cluster_verdicts(table, settings.replicates)
    return ScanResult(counts, settings, table, members, replicates, dispersion)
