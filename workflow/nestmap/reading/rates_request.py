"""Which file and columns hold a user's counts by age."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from nestmap.errors import InputError
from nestmap.reading.companions import input_files, seer_dictionary
from nestmap.reading.request import TableRequest
from nestmap.reading.values.labels import parse_filters
from nestmap.text import fold

if TYPE_CHECKING:
    import geopandas as gpd

_CHOICES = {"absent_strata": ("empty", "missing"), "withheld": ("zero", "missing")}


@dataclass(frozen=True, eq=False)
class RatesRequest(TableRequest):
    """The input options of `nestmap rates`; docs/rates.md explains each.

    `id` is one column, or several whose combinations are compared. `strata` are found unless they are given.
    """

    cases: str | Path | pd.DataFrame
    id: str | Sequence[str]
    age: str
    observed: str
    population: str
    strata: Sequence[str] = ()
    boundaries: "str | Path | gpd.GeoDataFrame | None" = None
    boundary_id: str | None = None
    boundary_layer: str | None = None
    neighbours: str | Path | pd.DataFrame | None = None
    name: str | None = None
    where: Sequence[str] = ()
    missing: Sequence[str] = ()
    withheld: str | None = None
    absent_strata: str | None = None
    ignore_unpopulated: bool = False
    dictionary: str | Path | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        self._make_tuples("id", "strata", "where", "missing")
        problems = [
            f"--{name.replace('_', '-')} is {getattr(self, name)!r}. Give {choices[0]!r} or {choices[1]!r}."
            for name, choices in _CHOICES.items()
            if getattr(self, name) not in (None, *choices)
        ]
        roles = [*self.id, self.age, self.observed, self.population, *self.strata]
        twice = [column for at, column in enumerate(roles) if fold(column) in map(fold, roles[:at])]
        problems += [f"The column {column!r} has two roles. Give each column one." for column in twice]
        if not self.id:
            problems.append("No column of ids is named. Give --id.")
        if len(self.id) > 1 and self.has_geography:
            problems.append("A map is matched on one column. Give one --id, and choose the rows with --where.")
        if problems:
            raise InputError(*problems)

    @property
    def has_geography(self) -> bool:
        return self.boundaries is not None or self.neighbours is not None

    @property
    def label_columns(self) -> list[str]:
        return [*self.id, self.age, *self.strata, *filter(None, [self.name]), *parse_filters(self.where)]

    @property
    def dictionary_file(self) -> Path | None:
        """The SEER*Stat dictionary that was given, or else the one that lies beside the table."""
        return seer_dictionary(self.cases) if self.dictionary is None else Path(self.dictionary)

    @property
    def files(self) -> list[Path]:
        return input_files(self.cases, self.dictionary_file, self.boundaries, self.neighbours)
