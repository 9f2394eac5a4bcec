"""Which files and columns hold a user's cases."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from nestmap.datasets.origin import Origin
from nestmap.errors import InputError
from nestmap.geography.ids import PARTS
from nestmap.options.checks import as_columns, input_problems, is_satscan, parse_filters
from nestmap.options.declaration import built_by_position, declared
from nestmap.options.inputs import Inputs, ModelInputs, RateInputs
from nestmap.options.recodings import Recoding, parse_recodings
from nestmap.provenance import checksum
from nestmap.reading.companions import files_read, with_companions
from nestmap.reading.recoding import recodings_in
from nestmap.reading.tables.sources import TableFormat
from nestmap.text import as_text


@dataclass(frozen=True, eq=False, kw_only=True)
class TableRequest(Inputs):
    """The input options, checked, with what follows from them."""

    for_rates: ClassVar[bool] = False
    """Rates need each age's own population and an exact count. Other analyses need only each area's totals."""

    def __post_init__(self) -> None:
        for entry in declared(type(self)):
            value = getattr(self, entry.name)
            if entry.repeatable and str not in entry.types:
                object.__setattr__(self, entry.name, as_columns(value))
            elif entry.repeatable and value is not None:
                columns = as_columns(str(value) if isinstance(value, int) else value)
                object.__setattr__(self, entry.name, columns[0] if len(columns) == 1 else columns or None)
            elif str in entry.types and int in entry.types and value is not None:
                object.__setattr__(self, entry.name, as_text(value))
        if problems := list(input_problems(vars(self), self.for_rates)):
            raise InputError(*problems)

    def option(self, name: str, default: Any = None) -> Any:
        """An option that only some analyses have."""
        return getattr(self, name, default)

    @cached_property
    def sources(self) -> dict[str, Any]:
        """The files and frames by option, with those that the cases imply."""
        return with_companions(vars(self))

    @property
    def files(self) -> list[Path]:
        """The paths that are read."""
        return files_read(vars(self))

    @property
    def dictionary_file(self) -> Path | None:
        """The SEER*Stat dictionary that was given, or else the one that lies beside the table."""
        return self.sources["dictionary"] and Path(self.sources["dictionary"])

    @cached_property
    def recodings(self) -> tuple[Recoding, ...]:
        listed = [] if self.recode_file is None else recodings_in(self.recode_file, self.encoding)
        return tuple(dict.fromkeys([*parse_recodings(self.recode), *listed]))

    def recodings_of(self, table: str | None) -> tuple[Recoding, ...]:
        """Those that hold for the table `cases` or `population`, or with None for any other."""
        return tuple(each for each in self.recodings if each.table in (None, table))

    @property
    def table_format(self) -> TableFormat:
        return TableFormat(self.encoding, self.separator, self.decimal, self.sheet)

    @property
    def id_columns(self) -> tuple[str, ...]:
        return as_columns(self.id or ("area" if self.wide == "area" else None))

    @property
    def time_columns(self) -> tuple[str, ...]:
        return as_columns(self.time)

    @property
    def time_name(self) -> str | None:
        """What the periods are called, be they in one column or several."""
        return PARTS.join(self.time_columns) or None

    @property
    def size_is_expected(self) -> bool:
        return bool(self.option("expected"))

    @property
    def size_columns(self) -> tuple[str, ...]:
        """The columns of expected counts, of populations or of crude rates, whichever were given."""
        return as_columns(self.option("expected") or self.population or self.crude_rate)

    @property
    def size_column(self) -> str:
        return " + ".join(self.size_columns)

    @property
    def observed_column(self) -> str:
        return " + ".join(as_columns(self.observed)) or "cases"

    @property
    def label_columns(self) -> list[str]:
        named = [self.age, *self.time_columns, self.name]
        levels = self.option("levels", ())
        return [*self.id_columns, *levels, *self.strata, *filter(None, named), *parse_filters(self.where)]

    @property
    def standardises(self) -> bool:
        """Whether expected counts are to be worked out by stratum. Otherwise the strata are only summed."""
        return not (self.for_rates or self.size_is_expected)

    @property
    def has_population_table(self) -> bool:
        return self.sources["population_file"] is not None

    @property
    def rows_add_up(self) -> bool:
        """Whether several rows may hold the cases of one cell, and a cell without cases has none."""
        return self.line_list or (is_satscan(self.cases) and not self.cumulative)

    @property
    def absent(self) -> str | None:
        """What it means that a cell has no row."""
        return self.absent_rows or self.absent_strata or ("zero" if self.rows_add_up else None)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The columns that run east and north, if any."""
        return tuple(filter(None, (self.longitude, self.latitude, self.x, self.y)))

    @property
    def numeric_attributes(self) -> tuple[str, ...]:
        return (*self.option("covariates", ()), *self.coordinates)

    @property
    def source_name(self) -> str:
        return "The table" if isinstance(self.cases, pd.DataFrame) else Path(self.cases).name

    @property
    def has_geography(self) -> bool:
        return self.sources["boundaries"] is not None or self.neighbours is not None or bool(self.coordinates)

    def settings(self) -> dict[str, Any]:
        """The fields as JSON values."""
        return {field.name: json_value(getattr(self, field.name)) for field in fields(self)}

    def origin(self, areas: str, notes: Sequence[str], caveat: str | None = None) -> Origin:
        """Describe the counts that were read, by the level named `areas`."""
        source = "" if isinstance(self.cases, pd.DataFrame) else f" in {Path(self.cases).name}"
        checksums = {str(path): checksum(path) for path in self.files}
        title = f"{self.observed_column} by {areas}{source}"
        caveat = ". ".join(filter(None, [self.caveat and self.caveat.rstrip("."), caveat])) or None
        return Origin(title, caveat=caveat, notes=tuple(notes), checksums=checksums)


@built_by_position(
    "cases id observed expected population strata levels covariates boundaries boundary_id boundary_layer neighbours "
    "name suppressed missing where ignore_unpopulated absent_strata encoding separator decimal sheet"
)
@dataclass(frozen=True, eq=False, kw_only=True)
class CountsRequest(TableRequest, ModelInputs):
    """The input options of `nestmap fit` and `nestmap detect`; config/README.md lists them."""


@built_by_position(
    "cases id age observed population strata boundaries boundary_id boundary_layer neighbours name where missing "
    "withheld absent_strata ignore_unpopulated dictionary encoding separator decimal sheet"
)
@dataclass(frozen=True, eq=False, kw_only=True)
class RatesRequest(TableRequest, RateInputs):
    """The input options of `nestmap rates`; config/README.md lists them."""

    for_rates: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "id", self.id_columns)


def json_value(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        return f"a data frame of {len(value):,} rows"
    return str(value) if isinstance(value, Path) else list(value) if isinstance(value, tuple) else value
