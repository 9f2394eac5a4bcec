"""Fits of several outcomes, from files to report. All counts but Valencia's are simulated."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import benchmark_data
import numpy as np
import pandas as pd
from scale import COLUMNS, NESTMAP, run, tabulate

from nestmap.storage import read_table
from nestmap.studies.space_time.histories import unit_fields


def joint_fit(*arguments):
    with tempfile.TemporaryDirectory() as out:
        cost = run(*NESTMAP, "fit", *arguments, *COLUMNS, "--outcome", "outcome", "--out", out)[1]
        fits, pairs = (read_table(Path(out) / f"{name}.csv") for name in ("convergence", "correlations"))
    finest = pairs[pairs["level"] == "id"].head(3)
    found = {f"{pair.outcome_a} and {pair.outcome_b}": pair.correlation for pair in finest.itertuples()}
    return {**cost, **fits.iloc[0][["converged", "rhat", "attempts"]], **found}


def valencia():
    if folder := benchmark_data.example_folder("valencia_three_causes"):
        return joint_fit(folder / "counts.csv", "--neighbours", folder / "neighbours.csv")


def simulated(hierarchy, outcomes, *options):
    """About 25 cases a cell. The log risks have an sd of 0.2, and any two outcomes' a correlation of 0.5."""
    finest, random = hierarchy().finest, np.random.default_rng(0)
    fields, expected = unit_fields(finest, outcomes + 1, 0.7, random), random.lognormal(2.3, 1.4, finest.size)
    risks = np.exp(0.2 * np.sqrt(0.5) * (fields[0] + fields[1:]))
    tables = [
        pd.DataFrame({"id": finest.ids, "outcome": name, "expected": expected, "observed": cases})
        for name, cases in zip("abcdefghij", random.poisson(expected * risks), strict=False)
    ]
    with tempfile.TemporaryDirectory() as scratch:
        pd.concat(tables).to_csv(path := Path(scratch) / "simulated.csv", index=False)
        return joint_fit(path, "--boundaries", "us-counties", *options)


CASES = {
    "georgia-ten": partial(simulated, lambda: benchmark_data.georgia().hierarchy, 10),
    "valencia": valencia,
    "us-three": partial(simulated, benchmark_data.us_counties, 3, "--level", "state"),
}

if __name__ == "__main__":
    tabulate(CASES, *sys.argv[1:], long=CASES)
