"""What is said of each area as a whole: its name, its coarser levels, its covariates and where it lies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from nestmap.errors import listing, suggestion
from nestmap.geography.ids import match_ids
from nestmap.reading.log import Log
from nestmap.reading.places.categories import as_codes, has_categories, indicators
from nestmap.reading.rows import Axis
from nestmap.reading.tables.table import Table
from nestmap.reading.values.labels import MAX_LABEL_LENGTH, parse_ids
from nestmap.reading.values.numbers import parse_numbers
from nestmap.reading.values.ranges import range_from_date

_MOST_CODES = 10


@dataclass(frozen=True, eq=False)
class Described:
    """Rows of a table, each with the position of its area and the label of its period, if any."""

    table: Table
    areas: np.ndarray
    periods: np.ndarray | None = None

    @classmethod
    def of(cls, table: Table, labels: Axis, ids: np.ndarray, time: Axis | None = None) -> "Described":
        """The rows whose label is one of `ids`."""
        matches = match_ids(labels.labels.tolist(), ids.tolist())
        areas = pd.Index(ids).get_indexer([matches.get(label) for label in labels.labels])[labels.codes]
        return cls(table.select(areas >= 0), areas[areas >= 0], None if time is None else time.values[areas >= 0])


@dataclass(frozen=True, eq=False)
class Attributes:
    """Looks for a column in each of `sources` in turn. Faults go to the log."""

    level: str
    ids: np.ndarray
    sources: Sequence[Described]
    log: Log
    missing: Sequence[str] = ()

    def source(self, column: str, complete: bool = True) -> Described | None:
        """The first that has the column for every area."""
        having = [source for source in self.sources if column in source.table.cells]
        covered = [np.bincount(source.areas, minlength=len(self.ids)) > 0 for source in having]
        if not having:
            places = " nor ".join(dict.fromkeys(source.table.source for source in self.sources))
            header = [name for source in self.sources for name in source.table.header if name]
            lacks = f"Neither {places} has a" if " nor " in places else f"{places} has no"
            self.log.problems.append(f"{lacks} column {column!r}. {suggestion(column, dict.fromkeys(header))}")
            return None
        best = int(np.argmax([mask.sum() for mask in covered]))
        if complete and not covered[best].all():
            self.log.problems.append(
                f"{having[best].table.source} has no row for {self.level} {listing(self.ids[~covered[best]])}, so no "
                f"{column!r}. Add them, or put the column in the map or an --area-file."
            )
        return replace(
            having[best], table=replace(having[best].table, notes=self.log.notes, problems=self.log.problems)
        )

    def _one_each(self, source: Described, values: np.ndarray, blank: Any) -> tuple[np.ndarray, str]:
        """Each area's value, and the areas that have several."""
        each = np.full(len(self.ids), blank, dtype=values.dtype)
        each[source.areas] = values
        if np.bincount(source.areas).max(initial=0) < 2:
            return each, ""
        return each, listing(conflicts(self.ids[source.areas], values), 5)

    def labels(self, column: str, fault: str) -> np.ndarray:
        """`fault` is said of the areas that have several."""
        if (source := self.source(column)) is None:
            return np.full(len(self.ids), "", dtype=object)
        each, several = self._one_each(source, parse_ids(source.table, column, one_spelling=True), "")
        if several:
            self.log.problems.append(f"{source.table.source}: {self.level} {several} {fault}")
        return each

    def _numbers(self, source: Described, column: str, kind: str, categories: Sequence[str] = ()) -> np.ndarray:
        """`categories` are what the numbers stand for, if they are codes."""
        values = parse_numbers(source.table, column, missing=self.missing)
        each, several = self._one_each(source, values, np.nan)
        if several and categories:
            named = np.array([*categories, ""], dtype=object)[np.nan_to_num(values, nan=-1).astype(int)]
            several = self._one_each(source, named, "")[1]
        if several:
            self.log.problems.append(
                f"{source.table.source}: {kind} {column!r} varies within {self.level} {several}. "
                "Give each area one value."
            )
        return each

    def numbers(self, column: str, kind: str = "the covariate") -> np.ndarray:
        source = self.source(column)
        return np.full(len(self.ids), np.nan) if source is None else self._numbers(source, column, kind)

    def _over_time(self, source: Described, column: str, periods: Sequence[str]) -> np.ndarray:
        """A row for each period, with NaN where the table has none."""
        steps = pd.Index(periods).get_indexer(source.periods)
        cells, given = steps * len(self.ids) + source.areas, parse_numbers(source.table, column, missing=self.missing)
        values = np.full(len(periods) * len(self.ids), np.nan)
        values[cells[steps >= 0]] = given[steps >= 0]
        if (several := (steps >= 0) & (values[cells] != given) & ~np.isnan(given + values[cells])).any():
            self.log.problems.append(
                f"{source.table.source}: the covariate {column!r} varies within {self.level} "
                f"{listing(np.unique(self.ids[source.areas[several]]), 5)} in one period. Give each area one value "
                "a period."
            )
        by_period = values.reshape(len(periods), -1)
        last = np.fmax.reduce(by_period)
        return by_period if (np.fmin.reduce(by_period) < last).any() else last

    def covariates(self, column: str, periods: Sequence[str], reference: str | None) -> dict[str, np.ndarray]:
        """The column, or its indicators: a value for each area or, if it changes, a row for each of `periods`."""
        if (source := self.source(column)) is None:
            return {}
        labels, reader = None, self
        if reference is not None or has_categories(source.table, column, tuple(self.missing)):
            table, labels = as_codes(source.table, column, tuple(self.missing))
            source, reader = replace(source, table=table), replace(self, missing=())
        if source.periods is not None and len(periods) > 1:
            values = reader._over_time(source, column, periods)
        else:
            values = reader._numbers(source, column, "the covariate", labels or ())
        distinct = np.unique(values[~np.isnan(values)])
        if len(distinct) == 1 and values.size > 1:
            value = f"{distinct[0]:g}" if labels is None else labels[int(distinct[0])]
            self.log.problems.append(
                f"The covariate {column!r} is {value} everywhere, so it can explain nothing. Omit it."
            )
        if labels is not None:
            return indicators(source.table, column, values, labels, reference)
        if 2 < len(distinct) <= min(_MOST_CODES, len(self.ids) / 2) and (np.diff(distinct) == 1).all():
            self.log.notes.append(
                f"The covariate {column!r} has only the values {listing(f'{value:g}' for value in distinct)}, and gets "
                f"one slope. If they are codes of categories, give --reference {column}={distinct[0]:g}."
            )
        return {column: values}

    def names(self, column: str) -> list[str]:
        """Blank where an area has none. Of several, the last in the alphabet, whatever the row order."""
        best = [""] * len(self.ids)
        if source := self.source(column, complete=False):
            for area, name in zip(source.areas.tolist(), source.table[column], strict=True):
                best[area] = max(best[area], name)
        return [name[:MAX_LABEL_LENGTH] for name in best]

    def levels(self, columns: Sequence[str]) -> dict[str, np.ndarray]:
        """Each area's id at each coarser level."""
        levels = {
            column: self.labels(column, f"in more than one {column}. Give each area one parent.") for column in columns
        }
        for (child, children), (parent, parents) in pairwise(levels.items()):
            if split := conflicts(children, parents):
                upside_down = not conflicts(parents, children)
                remedy = "List the levels from finer to coarser." if upside_down else f"Give each {child} its own code."
                self.log.problems.append(f"The {child} {listing(split)} in more than one {parent}. {remedy}")
        for column, labels in levels.items():
            if dates := sorted(label for label in set(labels) if not label.isalnum() and range_from_date(label)):
                self.log.notes.append(
                    f"{column} {listing(dates, 3)} may be codes that a spreadsheet turned into dates. They are used as "
                    "they stand."
                )
        return levels


def conflicts(keys: np.ndarray, values: np.ndarray) -> list[str]:
    """The keys that have several values, as "key (one, other)"."""
    filled = (keys != "") & (values != "") & pd.notna(values)
    keys, values = keys[filled], values[filled]
    codes, distinct = pd.factorize(keys)
    last = np.empty(len(distinct), dtype=values.dtype)
    last[codes] = values
    split = np.isin(codes, codes[values != last[codes]])
    pairs = pd.DataFrame({"key": keys[split], "value": values[split]}).drop_duplicates().sort_values(["key", "value"])
    return [f"{key} ({listing(found, 3)})" for key, found in pairs.groupby("key")["value"].agg(list).items()]


def with_zeros(labels: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Parents' codes with their lost leading zeros, where the children's ids start with the padded codes."""
    codes = labels.astype(str)
    if np.strings.isdigit(codes).all() and np.strings.startswith(ids, "0").any():
        for width in range(np.strings.str_len(codes).max(), np.strings.str_len(ids).min()):
            padded = np.strings.zfill(codes, width)
            if np.strings.startswith(ids, padded).all():
                return padded
    return codes
