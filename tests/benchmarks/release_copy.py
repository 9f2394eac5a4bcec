"""How long a release copy takes, what it costs in accuracy, and how often its hidden counts can be guessed.

All counts are simulated. The guesser knows the map and every county's expected count, as anybody with the census
would. They take the counts of 1 to 9 alone, and learn how to weigh their clues from other registries like this one,
whose counts they know.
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

import nestmap
from nestmap.analyses.fit import FitSettings, fit_models
from nestmap.analyses.rates import RateSettings, compare_rates
from nestmap.errors import InputError
from nestmap.publishing.release import released_estimates
from nestmap.reporting.estimates.record import RATIO, combined
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.resources import PROJECT
from nestmap.studies.space_time.histories import unit_fields

BELOW, REGISTRIES, CASES_IN_ALL = 10, 24, 1800
SMALL = np.arange(1, BELOW)


def beside_its_fit(*analysis):
    """The cost of an analysis with its report, and that of publishing it."""
    with tempfile.TemporaryDirectory() as scratch:
        results, copy = Path(scratch) / "results", Path(scratch) / "copy"
        fit = run(*NESTMAP, *analysis, "--out", results)[1]
        said, cost = run(*NESTMAP, "publish", results, "--hide-below", BELOW, "--out", copy)
        print(said.decode())
        statuses = pd.read_csv(copy / "counts.csv", dtype=str)["count_status"].value_counts().to_dict()
        return {f"fit_{name}": value for name, value in fit.items()} | cost | statuses


def four_sites():
    """The atlas of docs/publishing.md."""
    columns = "--id county --level district --age age --observed cases --population people --boundaries us-counties"
    options = f"{columns} --method nested --method direct --by site".split()
    return beside_its_fit("rates", PROJECT / "data" / "simulated" / "registry.csv", *options)


def us_counties():
    """3,108 counties in their states by 11 years."""
    with tempfile.TemporaryDirectory() as scratch:
        benchmark_data.us_counties_by_year(path := Path(scratch) / "simulated.csv", 11)
        return beside_its_fit(
            "fit", path, *COLUMNS, "--time", "year", "--level", "state", "--boundaries", "us-counties"
        )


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


def accuracy(rows, truth):
    """The squared error of the log ratios, and whether their intervals hold the truth."""
    ratio, lower, upper = rows[RATIO].to_numpy(float).T
    return np.column_stack([np.log(ratio / truth) ** 2, (lower <= truth) & (truth <= upper)])


def summarised(scores):
    """The RMSE and the coverage by source, with the Monte Carlo errors of the registries' means."""
    found = {}
    for name, registries in scores.items():
        squares, covered = np.array([each.mean(axis=0) for each in registries]).T
        rmse = np.sqrt(squares.mean())
        found |= {f"rmse_{name}": rmse, f"rmse_{name}_mcse": stats.sem(squares) / (2 * rmse)}
        found |= {f"coverage_{name}": covered.mean(), f"coverage_{name}_mcse": stats.sem(covered)}
    return found


def guessed(sd):
    """Georgia's counties and districts, with log risks of this standard deviation."""
    base, random, rows, scores = benchmark_data.georgia(), np.random.default_rng(0), {}, {}
    expected, refused = CASES_IN_ALL * base.expected / base.expected.sum(), 0
    for risks in np.exp(sd * unit_fields(base.hierarchy.finest, REGISTRIES, 0.5, random)):
        observed = random.poisson(expected * risks).astype(float)
        scale = observed.sum() / CASES_IN_ALL
        counts = replace(base, observed=observed, expected=expected * scale)
        result = fit_models(counts, FitSettings(engine="mcmc"))
        try:
            copy = released_estimates(result, BELOW)[0]
        except InputError:
            refused += 1
            continue
        shown, small = combined(copy, "estimates"), np.isin(observed, SMALL)
        for name, estimates in {
            "counts_alone": None,
            "as_released": shown,
            "internal": estimates_of(result)[0].rows,
        }.items():
            rows.setdefault(name, []).append((clues(counts, shown, estimates)[small], observed[small]))
        for name, each in {"copy": copy, "internal": estimates_of(result)}.items():
            scores.setdefault(name, []).append(accuracy(each[0].series(), risks / scale)[small])
    found = {"refused": refused}
    for name, registries in rows.items():
        errors = []
        for at, (own, truth) in enumerate(registries):
            others = map(np.concatenate, zip(*registries[:at], *registries[at + 1 :], strict=True))
            errors.append(np.abs(np.clip(np.rint(own @ np.linalg.lstsq(*others)[0]), 1, BELOW - 1) - truth))
        right = [np.mean(each == 0) for each in errors]
        found |= {name: np.mean(right), f"{name}_mcse": stats.sem(right)}
    return found | summarised(scores)


def by_age(sd=0.3, cases=6000):
    """Age-adjusted rates in Georgia's counties and four age groups, in copies with and without the ages."""
    base = nestmap.rates(
        PROJECT / "data" / "simulated" / "registry.csv",
        id="county",
        levels=["district"],
        age="age",
        observed="cases",
        population="people",
        boundaries="us-counties",
        where=["site=Lung"],
        dry_run=True,
    ).counts
    random, scores, refused = np.random.default_rng(0), {}, 0
    expected = cases * base.expected / base.expected.sum()
    for risks in np.exp(sd * unit_fields(base.hierarchy.finest, REGISTRIES // 2, 0.5, random)):
        counts = replace(base, cases=random.poisson(expected * risks[:, None]).astype(float))
        result = compare_rates(counts, RateSettings(methods=("nested",)))
        regional = (expected * risks[:, None]).sum(axis=0) / base.population.sum(axis=0)
        truth = (
            risks
            * (result.weights @ (expected.sum(axis=0) / base.population.sum(axis=0)))
            / (result.weights @ regional)
        )
        try:
            copies = {
                name: released_estimates(result, BELOW, without_ages=name != "copy")[0]
                for name in ("copy", "without_ages")
            }
        except InputError:
            refused += 1
            continue
        for name, each in (copies | {"internal": estimates_of(result)}).items():
            scores.setdefault(name, []).append(accuracy(each[0].series(), truth))
    return {"refused": refused} | summarised(scores)


CASES = {f"guessed-sd-{sd}": partial(guessed, sd) for sd in (0.1, 0.3, 0.6)}
CASES |= {"by-age": by_age, "four-sites": four_sites, "us-counties": us_counties}

if __name__ == "__main__":
    tabulate(CASES, *sys.argv[1:], long=CASES)
