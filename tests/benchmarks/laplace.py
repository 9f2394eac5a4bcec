"""Spain's one-level BYM against TMB's Laplace approximation, as whole processes with both compiled already.

`sparse` keeps one case in twenty. Gaps are on the log risks, in our posterior standard deviations. All counts are
simulated.
"""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import benchmark_data
import numpy as np
import pandas as pd
import xarray as xr
from scale import COLUMNS, NESTMAP, run, tabulate

from nestmap.storage import read_table

SOURCES = Path(__file__).with_name("tmb")


def gaps(ours, theirs):
    with xr.open_dataset(ours / "bym.nc", group="posterior") as posterior:
        draws = posterior["log_risk_id"].sel(id_id=theirs["id"].to_numpy()).to_numpy().reshape(-1, len(theirs))
    sd, limits = draws.std(axis=0), np.quantile(draws, [0.025, 0.975], axis=0)
    approximate = theirs["mode"].to_numpy() + np.array([[-1.96], [1.96]]) * theirs["sd"].to_numpy()
    centre = (theirs["mode"] - draws.mean(axis=0)) / sd
    return {
        "mean_shift": centre.mean(),
        "mean_gap": centre.abs().mean(),
        "largest_gap": centre.abs().max(),
        "limits_gap": np.abs((approximate - limits) / sd).mean(),
        "width_ratio": (np.diff(approximate, axis=0) / np.diff(limits, axis=0)).mean(),
    }


def compare(folder, scratch, share):
    table = pd.read_csv(folder / "cases.csv", dtype={"id": str})
    observed = np.random.default_rng(0).binomial(table["observed"], share)
    table.assign(observed=observed, expected=share * table["expected"]).to_csv(cases := scratch / "cases.csv")
    neighbours, ours = folder / "adjacency.csv", scratch / "ours"
    command = [*NESTMAP, "fit", cases, *COLUMNS, "--neighbours", neighbours, "--model", "bym", "--no-report"]
    cost = [run(*command, "--out", ours)[1] for _ in range(2)][1]
    theirs = run(SOURCES / "bym.R", scratch / "bym", cases, neighbours, scratch / "tmb.csv", program="Rscript")[1]
    return {
        "mean_count": observed.mean(),
        "tmb_seconds": theirs["wall_seconds"],
        "tmb_mb": theirs["peak_mb"],
        **cost,
        "times_tmb": cost["wall_seconds"] / theirs["wall_seconds"],
        **read_table(ours / "convergence.csv").iloc[0][["converged", "rhat"]],
        **gaps(ours, pd.read_csv(scratch / "tmb.csv", dtype={"id": str})),
    }


def main(*arguments):
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(TMB)"], capture_output=True).returncode:
        print("Skipping TMB: on Debian, install r-cran-tmb, r-cran-rcppeigen and r-base-dev.")
    elif folder := benchmark_data.example_folder("spain"):
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copy(SOURCES / "bym.cpp", scratch)
            subprocess.run(["Rscript", "-e", "TMB::compile('bym.cpp')"], cwd=scratch, check=True, capture_output=True)
            shares = {"spain": 1, "sparse": 0.05}
            tabulate(
                {name: partial(compare, folder, Path(scratch), share) for name, share in shares.items()}, *arguments
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
