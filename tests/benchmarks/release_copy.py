"""How long a release copy takes, and how often its hidden counts can be guessed. All counts are simulated.

The guesser knows the map and every county's expected count, as anybody with the census would. They take the counts of 1
to 9 alone, and learn how to weigh their clues from other registries like this one, whose counts they know.
"""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import benchmark_data
import numpy as np
import pandas as pd
from scale import COLUMNS, NESTMAP, run, tabulate
from scipy import stats

from nestmap.analyses.fit import FitSettings, fit_models
from nestmap.publishing.release import released_estimates
from nestmap.reporting.estimates.record import RATIO, combined
from nestmap.studies.space_time.histories import unit_fields

BELOW, REGISTRIES, CASES_IN_ALL = 10, 24, 1800
SMALL = np.arange(1, BELOW)


def timed(command, ages):
    """3,108 counties in their states by 11 years."""
    with tempfile.TemporaryDirectory() as scratch:
        path, results = Path(scratch) / "simulated.csv", Path(scratch) / "results"
        benchmark_data.us_counties_by_year(path, 11)
        options = [*COLUMNS, "--time", "year", "--level", "state", "--boundaries", "us-counties"]
        if ages:
            table, random = pd.read_csv(path, dtype={"id": str}), np.random.default_rng(0)
            split = random.multinomial(table["observed"], [0.1, 0.3, 0.6]).T
            parts = [table.assign(age=age, observed=cases) for age, cases in zip(ages, split, strict=True)]
            pd.concat(parts).assign(people=lambda rows: (1000 * rows["expected"]).round() + 100).to_csv(
                path, index=False
            )
            options[4:6] = ["--population", "people", "--age", "age", "--method", "direct"]
        run(*NESTMAP, command, path, *options, "--no-report", "--out", results)
        cost = run(*NESTMAP, "publish", results, "--hide-below", BELOW, "--out", Path(scratch) / "copy")[1]
        return cost | pd.read_csv(Path(scratch) / "copy/counts.csv", dtype=str)["count_status"].value_counts().to_dict()


def with_totals(guess, cases, totals, parents):
    """Move the guesses of hidden counts, so that they add up to what a shown district's total leaves for them."""
    guess, weights = np.where(np.isnan(cases), guess, cases), np.isnan(cases) * np.clip(guess, 0.5, None)
    left = np.nan_to_num(totals - np.bincount(parents, guess))
    return guess + left[parents] * weights / np.clip(np.bincount(parents, weights), 1e-9, None)[parents]


def clues(counts, shown, estimates):
    """A smoothed risk departs from its surroundings as far as the count departs from the fit, by a factor that the
    counts which are shown reveal."""
    finest, expected = counts.hierarchy.finest, counts.expected
    cases, totals = (
        shown.loc[shown["level"] == level, "cases"].to_numpy(float) for level in counts.hierarchy.level_names
    )
    chances = stats.poisson.pmf(SMALL, expected[:, None]) + 1e-300
    guesses = [expected, chances @ SMALL / chances.sum(axis=1)]
    if estimates is not None:
        own, district = (
            estimates.loc[estimates["level"] == level, RATIO].to_numpy(float) for level in counts.hierarchy.level_names
        )
        ratio = np.exp(np.log(np.clip(own, 0.05, None)) @ [0.5, 0.25, 0.25])
        around = finest.graph.adjacency @ np.log(ratio) / finest.graph.degrees
        rough = np.log(ratio) - around
        terms = np.column_stack(
            [
                np.ones(finest.size),
                np.log(ratio),
                rough,
                rough * finest.graph.degrees,
                np.log(district[finest.parents, 0]),
            ]
        )
        known, weights = ~np.isnan(cases), 1 / np.sqrt(1 + expected)
        found = np.linalg.lstsq((terms * weights[:, None])[known], ((cases - expected * own[:, 0]) * weights)[known])[0]
        guesses += [expected * own[:, 0], expected * own[:, 0] + terms @ found]
    adjusted = [with_totals(guess, cases, totals, finest.parents) for guess in guesses]
    return np.column_stack([np.ones(finest.size), *np.clip([*guesses, *adjusted], 1, BELOW - 1)])


def guessed(sd):
    """Georgia's counties and districts, with log risks of this standard deviation."""
    base, random, rows = benchmark_data.georgia(), np.random.default_rng(0), {}
    expected = CASES_IN_ALL * base.expected / base.expected.sum()
    for risks in np.exp(sd * unit_fields(base.hierarchy.finest, REGISTRIES, 0.5, random)):
        observed = random.poisson(expected * risks).astype(float)
        counts = replace(base, observed=observed, expected=expected * observed.sum() / CASES_IN_ALL)
        result = fit_models(counts, FitSettings(engine="mcmc"))
        shown, small = combined(released_estimates(result, BELOW)[0], "estimates"), np.isin(observed, SMALL)
        unrounded = result.risks.rename(columns=dict(zip(("mean", "lower", "upper"), RATIO, strict=True)))
        for name, estimates in {"counts_alone": None, "as_released": shown, "unrounded": unrounded}.items():
            rows.setdefault(name, []).append((clues(counts, shown, estimates)[small], observed[small]))
    found = {}
    for name, registries in rows.items():
        errors = []
        for at, (own, truth) in enumerate(registries):
            others = map(np.concatenate, zip(*registries[:at], *registries[at + 1 :], strict=True))
            errors.append(np.abs(np.clip(np.rint(own @ np.linalg.lstsq(*others)[0]), 1, BELOW - 1) - truth))
        right = [np.mean(each == 0) for each in errors]
        found |= {
            name: np.mean(right),
            f"{name}_mcse": stats.sem(right),
            f"{name}_within_one": np.mean(np.concatenate(errors) <= 1),
        }
    return found


CASES = {f"guessed-sd-{sd}": partial(guessed, sd) for sd in (0.1, 0.3, 0.6)}
CASES |= {"fit": partial(timed, "fit", ()), "rates": partial(timed, "rates", ("0-44", "45-64", "65+"))}

if __name__ == "__main__":
    tabulate(CASES, *sys.argv[1:], long=CASES)
