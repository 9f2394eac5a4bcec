"""Which file and columns hold a user's counts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from nestmap.datasets.origin import Origin
from nestmap.errors import InputError
from nestmap.provenance import checksum
from nestmap.reading.companions import input_files
from nestmap.reading.tables.sources import TableFormat
from nestmap.reading.values.labels import parse_filters
from nestmap.text import fold

if TYPE_CHECKING:
    import geopandas as gpd


class TableRequest(ABC):
    """What the records of input options share. A subclass declares the fields, in its own order."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    cases: str | Path | pd.DataFrame
    observed: str
    encoding: str | None
    separator: str | None
    decimal: str | None
    sheet: str | None

    def _make_tuples(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(map(str, value or ())))

    @property
    @abstractmethod
    def files(self) -> list[Path]:
        """The paths that are read."""

    @property
    def table_format(self) -> TableFormat:
        return TableFormat(self.encoding, self.separator, self.decimal, self.sheet)

    def settings(self) -> dict[str, Any]:
        """The fields as JSON values."""
        return {field.name: json_value(getattr(self, field.name)) for field in fields(self)}

    def origin(self, areas: str, notes: Sequence[str], caveat: str | None = None) -> Origin:
        """Describe the counts that were read, by the level named `areas`."""
        source = "" if isinstance(self.cases, pd.DataFrame) else f" in {Path(self.cases).name}"
        checksums = {str(path): checksum(path) for path in self.files}
        return Origin(f"{self.observed} by {areas}{source}", caveat=caveat, notes=tuple(notes), checksums=checksums)


@dataclass(frozen=True, eq=False)
class CountsRequest(TableRequest):
    """The input options of `nestmap fit` and `nestmap detect`; docs/input.md explains each.

    Give `expected` or `population`. `levels` run from finer to coarser, above `id`.
    """

    cases: str | Path | pd.DataFrame
    id: str
    observed: str
    expected: str | None = None
    population: str | None = None
    strata: Sequence[str] = ()
    levels: Sequence[str] = ()
    covariates: Sequence[str] = ()
    boundaries: "str | Path | gpd.GeoDataFrame | None" = None
    boundary_id: str | None = None
    boundary_layer: str | None = None
    neighbours: str | Path | pd.DataFrame | None = None
    name: str | None = None
    suppressed: str | None = None
    missing: Sequence[str] = ()
    where: Sequence[str] = ()
    ignore_unpopulated: bool = False
    absent_strata: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        self._make_tuples("strata", "levels", "covariates", "where", "missing")
        problems = []
        if (self.expected is None) == (self.population is None):
            problems.append("Give either --expected or --population, and not both.")
        if self.strata and self.population is None:
            problems.append("--strata needs --population, from which the expected counts are worked out.")
        if self.absent_strata not in (None, "empty", "missing"):
            problems.append(f"--absent-strata is {self.absent_strata!r}. Give 'empty' or 'missing'.")
        for columns in ([self.id, *self.levels, *self.strata, self.observed, self.size_column], self.covariates):
            folded = [fold(column) for column in columns]
            twice = {column for at, column in enumerate(columns) if column and folded[at] in folded[:at]}
            problems += [
                f"The column {column!r} is given twice. Give each column one role." for column in sorted(twice)
            ]
        if problems:
            raise InputError(*problems)

    @property
    def size_column(self) -> str:
        """The column of expected counts or of populations, whichever was given."""
        return self.expected or self.population or ""

    @property
    def label_columns(self) -> list[str]:
        return [self.id, *self.levels, *self.strata, *filter(None, [self.name]), *parse_filters(self.where)]

    @property
    def files(self) -> list[Path]:
        return input_files(self.cases, self.boundaries, self.neighbours)


def json_value(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        return f"a data frame of {len(value):,} rows"
    return str(value) if isinstance(value, Path) else list(value) if isinstance(value, tuple) else value
