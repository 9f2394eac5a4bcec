"""A table's rows as numbers under labels, on their way to becoming cells."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd

from nestmap.datasets.calendar import Period
from nestmap.errors import listing
from nestmap.reading.log import TOTALS, Log
from nestmap.reading.tables.layout import MAX_ROWS
from nestmap.reading.tables.table import Table

TOTAL, UNKNOWN = "Total", "Unknown"
"""The labels that blanks and other words of these meanings are given."""

_MEASURES = ("lower", "upper", "counted", "size", "people")


class Role(Enum):
    AREA = auto()
    TIME = auto()
    AGE = auto()
    STRATUM = auto()
    """Has a rate of its own in the expected counts."""
    SUMMED = auto()
    """Splits the rows, and is of no further use."""


@dataclass(frozen=True, eq=False)
class Axis:
    """One way in which the rows differ. Row `i` has `labels[codes[i]]`, and every label is in use.

    `spans` has the age group or period that each label stands for, where they are such.
    """

    name: str
    role: Role
    codes: np.ndarray
    labels: np.ndarray
    spans: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, role: Role, values: np.ndarray, spans: Mapping[str, Any] | None = None) -> "Axis":
        """Areas keep the table's order, which may show which add up which. Other labels are sorted."""
        codes, labels = pd.factorize(np.asarray(values, dtype=object), sort=role is not Role.AREA)
        return cls(name, role, codes, labels, spans or {})

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def values(self) -> np.ndarray:
        return self.labels[self.codes]

    @property
    def periods(self) -> dict[str, Period]:
        """The labels that are periods, in the order of time."""
        found = (
            {label: span for label in self.labels if isinstance(span := self.spans.get(label), Period)}
            if self.spans
            else {}
        )
        return dict(sorted(found.items(), key=lambda entry: entry[1]))

    def take(self, rows: np.ndarray) -> "Axis":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self)) > 0
        if used.all():
            return replace(self, codes=codes)
        return replace(self, codes=(np.cumsum(used) - 1)[codes], labels=self.labels[used])

    def renamed(self, labels: Sequence[str] | np.ndarray, spans: Mapping[str, Any] | None = None) -> "Axis":
        """With a new label for each old one. Labels that become the same are merged."""
        merged = Axis.of(self.name, self.role, np.array(labels, dtype=object), self.spans if spans is None else spans)
        return replace(merged, codes=merged.codes[self.codes])

    def in_order(self) -> "Axis":
        """With its labels in the order of their spans, and any others last."""
        keys = [(label not in self.spans, self.spans.get(label, ())) for label in self.labels]
        order = sorted(range(len(self)), key=keys.__getitem__)
        return replace(self, codes=np.argsort(order)[self.codes], labels=self.labels[order])

    def testing(self, test: Callable[[str], object]) -> np.ndarray:
        """Which labels pass."""
        return np.fromiter(map(bool, map(test, self.labels)), dtype=bool, count=len(self))

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.codes, values, len(self))


def groups(axes: Iterable[Axis], rows: int) -> np.ndarray:
    """A number for each distinct combination of labels, in the labels' order."""
    codes = np.zeros(rows, dtype=np.int64)
    for position, axis in enumerate(axes):
        codes = pd.factorize(codes * len(axis) + axis.codes, sort=True)[0] if position else axis.codes
    return codes


def first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row of each group."""
    first = np.empty(codes.max() + 1, dtype=np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return first


@dataclass(frozen=True, eq=False)
class Rows:
    """`axes` start with the areas. `at` is each row's position in `table`, or -1 for one that the table lacks.

    The measures are those of `Cells`, but a blank `size` is NaN. `names` are those found within the areas' labels.
    `shared` names the axes, such as the cause, whose rows each repeat the `size` of the same people.
    `reference_rate` is each row's yearly rate from outside, once that is known. A sum of rows has their mean.
    """

    table: Table
    log: Log
    at: np.ndarray
    axes: tuple[Axis, ...]
    lower: np.ndarray
    upper: np.ndarray
    counted: np.ndarray
    size: np.ndarray
    people: np.ndarray
    names: Mapping[str, str] = field(default_factory=dict)
    shared: tuple[str, ...] = ()
    reference_rate: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.at)

    @property
    def area(self) -> Axis:
        return self.axes[0]

    @property
    def splits(self) -> tuple[Axis, ...]:
        """The axes that split an area."""
        return self.axes[1:]

    @property
    def absent(self) -> np.ndarray:
        return self.at < 0

    def having(self, *roles: Role) -> list[Axis]:
        return [axis for axis in self.axes if axis.role in roles]

    @property
    def time(self) -> Axis | None:
        return next(iter(self.having(Role.TIME)), None)

    @property
    def dated(self) -> Axis | None:
        """The axis of time or else, of those whose labels happen to be periods, the one with the most."""
        return self.time or max((axis for axis in self.splits if axis.periods), key=len, default=None)

    def axis(self, name: str) -> Axis:
        return next(axis for axis in self.axes if axis.name == name)

    def with_axis(self, axis: Axis) -> "Rows":
        """In place of the axis of that name, or after the others."""
        return replace(self, axes=tuple({other.name: other for other in (*self.axes, axis)}.values()))

    def groups(self, axes: Iterable[Axis] | None = None) -> np.ndarray:
        return groups(self.axes if axes is None else axes, len(self))

    def others(self, axis: Axis) -> list[Axis]:
        return [other for other in self.axes if other.name != axis.name]

    def take(self, rows: np.ndarray) -> "Rows":
        measures = {name: getattr(self, name)[rows] for name in _MEASURES}
        measures["reference_rate"] = None if self.reference_rate is None else self.reference_rate[rows]
        return replace(self, at=self.at[rows], axes=tuple(axis.take(rows) for axis in self.axes), **measures)

    def without(self, mask: np.ndarray, reason: str, doubtful: bool = False) -> "Rows":
        """The one way in which rows are dropped, so that the ledger has their cases and people.

        It is `doubtful` if these are lost: neither there twice, nor left out at the user's wish.
        """
        if not mask.any():
            return self
        self.log.leave_out(reason, self.counted[mask].sum(), np.nansum(self.people[mask]), doubtful)
        if reason == TOTALS:
            self.log.total_rows.append(self.take(mask))
        return self.take(~mask)

    def check_cells(self, count: int) -> None:
        """Refuse to make so many rows if that is over the limit."""
        if count > MAX_ROWS:
            self.refuse(f"its areas, periods and strata make over {MAX_ROWS:,} cells. Use broader strata or periods.")
            self.log.check()

    def placeholders(self, like: np.ndarray) -> "Rows":
        """Absent rows of blank size, with the labels of the rows at the positions `like`."""
        nothing, blank = np.zeros(len(like)), np.full(len(like), np.nan)
        counts: dict[str, Any] = {
            "lower": nothing,
            "upper": nothing,
            "counted": nothing,
            "size": blank,
            "people": blank,
        }
        return replace(self.take(like), at=np.full(len(like), -1), **counts)

    def summed(self, axes: Sequence[Axis]) -> "Rows":
        """One row for each combination of these axes, in the order of their labels. The other axes go."""
        codes = self.groups(axes)
        first = first_rows(codes)
        measures: dict[str, Any] = {name: np.bincount(codes, getattr(self, name)) for name in _MEASURES}
        if self.reference_rate is not None:
            sizes = np.where(np.isnan(self.reference_rate), 0, np.nan_to_num(self.size))
            people, cases = (np.bincount(codes, sizes * each) for each in (1, np.nan_to_num(self.reference_rate)))
            measures["reference_rate"] = cases / np.where(people > 0, people, np.nan)
        return replace(self, at=self.at[first], axes=tuple(axis.take(first) for axis in axes), **measures)

    def followed_by(self, more: "Rows") -> "Rows":
        """These rows and then those of `more`, which has the same axes."""
        axes = []
        for mine, theirs in zip(self.axes, more.axes, strict=True):
            codes = np.concatenate([mine.codes, theirs.codes + len(mine)])
            both = replace(mine, codes=codes).renamed([*mine.labels, *theirs.labels], {**theirs.spans, **mine.spans})
            axes.append(both)
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(more, name)]) for name in ("at", *_MEASURES)
        }
        if self.reference_rate is not None:
            further = np.full(len(more), np.nan) if more.reference_rate is None else more.reference_rate
            joined["reference_rate"] = np.concatenate([self.reference_rate, further])
        return replace(self, axes=tuple(axes), **joined)

    def describe(self, mask: np.ndarray, axes: Sequence[Axis] | None = None, most: int = 5) -> str:
        """Such as "Ash aged 0-4 in 2020", for the distinct cells of `axes` in the mask."""
        chosen = self.take(mask)
        axes = [chosen.axis(axis.name) for axis in axes or self.axes]
        first = first_rows(chosen.groups(axes))
        words = {Role.AREA: "{}", Role.AGE: "aged {}", Role.TIME: "in {}"}
        texts = [
            " ".join(words.get(axis.role, "({})").format(axis.labels[axis.codes[row]]) for axis in axes)
            for row in first[:1000]
        ]
        return listing(sorted(texts) + [""] * (len(first) - len(texts)), most)

    def cite(self, mask: np.ndarray) -> str:
        """The rows' numbers where the table has them, and what they are rows of."""
        numbers = np.unique(self.table.rows[self.at[mask & ~self.absent]]).tolist()
        return f"row {listing(numbers, 5)}, for {self.describe(mask)}" if numbers else self.describe(mask)

    def areas(self, mask: np.ndarray) -> str:
        """The areas in a mask over the areas."""
        return listing(sorted(self.area.labels[mask]))

    def tell(self, text: str, serious: bool = False, bias: str | None = None) -> None:
        """A note; or a warning, if it is `serious` or has a `bias` to add."""
        self.log.tell(" ".join(filter(None, (f"{self.table.source}:", text, bias))), serious or bool(bias))

    def refuse(self, text: str) -> None:
        self.log.problems.append(f"{self.table.source}: {text}")
