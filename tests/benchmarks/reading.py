"""CPU time and peak memory to read large simulated tables and to find the neighbours of a large map.

Arguments: the CSV to write and, to see how the cost grows, a multiple of the usual sizes.
"""

import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from nestmap.reading import counts as reading
from nestmap.reading.counts import CountsRequest
from nestmap.storage import write_table

SCALE = float(sys.argv[2]) if len(sys.argv) > 2 else 1
ROWS, POLYGONS, AGES, WEEKS = int(1_000_000 * SCALE), int(80_000 * SCALE), 20, 250


def requests(folder):
    random, rows = np.random.default_rng(0), np.arange(ROWS)
    cases = random.poisson(8, ROWS)
    wide = pd.DataFrame({"id": rows, "a": rows // 100, "b": rows // 10_000, "n": cases})
    wide["e"] = random.gamma(8, 1, ROWS).round(5)
    wide.to_csv(folder / "wide.csv", index=False)
    yield "areas", CountsRequest(folder / "wide.csv", "id", "n", "e", levels=["a", "b"])

    long = pd.DataFrame({"id": rows // AGES, "age": rows % AGES, "n": np.where(cases < 5, "<5", cases.astype(str))})
    long.assign(people=random.integers(100, 9000, ROWS)).to_csv(folder / "long.csv", index=False)
    yield "strata", CountsRequest(folder / "long.csv", "id", "n", population="people", strata=["age"])

    days = pd.date_range("2020-01-06", periods=7 * WEEKS)
    people = pd.DataFrame({"id": np.arange(ROWS // WEEKS), "people": random.integers(100, 90_000, ROWS // WEEKS)})
    joined = {"population": "people", "population_file": people, "time": "when"}
    weeks = days[::7].strftime("%G-W%V").to_numpy()[rows % WEEKS]
    totals = cases.reshape(-1, WEEKS).cumsum(axis=1).ravel()
    pd.DataFrame({"id": rows // WEEKS, "when": weeks, "n": totals}).to_csv(folder / "weeks.csv", index=False)
    yield "weekly running totals", CountsRequest(folder / "weeks.csv", "id", "n", cumulative=True, **joined)

    onsets = {"id": random.choice(people["id"], ROWS), "when": random.choice(days.strftime("%Y-%m-%d"), ROWS)}
    pd.DataFrame(onsets).to_csv(folder / "list.csv", index=False)
    yield "line list by week", CountsRequest(folder / "list.csv", "id", line_list=True, period_unit="week", **joined)

    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(random.random((POLYGONS, 2)))))
    gpd.GeoDataFrame({"id": rows[:POLYGONS]}, geometry=cells, crs=3857).to_file(folder / "map.gpkg")
    yield "polygons", CountsRequest(wide[:POLYGONS], "id", "n", "e", boundaries=folder / "map.gpkg")


def measure(case, request):
    # A map may be read that is too large to fit a model to.
    reading.MAX_FITTED_AREAS = POLYGONS
    start = time.process_time()
    counts = reading.read_counts(request, need_graph=request.boundaries is not None)
    seconds, peak = time.process_time() - start, re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return {"case": case, "areas": counts.hierarchy.finest.size, "cpu_seconds": seconds, "peak_mb": int(peak[1]) / 1024}


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        table = pd.DataFrame([pool.submit(measure, *entry).result() for entry in requests(Path(scratch))])
    write_table(sys.argv[1], table)
    print(table.to_string(index=False))
