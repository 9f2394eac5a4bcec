"""The scan with 999 replicates, from reading a table to its results. All but New York's counts are simulated.

Each case is a process of its own, so that peak memory is its alone. `seconds` leaves out starting Python.
"""

import sys
import time

import benchmark_data
import numpy as np
import pandas as pd
from scale import run

import nestmap.analyses.scan
from nestmap.storage import write_table

CASES = {
    "new-york": (281, 1, {}),
    "counties": (3100, 1, {}),
    "weekly": (159, 52, {"time": "year"}),
    "tracts": (30_000, 1, {"max_areas": 200}),
}


def simulated(areas, periods):
    random = np.random.default_rng(0)
    places = {"id": np.arange(areas), "longitude": random.uniform(-120, -75, areas)}
    places |= {"latitude": random.uniform(28, 48, areas), "population": np.ceil(random.lognormal(10, 1.3, areas))}
    table = pd.concat([pd.DataFrame(places).assign(year=1950 + step) for step in range(periods)])
    return table.assign(cases=random.poisson(table["population"] * 4e-4))


def seconds(case):
    areas, periods, options = CASES[case]
    table = (
        benchmark_data.example_folder("new_york") / "counts.csv" if case == "new-york" else simulated(areas, periods)
    )
    columns = {name: name for name in ("id", "population", "longitude", "latitude")}
    began = time.monotonic()
    nestmap.scan(table, observed="cases", **columns, **options)
    return time.monotonic() - began


def main(output, *cases):
    rows = []
    for case in cases or CASES:
        if case != "new-york" or benchmark_data.example_folder("new_york"):
            printed, cost = run(__file__, "--case", case)
            rows.append(
                {"case": case, "areas": CASES[case][0], "periods": CASES[case][1], "seconds": float(printed), **cost}
            )
    write_table(output, table := pd.DataFrame(rows))
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    print(seconds(sys.argv[2])) if sys.argv[1] == "--case" else main(*sys.argv[1:])
