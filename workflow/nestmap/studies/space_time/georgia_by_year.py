"""Georgia's counties year by year. Without `files`, a data set that needs them is simulated from `seed`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.datasets.bundled import georgia_table
from nestmap.datasets.counts import Counts
from nestmap.datasets.origin import Origin
from nestmap.provenance import checksums_by_name
from nestmap.seeds import random_stream
from nestmap.studies.data import georgia

_BIRTH_YEARS = range(2000, 2011)
# The source has no births. Its expected counts are this share of a whole number in every cell.
_LOW_WEIGHT_SHARE = 142_542 / 1_535_005
_BIRTH_RATE = 0.014


def _by_year(cases: np.ndarray, people: np.ndarray, years: Iterable[int], origin: Origin) -> Counts:
    """From tables of counties by years."""
    observed, population = (np.asarray(values, dtype=float).T.ravel() for values in (cases, people))
    expected, periods = georgia.spread(observed.sum(), population), tuple(map(str, years))
    return Counts(
        georgia.georgia_hierarchy(), observed, expected, origin=origin, periods=periods, population=population
    )


def deaths(files: georgia.Files = None, seed: int = 0) -> Counts:
    """Deaths from all causes. Bundled, so it needs no files."""
    table, pooled = georgia.settled_deaths(), georgia.deaths().origin
    cases, people = (table.filter(like=kind) for kind in ("deaths", "population"))
    years = [int(column[-4:]) for column in cases.columns]
    origin = replace(pooled, description=f"{pooled.description} Each year ends in June.")
    return _by_year(cases.to_numpy(), people.to_numpy(), years, origin)


def births(files: georgia.Files, seed: int) -> Counts:
    """Births of low weight, out of all births."""
    if files is None:
        return _placeholder_births(seed)
    table = pd.read_csv(files["georgia_births"], index_col=0)
    names = pd.Index(georgia.georgia_hierarchy().finest.labels)
    table = table.set_axis(table.index.str.lower().str.replace(" ", "")).loc[names.str.lower().str.replace(" ", "")]
    cases, expected = (table[[f"{kind}{year}" for year in _BIRTH_YEARS]].to_numpy(float) for kind in ("obs", "Exp"))
    born = np.rint(expected / _LOW_WEIGHT_SHARE)
    origin = Origin(
        "Low birth weight in Georgia, 2000-2010",
        f"{cases.sum():,.0f} of {born.sum():,.0f} births, as Lawson (2009) and Blangiardo et al. (2012) analysed them.",
        notes=("The numbers of births were recovered from the source's expected counts.",),
        checksums=checksums_by_name(files.values()),
    )
    return _by_year(cases, born, _BIRTH_YEARS, origin)


def _placeholder_births(seed: int) -> Counts:
    stream, people = random_stream(seed, "placeholder", "births"), georgia_table("deaths")[["population_2011"]]
    born = stream.poisson(_BIRTH_RATE * people.to_numpy(float), (len(people), len(_BIRTH_YEARS)))
    shares = _LOW_WEIGHT_SHARE * stream.lognormal(0, 0.2, people.shape) * stream.lognormal(0, 0.05, born.shape)
    origin = Origin(
        "Simulated counts in place of low birth weights in Georgia",
        "The source could not be had, so births and their weights were simulated on the real map. They say nothing "
        "about Georgia's births.",
        caveat="SIMULATED counts, not real birth weight data",
        placeholder=True,
    )
    return _by_year(stream.binomial(born, shares), born, _BIRTH_YEARS, origin)
