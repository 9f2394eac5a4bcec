"""Forecasts of held-out periods of real data: the damped trend against a random walk and, for influenza, against hhh4.

The log score is minus the mean log probability of the held-out counts, so lower is better. The regional error is the
root mean square error of the log of the region's total. Held-out populations are taken as known.
"""

import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import benchmark_data
import numpy as np
import pandas as pd
from scale import tabulate

import nestmap
from nestmap.assessment.forecast import forecast_log_risk
from nestmap.assessment.law import CountLaw, count_law
from nestmap.assessment.loo import log_mean_exp
from nestmap.inference.choice import by_mcmc
from nestmap.inference.convergence import REPLICATE
from nestmap.inference.fitting import fit_replicates
from nestmap.intervals import quantiles
from nestmap.models.options import ModelOptions, resolve_model
from nestmap.threads import using_cores

YEARS_AHEAD, WEEKS_FITTED = 3, 104
# Every other week of the epidemic of 2008, counted from the start of 2001.
FLU_WEEKS = range(366, 382, 2)


def window(counts, first, stop):
    cells = slice(first * counts.hierarchy.finest.size, stop * counts.hierarchy.finest.size)
    arrays = {name: getattr(counts, name)[cells] for name in ("observed", "expected", "population")}
    return replace(counts, **arrays, periods=counts.periods[first:stop])


def scores(posterior, future, walk):
    random, fitted, found = np.random.default_rng(0), count_law(posterior, 0), posterior.convergence
    draws = forecast_log_risk(replace(posterior, course=None) if walk else posterior, future.period_count, random)
    trials = None if fitted.trials is None else future.population
    law = CountLaw(draws.reshape(len(draws), -1), future.expected, fitted.size, trials=trials)
    lower, upper = quantiles(law.draw(random))
    totals = np.median(law.mean_at_risk.reshape(draws.shape).sum(axis=2), axis=0)
    return {
        "log_score": -log_mean_exp(law.log_probability(future.observed, future.observed)).mean(),
        "coverage": ((lower <= future.observed) & (future.observed <= upper)).mean(),
        "regional_error": regional_error(totals, future),
        "converged": found.rhat <= REPLICATE.rhat and found.ess_bulk >= REPLICATE.ess_bulk,
        "rhat": found.rhat,
        "divergences": found.divergences,
        "cpu_seconds": found.seconds,
    }


def regional_error(totals, future):
    return (np.log((totals + 0.5) / (future.observed.reshape(future.period_count, -1).sum(axis=1) + 0.5)) ** 2).mean()


def summarised(name, rows):
    means = pd.DataFrame(rows).mean()
    means["regional_error"] **= 0.5
    return means.add_prefix(f"{name}_").to_dict()


def alone(problem):
    """An epidemic is beyond the short runs that a batch starts with."""
    return by_mcmc(problem)


def fits(spec, counts, ends, length, ahead, ways, engine=by_mcmc):
    """Each way's scores, from the fits of `length` periods up to each of `ends`."""

    def assess(position, posterior):
        future = window(counts, ends[position], ends[position] + ahead)
        return [scores(posterior, future, walk) for walk in ways.values()]

    with using_cores(None):
        found = list(fit_replicates(spec, [window(counts, end - length, end) for end in ends], ends, assess, engine))
    return {
        key: value for at, way in enumerate(ways) for key, value in summarised(way, [row[at] for row in found]).items()
    }


def yearly(name, model, **options):
    """Three years ahead, from each of the last three years that allow it."""
    if folder := benchmark_data.example_folder(name):
        options |= {"id": "county", "time": "year", "boundaries": "us-counties", "models": [model]}
        counts = nestmap.fit(folder / "counts.csv", dry_run=True, **options).counts
        ends = [counts.period_count - YEARS_AHEAD - back for back in (2, 1, 0)]
        return fits(resolve_model(model), counts, ends, ends[0], YEARS_AHEAD, {"damped": False, "walk": True})


def hhh4(counts, end):
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch) / name for name in ("counts", "shares", "links", "out")]
        seen, finest = window(counts, end - WEEKS_FITTED, end + 1), counts.hierarchy.finest
        pd.DataFrame(seen.observed.reshape(-1, finest.size).astype(int)).to_csv(paths[0], index=False)
        np.savetxt(paths[1], (people := counts.population[: finest.size]) / people.sum())
        np.savetxt(paths[2], finest.graph.adjacency.toarray(), delimiter=",")
        subprocess.run(["Rscript", Path(__file__).with_name("r") / "hhh4.R", *paths], check=True)
        found = pd.read_csv(paths[3])
    error = regional_error(found["mean"].sum(), window(counts, end, end + 1))
    return {"log_score": -found["log_density"].mean(), "regional_error": error}


def flu():
    """One week ahead in Baden-Württemberg's 44 districts. The shares of the people stand for a population."""
    if not (folder := benchmark_data.example_folder("flu_bybw")):
        return None
    table = pd.read_csv(folder / "counts.csv").melt("week", var_name="id", value_name="cases")
    shares = pd.read_csv(folder / "areas.csv", dtype={"id": str}).set_index("id")["population_share"]
    table = table[table["id"].str.startswith("8")].assign(people=lambda rows: (1e7 * rows["id"].map(shares)).round())
    pairs = pd.read_csv(folder / "neighbours.csv", dtype=str)
    options = {"id": "id", "observed": "cases", "population": "people", "time": "week", "period_unit": "week"}
    counts = nestmap.fit(
        table, neighbours=pairs[pairs.isin(set(table["id"])).all(axis=1)], dry_run=True, **options
    ).counts
    row = {}
    for way, season, walk in (("damped", "auto", False), ("walk", "none", True)):
        spec = resolve_model("nested+nb", ModelOptions(season=season, priors={"sd_limit": 3}))
        ways = {way: walk} | ({} if walk else {"seasonal_walk": True})
        row |= fits(spec, counts, list(FLU_WEEKS), WEEKS_FITTED, 1, ways, alone)
        print(row, flush=True)
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(surveillance)"], capture_output=True).returncode
    ):
        print("Skipping hhh4: on Debian, install r-cran-surveillance.")
        return row
    return row | summarised("hhh4", [hhh4(counts, end) for end in FLU_WEEKS])


CASES = {
    "ohio": partial(yearly, "ohio", "nested", observed="deaths", population="population", strata=["gender", "race"]),
    "michigan": partial(yearly, "michigan", "nested", observed="deaths", population="population", age="age"),
    "georgia-births": partial(yearly, "georgia_births", "nested+binomial", observed="low_weight", population="births"),
    "flu": flu,
}

if __name__ == "__main__":
    tabulate(CASES, *sys.argv[1:], long=CASES)
