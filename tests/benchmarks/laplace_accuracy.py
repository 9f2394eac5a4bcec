"""The Laplace engine against long MCMC fits, on the examples and on simulated maps.

The reference pools two fits, so 8,000 draws. Gaps are in its posterior standard deviations. The columns `few_*` are of
a fit that first tries few points, as on a large map. Name cases after the output file to run only those.
"""

import sys
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import benchmark_data
import numpy as np
from scale import tabulate
from scipy.special import expit, logit

import nestmap
from nestmap.geography.spectrum import draw_fields, icar_spectrum
from nestmap.inference.choice import by_laplace
from nestmap.inference.fitting import fit_model
from nestmap.inference.laplace import engine
from nestmap.inference.posterior import pooled
from nestmap.models.options import resolve_model
from nestmap.resources import PROJECT
from nestmap.seeds import random_stream
from nestmap.threads import using_cores

REFERENCE_FITS = 2
SIDE = 40


def summary(posteriors):
    counts = posteriors[0].counts
    log_risk = np.concatenate([np.hstack([pooled(level) for level in each.log_risk]) for each in posteriors])
    names = [name for name in posteriors[0].parameters if name.startswith(("sd_", "dispersion"))]
    scales = np.array([np.concatenate([each.parameters[name].ravel() for each in posteriors]) for name in names])
    return {
        "converged": all(each.convergence.converged for each in posteriors),
        "mean": log_risk.mean(axis=0, dtype=float),
        "sd": log_risk.std(axis=0, dtype=float),
        "limits": np.quantile(log_risk, [0.025, 0.975], axis=0),
        "total": np.exp(log_risk[:, : len(counts.observed)]).mean(axis=0, dtype=float) @ counts.expected,
        "scale_mean": scales.mean(axis=1),
        "scale_sd": scales.std(axis=1),
    }


def reference(name, spec, counts):
    return summary([fit_model(spec, counts, seed) for seed in range(REFERENCE_FITS)])


def coverage(fit, truth):
    lower, upper = fit["limits"][:, : len(truth)]
    return ((lower <= truth) & (truth <= upper)).mean()


def errors(posterior, exact, truth):
    ours, verdict = summary([posterior]), posterior.convergence
    gaps = np.abs(ours["mean"] - exact["mean"]) / exact["sd"]
    row = {
        "accepted": verdict.converged,
        "ess": verdict.ess_bulk,
        "skewness": verdict.skewness,
        "mean_gap": gaps.mean(),
        "largest_gap": gaps.max(),
        "width": (np.diff(ours["limits"], axis=0) / np.diff(exact["limits"], axis=0)).mean() - 1,
        "total": ours["total"] / exact["total"] - 1,
        "scale_gap": np.abs((ours["scale_mean"] - exact["scale_mean"]) / exact["scale_sd"]).max(),
        "scale_spread": np.abs(ours["scale_sd"] / exact["scale_sd"] - 1).max(),
    }
    return row if truth is None else row | {"coverage": coverage(ours, truth), "exact_coverage": coverage(exact, truth)}


def compare(name, model, counts, truth=None, seed=1):
    spec = resolve_model(model)
    with using_cores(None):
        exact, usual = reference(name, spec, counts), fit_model(spec, counts, seed, engine=by_laplace)
        with patch.object(engine, "MOST_CELLS_FOR_ALL_POINTS", 0):
            few = fit_model(spec, counts, seed, engine=by_laplace)
    row = {"mean_count": counts.at(0).lower.mean(), "reference_converged": exact["converged"]}
    return row | errors(usual, exact, truth) | {f"few_{key}": value for key, value in errors(few, exact, truth).items()}


def simulated(name, model, mean, sd, gaps=False):
    """1,600 tracts in 64 counties in 4 states. The levels have 1, 0.6 and 0.4 times `sd`, half of it spatial."""
    random, base, log_risk = random_stream(1, name), benchmark_data.tracts(SIDE), 0.0
    for position, (level, share) in enumerate(zip(base.hierarchy.levels, (1, 0.6, 0.4), strict=True)):
        effect = draw_fields(icar_spectrum(level.graph, True), 1, random)[0] + random.normal(size=level.size)
        log_risk += share * sd / np.sqrt(2) * effect[base.hierarchy.ancestors(position)]
    expected = mean * random.gamma(2, 0.5, SIDE**2)
    log_risk -= np.log(np.average(np.exp(log_risk), weights=expected))
    if model.endswith("binomial"):
        people, share = np.ceil(expected / 0.2), expit(logit(0.2) + log_risk)
        cases = random.binomial(people.astype(int), share).astype(float)
        counts = replace(base, observed=cases, expected=0.2 * people, population=people)
        return compare(name, model, counts, np.log(share / 0.2))
    extra = random.gamma(10, 0.1, SIDE**2) if model.endswith("nb") else 1
    cases = random.poisson(expected * np.exp(log_risk) * extra).astype(float)
    counts = replace(base, observed=cases, expected=expected)
    if gaps:
        hidden, lost = (cases >= 1) & (cases <= 9), random.random(SIDE**2) < 0.1
        limits = (np.where(lost, np.nan, np.where(hidden, limit, cases)) for limit in (1, 9))
        counts = replace(counts, observed=next(limits), upper=next(limits))
    return compare(name, model, counts, log_risk)


def example(name, model, folder, table, **options):
    if not (folder := benchmark_data.example_folder(folder) if folder else PROJECT / "data"):
        return None
    files = {key: folder / options[key] for key in ("neighbours", "boundaries") if "." in options.get(key, "")}
    options = {"id": "id", "observed": "observed"} | options | files
    return compare(name, model, nestmap.fit(folder / table, models=[model], dry_run=True, **options).counts)


_EXPECTED = {"expected": "expected", "neighbours": "adjacency.csv"}
_GEORGIA = {"id": "county", "levels": ["district"], "boundaries": "us-counties"}
EXAMPLES = {
    "scotland": (
        "nested",
        "scotland",
        "cases.csv",
        {"expected": "expected", "boundaries": "districts.geojson", "covariates": ["aff"]},
    ),
    "germany": ("nested", "germany", "cases.csv", _EXPECTED | {"id": "district", "levels": ["state_code"]}),
    "germany-bym": ("bym", "germany", "cases.csv", _EXPECTED | {"id": "district"}),
    "georgia-deaths": ("nested", None, "example.csv", _GEORGIA | {"observed": "deaths", "population": "population"}),
    "georgia-deaths-nb": (
        "nested+nb",
        None,
        "example.csv",
        _GEORGIA | {"observed": "deaths", "population": "population"},
    ),
    "georgia-suppressed": (
        "nested",
        "georgia_totals",
        "counts.csv",
        _GEORGIA | {"id": "id", "observed": "published", "expected": "expected", "suppressed": "1-9"},
    ),
    "georgia-births": (
        "nested+binomial",
        "georgia_births",
        "counts.csv",
        _GEORGIA | {"observed": "low_weight", "population": "births", "where": ["year=2010"]},
    ),
    "nyc": (
        "nested",
        "nyc",
        "cases.csv",
        {"id": "tract", "observed": "events", "population": "population", "levels": ["county_fips"]}
        | {"neighbours": "adjacency.csv", "ignore_unpopulated": True},
    ),
    "spain": ("nested", "spain", "cases.csv", _EXPECTED | {"levels": ["province_code", "region"]}),
    "spain-bym": ("bym", "spain", "cases.csv", _EXPECTED),
}
SIMULATED = {
    **{f"mean-{mean}-sd-{sd}": ("nested", mean, sd) for mean in (0.5, 2, 10, 100, 1000) for sd in (0.02, 0.25, 0.7)},
    **{f"bym-mean-{mean}": ("bym", mean, 0.25) for mean in (0.5, 10, 1000)},
    **{f"{kind}-mean-{mean}": (f"nested+{kind}", mean, 0.25) for kind in ("nb", "binomial") for mean in (2, 50)},
    **{f"gaps-mean-{mean}": ("nested", mean, 0.25, True) for mean in (3, 15)},
}
CASES = {name: partial(example, name, *case[:3], **case[3]) for name, case in EXAMPLES.items()}
CASES |= {name: partial(simulated, name, *case) for name, case in SIMULATED.items()}

if __name__ == "__main__":
    tabulate(CASES, *sys.argv[1:], long=CASES)
