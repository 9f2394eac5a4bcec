"""Cancer in Kentucky's 120 counties. The county totals and populations are real; the ages of the cases are not.

Each data set takes `files`, its source files by name. Without them it is a placeholder, simulated from `seed`.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.bundled import counties
from nestmap.datasets.origin import Origin
from nestmap.provenance import checksums_by_name
from nestmap.seeds import random_stream
from nestmap.studies.data.rframes import in_order_of_names, read_r_objects
from nestmap.studies.rate_ratios.age_placeholders import (
    FIVE_YEAR_GROUPS,
    kentucky_incidence,
    placeholder,
    simulated_population,
)

YEARS = 5
RESIDENTS = 4_339_367
_SEXES = {"M": "male", "F": "female"}
_SPLIT = "Real county totals with a SIMULATED split over ages"
_HOW_SPLIT = (
    "Each county's cases were spread over the age groups at random, in proportion to its 2010 Census population "
    "times Kentucky's age-specific incidence."
)


def lung(files: Mapping[str, Path] | None, seed: int) -> AgeCounts:
    """Lung cancer in both sexes over five years: the common cancer."""
    if files is None:
        return placeholder("kentucky", "lung", 24_000, YEARS * RESIDENTS, seed)
    residents = _residents(read_r_objects(files["kentucky"]))
    profiles = pd.read_csv(files["lung_incidence"], encoding="latin-1", dtype=str).set_index("fips")
    totals = YEARS * profiles.loc[counties("kentucky").finest.ids, "average_annual_count"].astype(int).to_numpy()
    means = sum(residents[sex] * kentucky_incidence("lung", sex) for sex in residents)
    origin = Origin(
        "Lung cancer in Kentucky",
        f"{totals.sum():,} cases: five times each county's mean annual count in the National Cancer Institute's State "
        f"Cancer Profiles. The file has no title; lung cancer in both sexes, about 2009-2013, is inferred. {_HOW_SPLIT}"
        " These counts stand in for the male lung cancer of 2006-2010 in Jiang et al. (2019), which needs SEER access.",
        caveat=_SPLIT,
        checksums=checksums_by_name(files.values()),
    )
    cases = _split(totals, np.asarray(means), random_stream(seed, "age split", "lung"))
    return _counts(cases, YEARS * (residents["male"] + residents["female"]), origin)


def larynx(files: Mapping[str, Path] | None, seed: int) -> AgeCounts:
    """Cancer of the larynx in both sexes in one year: the rare cancer."""
    if files is None:
        return placeholder("kentucky", "larynx", 250, RESIDENTS, seed)
    objects = read_r_objects(files["kentucky"])
    residents = _residents(objects)
    by_sex = objects["larynx"].pivot(index="County", columns="sex", values="Cases").rename(columns=_SEXES)
    totals = in_order_of_names(by_sex, counties("kentucky")).astype(int)
    stream = random_stream(seed, "age split", "larynx")
    men, women = (
        _split(totals[sex].to_numpy(), residents[sex] * kentucky_incidence("larynx", sex), stream) for sex in residents
    )
    origin = Origin(
        "Cancer of the larynx in Kentucky",
        f"{totals.to_numpy().sum():,} cases of one year, from the Kentucky Cancer Registry by way of the R package "
        f"diseasemapping. {_HOW_SPLIT} These counts stand in for the oral cancer of 2006-2010 in Jiang et al. (2019), "
        "which needs SEER access and has about ten times as many cases.",
        caveat=_SPLIT,
        checksums=checksums_by_name(files.values()),
    )
    return _counts(men + women, residents["male"] + residents["female"], origin)


def males(files: Mapping[str, Path] | None, seed: int) -> AgeCounts:
    """Male person-years over five years. The `cases` are not counts but the means at the state's lung cancer rates."""
    if files is None:
        person_years = simulated_population("kentucky", YEARS * RESIDENTS / 2, seed)
        origin = Origin(
            "Simulated populations in place of Kentucky's males",
            "The source could not be had, so the populations were simulated on the real map.",
            caveat="SIMULATED populations, not Kentucky's",
            placeholder=True,
        )
    else:
        person_years = YEARS * _residents(read_r_objects(files["kentucky"]))["male"]
        origin = Origin(
            "Kentucky's males",
            "Five times the male population of the 2010 Census by county and age, with the state's age-specific "
            "incidence of lung cancer in males, 2008-2012.",
            checksums=checksums_by_name(files.values()),
        )
    return _counts(person_years * kentucky_incidence("lung", "male"), person_years, origin)


def _residents(objects: Mapping[str, pd.DataFrame]) -> dict[str, np.ndarray]:
    table = in_order_of_names(objects["kentucky"].attributes.set_index("County"), counties("kentucky"))
    return {
        sex: table[[f"{letter}.{group.start}" for group in FIVE_YEAR_GROUPS]].to_numpy(float)
        for letter, sex in _SEXES.items()
    }


def _split(totals: np.ndarray, means: np.ndarray, stream: np.random.Generator) -> np.ndarray:
    return stream.multinomial(totals, means / means.sum(axis=1, keepdims=True)).astype(float)


def _counts(cases: np.ndarray, population: np.ndarray, origin: Origin) -> AgeCounts:
    return AgeCounts(counties("kentucky"), FIVE_YEAR_GROUPS, cases, population, origin)
