"""CPU time and peak memory of a whole detection on quadtrees of up to a million leaves.

Usage: python tests/benchmarks/detection.py OUTPUT.csv
"""

import sys
import time
import tracemalloc

import numpy as np
import pandas as pd

from nestmap.analyses.detection import DetectionSettings, detect_anomalies
from nestmap.datasets.counts import Counts
from nestmap.geography.hierarchy import Hierarchy, Level
from nestmap.storage import write_table


def simulated_counts(depth, landscape):
    """A `patch` of raised risk flags few parents. `noise` flags most, and each of their children needs an interval."""
    levels = []
    for scale in range(depth, 0, -1):
        areas = np.arange(4**scale)
        levels.append(Level(f"scale-{scale}", areas.astype("U8"), areas // 4 if scale > 1 else None))
    expected = np.full(4**depth, 7.0)
    random = np.random.default_rng(1)
    patch = np.where(np.arange(4**depth) < 4**depth // 100, 3, 1)
    risks = patch if landscape == "patch" else random.gamma(1, 1, 4**depth)
    return Counts(Hierarchy(tuple(levels)), random.poisson(expected * risks) + 0.0, expected)


def measure(depth, prior, landscape):
    counts, settings = simulated_counts(depth, landscape), DetectionSettings(prior=prior)
    times = []
    for _ in range(3):
        start = time.process_time()
        result = detect_anomalies(counts, settings)
        times.append(time.process_time() - start)
    tracemalloc.start()
    detect_anomalies(counts, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {
        "prior": prior,
        "landscape": landscape,
        "leaves": 4**depth,
        "cpu_seconds": np.median(times),
        "peak_traced_megabytes": peak / 1e6,
        "flagged": len(result.flagged),
        # Small geographies also simulate flat data sets, which is most of their time.
        "null_replicates": max(result.false_alarms["replicates"], default=0),
    }


if __name__ == "__main__":
    cases = [(depth, prior, "patch") for prior in ("independent", "tree") for depth in (4, 6, 8, 9, 10)]
    table = pd.DataFrame([measure(*case) for case in [*cases, (10, "independent", "noise")]])
    write_table(sys.argv[1], table)
    print(table.to_string(index=False))
