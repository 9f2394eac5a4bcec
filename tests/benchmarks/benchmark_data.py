"""The data sets that the sampler's benchmarks run on."""

import os
import tempfile
from pathlib import Path

import numpy as np

from nestmap.datasets.catalog import DATASETS, prepare
from nestmap.datasets.counts import AreaCounts
from nestmap.datasets.store import SourceStore
from nestmap.geography.grid import nested_grid
from nestmap.pipeline.config import resolve_config
from nestmap.reading.counts import CountsRequest, read_counts
from nestmap.simulation.truth import Simulated
from nestmap.studies import disease_models
from nestmap.studies.plan import ScenarioPlan
from nestmap.studies.scenario import Scenario


def georgia():
    """The oral cancer counts, or their labelled placeholder where the source cannot be had."""
    with tempfile.TemporaryDirectory() as folder:
        store = SourceStore(folder, **resolve_config({})["data"])
        for source in DATASETS["georgia-oral"].sources:
            store.obtain(source)
        store.prepare("georgia-oral", 1)
        return AreaCounts.load(Path(folder) / "data" / "georgia-oral.npz")


def replicates(scenario, count):
    plan = ScenarioPlan("multiscale", scenario, resolve_config({}))
    base = prepare(plan.entry["dataset"])
    with tempfile.TemporaryDirectory() as folder:
        base.save(path := Path(folder) / "base.npz")
        simulated = disease_models.simulate(Scenario(**plan.definition), path, range(count))
        return [Simulated.from_arrays(base, arrays).counts for arrays in simulated]


def spain_folder():
    """The example beside NESTMAP_MIRROR: 7,907 municipalities with simulated counts. None without it."""
    folder = Path(os.environ.get("NESTMAP_MIRROR") or ".").resolve().parent / "examples" / "spain"
    if not folder.is_dir():
        print("Skipping Spain: it needs a folder examples/spain beside NESTMAP_MIRROR.")
        return None
    return folder


def spain(folder):
    return read_counts(
        CountsRequest(folder / "cases.csv", "id", "observed", "expected", neighbours=folder / "adjacency.csv")
    )


def lattice(side):
    """Simulated counts, about ten an area, on a square grid with a smooth trend and some noise."""
    hierarchy, random = nested_grid(side, ("cell",)), np.random.default_rng(side)
    rows, columns = np.divmod(np.arange(side * side), side)
    expected = random.gamma(2, 5, side * side)
    risk = np.exp(0.2 * np.sin(rows / 9) * np.cos(columns / 7) + 0.1 * random.normal(size=side * side))
    return AreaCounts(hierarchy, random.poisson(expected * risk).astype(float), expected)
