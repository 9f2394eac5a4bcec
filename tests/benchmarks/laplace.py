"""The Laplace engine against TMB and against MCMC, as whole processes without a report.

Each process runs twice and the second run counts, so everything is compiled already. The exception is `tutorial`, which
is MCMC's first run after installing. `sparse` keeps one case in twenty. Gaps are between TMB's log risks and ours, in
our posterior standard deviations. All counts but the tutorial's are simulated.
"""

import shutil
import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import benchmark_data
import numpy as np
import pandas as pd
import xarray as xr
from scale import COLUMNS, NESTMAP, TUTORIAL, run, tabulate

from nestmap.storage import read_table

SOURCES = Path(__file__).with_name("r")


@cache
def compiled_tmb(scratch):
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(TMB)"], capture_output=True).returncode:
        print("Skipping TMB: on Debian, install r-cran-tmb, r-cran-rcppeigen and r-base-dev.")
        return None
    shutil.copy(SOURCES / "bym.cpp", scratch)
    subprocess.run(["Rscript", "-e", "TMB::compile('bym.cpp')"], cwd=scratch, check=True, capture_output=True)
    return scratch / "bym"


def fit(scratch, arguments, engine, runs=2):
    command = [*NESTMAP, "fit", *arguments, "--engine", engine, "--no-report", "--out", scratch / engine]
    with tempfile.TemporaryDirectory() as programs:
        cost = [run(*command, XDG_CACHE_HOME=programs)[1] for _ in range(runs)][-1]
    return cost | {"converged": read_table(scratch / engine / "convergence.csv").loc[0, "converged"]}


def beside(ours, peer, theirs):
    ratios = {f"{kind}_ratio": ours[f"{kind}_seconds"] / theirs[f"{kind}_seconds"] for kind in ("wall", "cpu")}
    return {**ours, "peer": peer, **{f"peer_{key}": value for key, value in theirs.items()}, **ratios}


def gaps(ours, theirs):
    with xr.open_dataset(ours / "bym.nc", group="posterior") as posterior:
        draws = posterior["log_risk_id"].to_numpy().reshape(-1, posterior.sizes["id_id"])
        places = posterior.indexes["id_id"].get_indexer(theirs["id"])
    gap = np.abs(theirs["mode"] - draws.mean(axis=0)[places]) / draws.std(axis=0)[places]
    return {"mean_gap": gap.mean(), "largest_gap": gap.max()}


def against_tmb(scratch, table, neighbours, runs=2):
    if not (library := compiled_tmb(scratch)):
        return None
    table.to_csv(cases := scratch / "cases.csv", index=False)
    ours = fit(scratch, [cases, *COLUMNS, "--neighbours", neighbours, "--model", "bym"], "laplace", runs)
    tmb = partial(run, SOURCES / "bym.R", library, cases, neighbours, scratch / "tmb.csv", program="Rscript")
    theirs = [tmb()[1] for _ in range(runs)][-1]
    return beside(ours, "TMB", theirs) | gaps(scratch / "laplace", pd.read_csv(scratch / "tmb.csv", dtype={"id": str}))


def spain(scratch, share):
    if folder := benchmark_data.example_folder("spain"):
        table = pd.read_csv(folder / "cases.csv", dtype={"id": str})
        observed = np.random.default_rng(0).binomial(table["observed"], share)
        thinned = table.assign(observed=observed, expected=share * table["expected"])
        return against_tmb(scratch, thinned, folder / "adjacency.csv")


def tracts(scratch):
    counts = benchmark_data.tracts(300)
    finest = counts.hierarchy.finest
    pd.DataFrame(finest.ids[finest.graph.edges], columns=["a", "b"]).to_csv(pairs := scratch / "pairs.csv", index=False)
    table = pd.DataFrame({"id": finest.ids, "observed": counts.observed, "expected": counts.expected})
    return against_tmb(scratch, table, pairs, runs=1)


def against_mcmc(scratch, arguments, runs):
    return beside(fit(scratch, arguments, "laplace", runs), "MCMC", fit(scratch, arguments, "mcmc", runs))


def spain_in_levels(scratch):
    if folder := benchmark_data.example_folder("spain"):
        geography = ["--level", "province_code", "--level", "region", "--neighbours", folder / "adjacency.csv"]
        return against_mcmc(scratch, [folder / "cases.csv", *COLUMNS, *geography], runs=2)


CASES = {
    "spain": partial(spain, share=1),
    "sparse": partial(spain, share=0.05),
    "spain-levels": spain_in_levels,
    "tutorial": partial(against_mcmc, arguments=TUTORIAL, runs=1),
}
LONG_CASES = {"tracts": tracts}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        short, long = (
            {name: partial(case, Path(folder)) for name, case in each.items()} for each in (CASES, LONG_CASES)
        )
        tabulate(short, *sys.argv[1:], long=long)
