"""Georgia's 159 counties in 18 public health districts, and the counts mapped on them.

Each data set takes `files`, its source files by name. Without them it is a placeholder, simulated from `seed`.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from nestmap.datasets.bundled import DATA, STATE_CODES, counties, georgia_table
from nestmap.datasets.counts import Counts
from nestmap.datasets.origin import Origin
from nestmap.geography.hierarchy import Hierarchy
from nestmap.provenance import checksums_by_name
from nestmap.seeds import random_stream
from nestmap.studies.data.rvectors import read_vectors

Files = Mapping[str, Path] | None

STATE = int(STATE_CODES["georgia"])
CASES_IN_2008 = 385
UNKNOWN_COUNTY = "13999"
PLACEHOLDER_LOG_RISK_SD = 0.3


@cache
def georgia_hierarchy() -> Hierarchy:
    """The levels `county` and `district`.

    >>> [level.size for level in georgia_hierarchy().levels]
    [159, 18]
    """
    state, districts = counties("georgia"), georgia_table("districts")
    county = state.finest
    names = {
        "county": dict(zip(county.ids, county.labels, strict=True)),
        "district": dict(zip(districts["district"], districts["district_name"], strict=True)),
    }
    memberships = {"county": county.ids, "district": districts["district"].to_numpy()}
    return Hierarchy.from_memberships(memberships, county.graph, state.polygons, state.crs, names)


def oral_cancer(files: Files, seed: int) -> Counts:
    """Observed and expected counts of A. B. Lawson's multiscale example."""
    if files is None:
        return _placeholder("oral cancer", 414, seed)
    vectors = read_vectors(files["georgia_oral_cancer"], ("yc", "ec"))
    observed, expected = np.array(vectors["yc"]), np.array(vectors["ec"])
    origin = Origin(
        "Oral cancer in Georgia",
        f"{observed.sum():,.0f} cases and their expected counts by county, from A. B. Lawson's multiscale example. "
        "The file names no disease or year: oral cancer in 2004 is inferred from a related file's name and from the "
        f"population it implies. Aregay et al. (2017) analysed {CASES_IN_2008} hospital discharges of 2008, which "
        "could not be obtained, so results will resemble theirs without matching them.",
        caveat="Lawson's example counts stand in for the 2008 data of Aregay et al.",
        notes=("District counts are sums of their counties; the source's own district totals have two swapped.",),
        checksums=checksums_by_name(files.values()),
    )
    return Counts(georgia_hierarchy(), observed, expected, origin=origin)


def settled_deaths() -> pd.DataFrame:
    """The bundled table without 2018 and 2019, whose deaths are provisional."""
    return georgia_table("deaths").filter(regex="_201[1-7]$")


def deaths(files: Files = None, seed: int = 0) -> Counts:
    """Deaths from all causes over seven years. Bundled, so it needs no files."""
    table = settled_deaths()
    observed, person_years = (table.filter(like=kind).sum(axis=1).to_numpy(float) for kind in ("deaths", "population"))
    origin = Origin(
        "Deaths from all causes in Georgia, 2011-2017",
        f"{observed.sum():,.0f} deaths from July 2010 to June 2017, as the US Census Bureau's county population "
        "estimates count them. Expected counts follow population alone, with no adjustment for age, so the map "
        "mostly shows where older people live.",
        checksums=checksums_by_name([DATA / "georgia_deaths.csv"]),
    )
    return Counts(georgia_hierarchy(), observed, spread(observed.sum(), person_years), origin=origin)


def lyme(files: Files, seed: int) -> Counts:
    """Lyme disease in 2009, with the covariate `sunlight` in kJ/m² a day, not standardised."""
    if files is None:
        simulated = _placeholder("Lyme disease", 40, seed)
        origin = replace(simulated.origin, notes=("The covariate sunlight is simulated too.",))
        return replace(simulated, covariates={"sunlight": _simulated_sunlight(seed)}, origin=origin)
    cases = _by_county(files["lyme"], "STCODE", "CTYCODE")["Cases2009"]
    observed = _in_map_order(cases)
    unplaced = cases.get(UNKNOWN_COUNTY, 0)
    origin = Origin(
        "Lyme disease in Georgia, 2009",
        f"{observed.sum():,.0f} cases reported to the CDC, with none in {np.sum(observed == 0)} of the "
        f"{len(observed)} counties. Expected counts follow the 2009 population. These counts stand in for the skin "
        "cancer data of Aregay et al. (2018), which could not be obtained. The covariate is mean daily sunlight in "
        "2008: it serves only to show the method, and no effect on Lyme disease is supposed.",
        caveat="Lyme disease counts stand in for the paper's skin cancer data",
        notes=(f"Cases with no known county are left out: {unplaced}.",) if unplaced else (),
        checksums=checksums_by_name(files.values()),
    )
    expected = spread(observed.sum(), _population(files, 2009))
    covariates = {"sunlight": _sunlight(files["sunlight"], 2008)}
    return Counts(georgia_hierarchy(), observed, expected, covariates=covariates, origin=origin)


def expected_in_2008(files: Files, seed: int) -> Counts:
    """The expected counts of Aregay et al. (2017), rebuilt from their total. No count is observed."""
    if files is None:
        simulated = _placeholder("oral cancer", CASES_IN_2008, seed)
        return simulated.withholding(np.ones(len(simulated.observed), dtype=bool))
    origin = Origin(
        "Expected oral cancer counts in Georgia, 2008",
        f"The {CASES_IN_2008} cases of Aregay et al. (2017), spread over the counties by their 2008 population.",
        checksums=checksums_by_name(files.values()),
    )
    expected = spread(CASES_IN_2008, _population(files, 2008))
    return Counts(georgia_hierarchy(), np.full(len(expected), np.nan), expected, origin=origin)


def spread(cases: float, population: np.ndarray) -> np.ndarray:
    return cases * population / population.sum()


def _by_county(path: Path, state: str, county: str) -> pd.DataFrame:
    """Georgia's rows of a national table, indexed by FIPS code."""
    table = pd.read_csv(path, encoding="latin-1")
    rows = table[table[state] == STATE]
    return rows.set_axis([f"{STATE}{code:03}" for code in rows[county]])


def _in_map_order(values: pd.Series) -> np.ndarray:
    return values.loc[georgia_hierarchy().finest.ids].to_numpy(float)


def _population(files: Mapping[str, Path], year: int) -> np.ndarray:
    return _in_map_order(_by_county(files["county_population"], "STATE", "COUNTY")[f"POPESTIMATE{year}"])


def _sunlight(path: Path, year: int) -> np.ndarray:
    table = pd.read_csv(path, sep="\t", encoding="latin-1", dtype={"County Code": str}).set_index("County Code")
    return _in_map_order(table[table["Year"] == year].iloc[:, -1])


def _placeholder(disease: str, cases: int, seed: int) -> Counts:
    """About `cases` Poisson counts, from log risks that are noise averaged over each county's neighbourhood."""
    hierarchy, stream = georgia_hierarchy(), random_stream(seed, "placeholder", disease)
    graph = hierarchy.finest.graph
    assert graph is not None
    noise = stream.normal(0, PLACEHOLDER_LOG_RISK_SD, graph.size)
    risk = np.exp((noise + graph.adjacency @ noise) / np.sqrt(1 + graph.degrees))
    population = georgia_table("deaths")["population_2011"].to_numpy(float)
    observed = stream.poisson(spread(cases, population * risk)).astype(float)
    origin = Origin(
        f"Simulated counts in place of {disease} in Georgia",
        "The source could not be had, so these counts were simulated on the real map, with expected counts from the "
        f"2011 population. They say nothing about {disease}.",
        caveat=f"SIMULATED counts, not real {disease} data",
        placeholder=True,
    )
    return Counts(hierarchy, observed, spread(cases, population), origin=origin)


def _simulated_sunlight(seed: int) -> np.ndarray:
    """Values of about the real size that fall from south to north."""
    latitude = shapely.get_y(shapely.centroid(georgia_hierarchy().polygons))
    return random_stream(seed, "placeholder", "sunlight").normal(17_800 - 300 * (latitude - latitude.mean()), 100)
