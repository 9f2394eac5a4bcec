"""CPU time to read large simulated tables and to find the neighbours of a large map. Argument: the CSV to write."""

import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from nestmap.reading.counts import CountsRequest, read_counts
from nestmap.storage import write_table

ROWS, POLYGONS, AGES = 1_000_000, 80_000, 20


def requests(folder):
    random, rows = np.random.default_rng(0), np.arange(ROWS)
    cases = random.poisson(8, ROWS)
    wide = pd.DataFrame({"id": rows, "a": rows // 100, "b": rows // 10_000, "n": cases})
    wide["e"] = random.gamma(8, 1, ROWS).round(5)
    wide.to_csv(folder / "wide.csv", index=False)
    yield "a million areas", CountsRequest(folder / "wide.csv", "id", "n", "e", levels=["a", "b"])

    long = pd.DataFrame({"id": rows // AGES, "age": rows % AGES, "n": np.where(cases < 5, "<5", cases.astype(str))})
    long.assign(people=random.integers(100, 9000, ROWS)).to_csv(folder / "long.csv", index=False)
    yield "a million strata", CountsRequest(folder / "long.csv", "id", "n", population="people", strata=["age"])

    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(random.random((POLYGONS, 2)))))
    gpd.GeoDataFrame({"id": rows[:POLYGONS]}, geometry=cells, crs=3857).to_file(folder / "map.gpkg")
    yield "80,000 polygons", CountsRequest(wide[:POLYGONS], "id", "n", "e", boundaries=folder / "map.gpkg")


def measure(case, request):
    start = time.process_time()
    counts = read_counts(request, need_graph=request.boundaries is not None)
    return {"case": case, "areas": counts.hierarchy.finest.size, "cpu_seconds": time.process_time() - start}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table = pd.DataFrame([measure(*entry) for entry in requests(Path(scratch))])
    write_table(sys.argv[1], table)
    print(table.to_string(index=False))
