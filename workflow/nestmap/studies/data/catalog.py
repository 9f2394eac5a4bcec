"""The data sets that the workflow can prepare. Every Snakemake process reads this, so it imports little."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from nestmap.errors import InputError, suggestion


@dataclass(frozen=True)
class Recipe:
    """The function in `nestmap.studies` that prepares a data set, and the sources it needs."""

    module: str
    function: str
    sources: tuple[str, ...] = ()


DATASETS = {
    "georgia-oral": Recipe("data.georgia", "oral_cancer", ("georgia_oral_cancer",)),
    "georgia-deaths": Recipe("data.georgia", "deaths"),
    "georgia-deaths-by-year": Recipe("space_time.georgia_by_year", "deaths"),
    "georgia-births": Recipe("space_time.georgia_by_year", "births", ("georgia_births",)),
    "georgia-lyme": Recipe("data.georgia", "lyme", ("lyme", "county_population", "sunlight")),
    "georgia-2008-expected": Recipe("data.georgia", "expected_in_2008", ("county_population",)),
    "georgia-map": Recipe("data.maps", "georgia"),
    "grid": Recipe("data.maps", "grid"),
    "grid-queen": Recipe("data.maps", "queen_grid"),
    "grid-10": Recipe("data.maps", "grid_of_ten"),
    "grid-4": Recipe("data.maps", "grid_of_four"),
    "kentucky-lung": Recipe("rate_ratios.kentucky", "lung", ("kentucky", "lung_incidence")),
    "kentucky-larynx": Recipe("rate_ratios.kentucky", "larynx", ("kentucky",)),
    "kentucky-males": Recipe("rate_ratios.kentucky", "males", ("kentucky",)),
    "pennsylvania-lung": Recipe("rate_ratios.pennsylvania", "lung", ("pennsylvania",)),
}


def prepare(name: str, files: Mapping[str, Path] | None = None, seed: int = 0) -> Any:
    """A record with `.origin` and `.save(path)`; a placeholder unless `files` has every source that it needs.

    >>> prepare("georgia-oral").origin.placeholder, prepare("georgia-deaths").origin.placeholder
    (True, False)
    """
    if name not in DATASETS:
        raise InputError(f"There is no data set {name!r}. {suggestion(name, DATASETS)}")
    recipe, at_hand = DATASETS[name], files or {}
    needed = {source: Path(at_hand[source]) for source in recipe.sources if source in at_hand}
    preparer = getattr(import_module(f"nestmap.studies.{recipe.module}"), recipe.function)
    return preparer(needed if len(needed) == len(recipe.sources) else None, seed)
