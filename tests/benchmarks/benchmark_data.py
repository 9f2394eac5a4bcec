"""The data sets that the sampler's benchmarks run on."""

import math
import os
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import nestmap
from nestmap.datasets.counts import MAX_FITTED_AREAS, Counts
from nestmap.datasets.us_counties import every_county
from nestmap.geography.grid import nested_grid
from nestmap.geography.hierarchy import Hierarchy
from nestmap.geography.spectrum import draw_fields, icar_spectrum
from nestmap.pipeline.config import resolve_config
from nestmap.reading.counts import CountsRequest, read_counts
from nestmap.studies import disease_models
from nestmap.studies.data.catalog import DATASETS, prepare
from nestmap.studies.data.store import SourceStore
from nestmap.studies.plan import ScenarioPlan
from nestmap.studies.scenario import Scenario
from nestmap.studies.space_time.histories import log_risks
from nestmap.studies.truth import Simulated


def georgia():
    """The oral cancer counts, or their labelled placeholder where the source cannot be had."""
    with tempfile.TemporaryDirectory() as folder:
        store = SourceStore(folder, **resolve_config({})["data"])
        for source in DATASETS["georgia-oral"].sources:
            store.obtain(source)
        store.prepare("georgia-oral", 1)
        return Counts.load(Path(folder) / "data" / "georgia-oral.npz")


def replicates(scenario, count):
    plan = ScenarioPlan("multiscale", scenario, resolve_config({}))
    base = prepare(plan.entry["dataset"])
    with tempfile.TemporaryDirectory() as folder:
        base.save(path := Path(folder) / "base.npz")
        simulated = disease_models.simulate(Scenario(**plan.definition), path, range(count))
        return [Simulated.from_arrays(base, arrays).counts for arrays in simulated]


def example_folder(name):
    """An example beside NESTMAP_MIRROR, or None without it."""
    folder = Path(os.environ.get("NESTMAP_MIRROR") or ".").resolve().parent / "examples" / name
    if not folder.is_dir():
        print(f"Skipping {name}: it needs a folder examples/{name} beside NESTMAP_MIRROR.")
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
    return Counts(hierarchy, random.poisson(expected * risk).astype(float), expected)


def us_counties():
    """The counties of the contiguous states, in their states."""
    ids = [code for code in every_county().query("years == ''").index if code[:2] not in ("02", "15") and code < "57"]
    options = {"id": "id", "observed": "n", "expected": "e", "boundaries": "us-counties", "levels": ["state"]}
    return nestmap.fit(pd.DataFrame({"id": ids, "n": 1, "e": 1}), dry_run=True, **options).counts.hierarchy


def us_counties_by_year(path, years=20):
    """Write simulated counts, about 25 a cell."""
    hierarchy = us_counties()
    ids = hierarchy.finest.ids
    plan, random = ScenarioPlan("space_time", "drift", resolve_config({})), np.random.default_rng(0)
    parameters = {key: value for key, value in plan.entry["parameters"].items() if key != "cases"}
    risk = np.exp(log_risks(hierarchy, random, **parameters | {"periods": years}))[:years]
    expected = np.tile(random.lognormal(2.3, 1.4, len(ids)), years)
    cells = {"id": np.tile(hierarchy.finest.ids, years), "year": np.repeat(2000 + np.arange(years), len(ids))}
    pd.DataFrame(cells | {"observed": random.poisson(expected * risk.ravel()), "expected": expected}).to_csv(
        path, index=False
    )


def tracts(side):
    """Simulated counts, about eight an area, on a grid of tracts in counties of 25 in states of 49 counties."""
    grid, random = nested_grid(side, ("tract",), queen=True), np.random.default_rng(side)
    rows, columns = np.divmod(np.arange(side * side), side)
    memberships = {
        name: [f"{name[0]}{row}-{column}" for row, column in zip(rows // width, columns // width, strict=True)]
        for name, width in (("tract", 1), ("county", 5), ("state", 35))
    }
    hierarchy, log_risk = Hierarchy.from_memberships(memberships, grid.finest.graph, grid.polygons), 0.0
    for position, (level, sd) in enumerate(zip(hierarchy.levels, (0.25, 0.15, 0.1), strict=True)):
        effect = draw_fields(icar_spectrum(level.graph, True), 1, random)[0] + random.normal(size=level.size)
        log_risk += sd / np.sqrt(2) * effect[hierarchy.ancestors(position)]
    expected = random.gamma(4, 2, side * side)
    return Counts(hierarchy, random.poisson(expected * np.exp(log_risk)).astype(float), expected)


def write_tracts(path):
    """As many as a model takes, on cells of two kilometres."""
    counts = tracts(math.isqrt(MAX_FITTED_AREAS))
    hierarchy = counts.hierarchy
    table = {
        name: level.ids[hierarchy.ancestors(k)]
        for k, (name, level) in enumerate(zip(("id", "county", "state"), hierarchy.levels, strict=True))
    }
    table |= {"observed": counts.observed, "expected": counts.expected}
    gpd.GeoDataFrame(table, geometry=shapely.transform(hierarchy.polygons, lambda xy: 2000 * xy), crs=5070).to_file(
        path
    )
