"""Lung cancer in Pennsylvania's 67 counties: real counts by county and age."""

from collections.abc import Mapping
from pathlib import Path

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ages import groups_starting_at
from nestmap.datasets.bundled import counties
from nestmap.datasets.origin import Origin
from nestmap.provenance import checksums_by_name
from nestmap.studies.data.rframes import in_order_of_names, read_r_objects
from nestmap.studies.rate_ratios.age_placeholders import placeholder

_STARTS = {"Under.40": 0, "40.59": 40, "60.69": 60, "70+": 70}


def lung(files: Mapping[str, Path] | None, seed: int) -> AgeCounts:
    """The cases of 2002 in four age groups. Without `files` it is a placeholder, simulated from `seed`."""
    if files is None:
        return placeholder("pennsylvania", "lung", 10_000, 12_300_000, seed)
    source, hierarchy = files["pennsylvania"], counties("pennsylvania")
    strata = read_r_objects(source)["pennLC_sf"].astype({"age": str})
    cases, population = (
        in_order_of_names(strata.pivot_table(column, "county", "age", "sum"), hierarchy)[list(_STARTS)].to_numpy(float)
        for column in ("cases", "population")
    )
    origin = Origin(
        "Lung cancer in Pennsylvania, 2002",
        f"{cases.sum():,.0f} cases by county and age from the Pennsylvania Department of Health, with populations from "
        "the 2000 Census, by way of the R package SpatialEpi. Nothing is simulated.",
        notes=("The source's sexes and races were summed.",),
        checksums=checksums_by_name([source]),
    )
    return AgeCounts(hierarchy, groups_starting_at(_STARTS.values()), cases, population, origin)
