"""A long table's rows as areas, age groups and numbers, without the rows that have no place in a rate."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from nestmap.datasets.ages import AgeGroup, finest_groups
from nestmap.errors import listing
from nestmap.reading.rates_request import RatesRequest
from nestmap.reading.tables.seer import Dictionary
from nestmap.reading.tables.table import Table, read_cells
from nestmap.reading.values.ages import NotAGroup, read_ages
from nestmap.reading.values.labels import drop_totals, filter_rows, parse_ids
from nestmap.reading.values.numbers import MAX_COUNT, parse_counts, parse_numbers
from nestmap.text import fold

_WONDER_NOTES = "Notes"
_WITHHELD_POPULATIONS = ("suppressed", "~", "^", "*")


@dataclass(frozen=True, eq=False)
class Rows:
    """`values` has each row's `area`, `age` (a position in `ages`), `cases` and `population`; NaN is withheld."""

    table: Table
    values: pd.DataFrame
    ages: tuple[AgeGroup, ...]

    def select(self, mask: np.ndarray) -> "Rows":
        return replace(self, table=self.table.select(mask), values=self.values[mask].reset_index(drop=True))

    def note(self, text: str) -> None:
        self.table.notes.append(f"{self.table.source}: {text}")

    def groups(self, columns: list[str]) -> np.ndarray:
        """A number for each distinct area, age group and combination of the table's `columns`."""
        keys = [self.values["area"].to_numpy(), self.values["age"].to_numpy(), *(self.table[name] for name in columns)]
        return self.values.groupby(keys, sort=False).ngroup().to_numpy()


def describe_cases(cases: pd.Series) -> str:
    """Such as "12", or "at least 12" when some are withheld."""
    return f"{'at least ' if cases.isna().any() else ''}{cases.sum():,.0f}"


def _read(request: RatesRequest, every_column: bool) -> Table:
    source, numeric = request.cases, [request.observed, request.population]
    dictionary = Dictionary.read(request.dictionary_file) if request.dictionary_file else None
    if dictionary and not dictionary.has_header and not isinstance(source, pd.DataFrame):
        source = dictionary.with_header(Path(source), request.table_format)

    def read(optional: list[str]) -> Table:
        return read_cells(source, request.label_columns, request.table_format, numeric=numeric, optional=optional)

    table = read([_WONDER_NOTES])
    if every_column:
        header, present = [fold(name) for name in table.header], set(map(fold, table.cells)) | {""}
        others = [name for name in table.header if fold(name) not in present and header.count(fold(name)) == 1]
        table = read([_WONDER_NOTES, *others])
    if not isinstance(request.cases, pd.DataFrame) and isinstance(source, pd.DataFrame):
        table = replace(table, source=Path(request.cases).name)
    if _WONDER_NOTES in table.cells and 0 < (totals := table[_WONDER_NOTES] == "Total").sum() < len(table):
        table.notes.append(f"{table.source}: rows marked as totals were left out: {listing(table.rows[totals], 5)}.")
        table = table.select(~totals)
    return dictionary.decode(table) if dictionary else table


def read_rows(request: RatesRequest, every_column: bool = False) -> Rows:
    """`every_column` also reads the columns that the request does not name, to look for strata among them."""
    table = drop_totals(filter_rows(_read(request, every_column), request.where), request.id)
    ids = [parse_ids(table, column, one_spelling=True) for column in request.id]
    counts = parse_counts(table, request.observed, f"0-{MAX_COUNT - 1}", request.missing)
    marks = (*request.missing, *_WITHHELD_POPULATIONS)
    population = parse_numbers(
        table, request.population, whole=True, allow_missing=True, allow_negative=False, missing=marks
    )
    meanings = read_ages(table, request.age)
    groups = {meaning for meaning in meanings.values() if isinstance(meaning, AgeGroup)}
    ages = finest_groups(groups, f"{table.source}, column {request.age!r}")
    positions = {label: ages.index(meaning) if meaning in ages else -1 for label, meaning in meanings.items()}
    values = {
        "area": [" / ".join(parts) for parts in zip(*ids, strict=True)],
        "age": [positions[label] for label in table[request.age]],
        "cases": np.where(counts.suppressed, np.nan, counts.lower),
        "population": population,
    }
    rows = Rows(table, pd.DataFrame(values), ages)

    unknown = [label for label, meaning in meanings.items() if meaning is NotAGroup.UNKNOWN]
    if unknown:
        cases = describe_cases(rows.values["cases"][np.isin(table[request.age], unknown)])
        rows.note(f"rows of unknown age cannot be adjusted, and were left out. Cases in those rows: {cases}.")
    if sums := [repr(label) for label, position in positions.items() if position < 0 and label not in unknown]:
        rows.note(f"the ages {listing(sums)} add up other age groups, and were left out.")
    kept = rows.select(rows.values["age"].to_numpy() >= 0)
    if lost := sorted(set(rows.values["area"]) - set(kept.values["area"])):
        rows.note(f"{listing(lost)} had no rows but those, and were left out too.")
    return kept
