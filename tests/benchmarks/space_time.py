"""Fits over time: from files to report, and Georgia's sampling against PyMC with nutpie on one core.

Name cases after the output file to run only those. The counts of the US and Spain are simulated.
"""

import json
import os
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import benchmark_data
import numpy as np
from peers import space_time_nutpie
from scale import run, tabulate, whole_fit

import nestmap
from nestmap.resources import PROJECT

BIRTHS = {"id": "county", "observed": "low_weight", "population": "births", "time": "year", "likelihood": "binomial"}
BIRTHS |= {"boundaries": str(PROJECT / "data" / "boundaries" / "georgia.geojson"), "boundary_id": "id"}
COLUMNS = ["--id", "id", "--observed", "observed", "--expected", "expected", "--time", "year"]


def georgia():
    flags = [part for key, value in BIRTHS.items() for part in (f"--{key.replace('_', '-')}", value)]
    folder = benchmark_data.example_folder("georgia_births")
    return folder and whole_fit(folder / "counts.csv", *flags, "--level", "district")


def us():
    with tempfile.TemporaryDirectory() as scratch:
        benchmark_data.us_counties_by_year(path := Path(scratch) / "simulated.csv")
        return whole_fit(path, *COLUMNS, "--boundaries", "us-counties", "--level", "state")


def spain():
    folder = benchmark_data.example_folder("spain")
    return folder and whole_fit(folder / "by_year.csv.gz", *COLUMNS, "--boundaries", folder / "municipalities.geojson")


def nestmap_hmc(counts):
    from nestmap.inference.mcmc.chains import Effort, run_chains
    from nestmap.inference.mcmc.coordinates.design import build_design
    from nestmap.inference.mcmc.efforts import SINGLE_EFFORTS
    from nestmap.models.options import resolve_model

    design = build_design(resolve_model("nested+binomial"), counts)
    run_chains([design], [0], Effort(warmup=50, draws=25, steps=1))
    began = time.process_time()
    [sample] = run_chains([design], [1], SINGLE_EFFORTS[0])
    names = ("intercept", "sd", "mixing", "across", "along", "log_risk")
    reported = [np.atleast_3d(values) for name, values in sample.draws.items() if name.startswith(names)]
    return np.dstack(reported), time.process_time() - began


def sample(sampler, folder):
    from nestmap.inference.diagnostics import diagnose

    counts = nestmap.fit(Path(folder) / "counts.csv", levels=["district"], dry_run=True, **BIRTHS).counts
    draws, seconds = {"nestmap": nestmap_hmc, "nutpie": space_time_nutpie}[sampler](counts)
    found = diagnose(draws, tail=False)
    ess = float(found.ess_bulk.min())
    return {"cpu_seconds": seconds, "ess_bulk": ess, "rhat": float(found.rhat.max()), "ess_per_second": ess / seconds}


def sampling(sampler):
    folder = benchmark_data.example_folder("georgia_births")
    if not folder or not find_spec(sampler):
        return None
    alone = dict.fromkeys(("OMP_NUM_THREADS", "NESTMAP_THREADS"), "1")
    return json.loads(run(__file__, "--sample", sampler, os.fspath(folder), **alone)[0].splitlines()[-1])


CASES = {
    "georgia": georgia,
    "nestmap": lambda: sampling("nestmap"),
    "nutpie": lambda: sampling("nutpie"),
}
LONG_CASES = {"us": us, "spain": spain}


if __name__ == "__main__":
    if sys.argv[1] == "--sample":
        print(json.dumps(sample(*sys.argv[2:])))
    else:
        tabulate(CASES, *sys.argv[1:], long=LONG_CASES)
