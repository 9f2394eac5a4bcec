"""A made-up registry of six areas in three zones, for the tests of release copies."""

import numpy as np
import pandas as pd

DIRECT = {"id": "area", "age": "age", "observed": "cases", "population": "people", "methods": ["direct"]}
AREAS = {"a": "N", "b": "N", "c": "N", "d": "S", "e": "S", "f": "E"}
MEMBERS = {("zone", zone): [area for area in AREAS if AREAS[area] == zone] for zone in "NSE"}


def registry(seed, mean=12, **axes):
    """Counts that range from none to many."""
    random, cells = np.random.default_rng(seed), {"area": list(AREAS), "age": ["0-64", "65+"], **axes}
    table = pd.MultiIndex.from_product(cells.values(), names=list(cells)).to_frame(index=False)
    cases = random.poisson(mean * random.lognormal(0, 1, len(table)))
    return table.assign(zone=table["area"].map(AREAS), cases=cases, people=random.integers(40_000, 60_000, len(table)))


def as_in_the_file(cells):
    keys = [key for key in ("group", "outcome", "period", "age") if (cells[key] != "").any()]
    return cells[[*keys, "level", "id", "cases", "count_status", *cells.filter(["range"])]].replace(
        dict.fromkeys(keys, ""), "all"
    )
