"""Smoothed rates from files to report, on exports laid out as CDC WONDER's with counts of 1 to 9 hidden.

Name cases after the output file to run only those. The counts of the US are simulated.
"""

import os
import sys
import tempfile
from pathlib import Path

import benchmark_data
import numpy as np
import pandas as pd
from scale import NESTMAP, run, tabulate
from wonder_export import write_export

from nestmap.geography.spectrum import draw_fields, icar_spectrum
from nestmap.storage import read_table

AGES = ["< 1", "1-4", "5-14", "15-24", "25-34", "35-44", "45-54", "55-64", "65-74", "75-84", "85+"]
SHARES = np.array([1.2, 4.9, 12.7, 13.2, 13.8, 12.6, 12.8, 12.9, 9.2, 4.7, 2.0]) / 100
RATES = np.array([9, 1, 0.5, 2, 8, 26, 78, 190, 395, 1050, 3900]) / 100_000
COLUMNS = ["--id", "County Code", "--age", "Age Groups", "--observed", "Deaths", "--population", "Population"]


def smoothed(table, *options):
    with tempfile.TemporaryDirectory() as scratch:
        export, out = Path(scratch) / "export.txt", Path(os.environ.get("BENCHMARK_OUT", scratch))
        hidden = write_export(table, export)
        command = [*NESTMAP, "rates", export, *COLUMNS, "--suppressed", "1-9"]
        command += ["--boundaries", "us-counties", *options, "--out", out]
        _, cost = run(*command, XDG_CACHE_HOME=str(Path(scratch) / "cache"))
        fit = read_table(out / "fits.csv").iloc[0]
    return {"cells": len(table), "hidden": hidden, **cost, **fit[["converged", "rhat", "ess"]]}


def michigan():
    folder = benchmark_data.example_folder("michigan")
    return folder and smoothed(pd.read_csv(folder / "counts.csv").query("year == 1988"))


def us_table():
    """About as many deaths as from heart disease, with county and state effects that vary with age."""
    hierarchy, random = benchmark_data.us_counties(), np.random.default_rng(0)
    size, log_risk = hierarchy.finest.size, 0.0
    for position, level in enumerate(hierarchy.levels):
        fields = draw_fields(icar_spectrum(level.graph, True), 12, random) + random.normal(size=(12, level.size))
        walks = 0.03 * fields[1:].cumsum(axis=0)
        log_risk += (0.12 * fields[0] + walks - walks.mean(axis=0))[:, hierarchy.ancestors(position)] / (1 + position)
    people = np.ceil(SHARES[:, None] * random.lognormal(10.3, 1.5, size)).astype(int)
    deaths = random.poisson(people * RATES[:, None] * np.exp(log_risk))
    cells = {"county": np.tile(hierarchy.finest.ids, len(AGES)), "age": np.repeat(AGES, size)}
    return pd.DataFrame(cells | {"deaths": deaths.ravel(), "population": people.ravel()})


CASES = {"michigan": michigan}
LONG_CASES = {"us": lambda: smoothed(us_table(), "--level", "state")}


if __name__ == "__main__":
    tabulate(CASES, *sys.argv[1:], long=LONG_CASES)
