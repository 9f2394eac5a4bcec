"""What reading has to tell, and what it has done to the cases and the people so far."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from nestmap.datasets.ledger import LEFT_OUT, Recoded
from nestmap.datasets.ledger import NO_PLACE as NO_PLACE
from nestmap.errors import InputError

if TYPE_CHECKING:
    from nestmap.reading.rows import Rows
    from nestmap.reading.totals.shortfalls import Shortfall

TOO_MANY_TO_MISS = 15
"""No cases where this many are due has a probability of 3 in ten million."""

# Entries of the ledger that several steps make.
NOT_CHOSEN = "not chosen by --where"
TOTALS = "totals of other rows"
EVERY_PERIOD = "one population, to every period"


@dataclass
class Log:
    """A note cannot change a conclusion, a warning may, and a problem stops the run. Caveats go on every figure."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    left_out: dict[str, float] = field(default_factory=dict)
    totals: set[tuple[str | None, str]] = field(default_factory=set)
    """The labels that turned out to be totals, by axis (None for the areas) and `id_key`, for the next table."""
    cases_read: float = 0.0
    people_read: float = 0.0
    people_changes: dict[tuple[str, str, bool], float] = field(default_factory=dict)
    shortfalls: list["Shortfall"] = field(default_factory=list)
    rates_per: str = "period"
    """What rates refer to unless `--rate-per` is given. It is the year where people were spread over time."""
    total_rows: list["Rows"] = field(default_factory=list)
    """The rows that were left out as totals."""
    in_blanks: float | None = None
    """The cases that a total has beyond its parts, where some of those are blank."""

    reference: tuple[str, tuple[tuple[str, int], ...]] | None = None
    """The table of reference rates, and the columns that those differ by, each with its number of groups."""
    recoded: list[Recoded] = field(default_factory=list)
    merges: set[frozenset[str]] = field(default_factory=set)
    """The sets of values that `--recode` has summed in some cell of the population table, by their `id_key`."""
    whole: tuple[frozenset[str], float, float] | None = None
    """The areas of a table with a row that says "Total", and that row's size and cases over the sums of theirs."""

    def tell(self, text: str, serious: bool) -> None:
        (self.warnings if serious else self.notes).append(text)

    def leave_out(self, reason: str, cases: float, people: float = 0.0, doubtful: bool = False) -> None:
        if abs(cases) > 1e-9:
            self.left_out[reason] = self.left_out.get(reason, 0.0) + float(cases)
        self.change_people(LEFT_OUT, reason, -people, doubtful)

    def change_people(self, kind: str, reason: str, people: float, doubtful: bool = False) -> None:
        """The arguments are those of a `PeopleChange`."""
        if abs(people) > 1e-9 * max(self.people_read, 1):
            key = kind, reason, doubtful
            self.people_changes[key] = self.people_changes.get(key, 0.0) + float(people)

    def check(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


def matters(lost: ArrayLike, of: ArrayLike) -> bool:
    """Whether losing some cases could change a conclusion: over 2% of them, and over half a standard error.

    >>> matters(1, 20), matters(100, 10_000), matters([1, 30], [20, 100])
    (False, False, True)
    """
    lost, of = np.asarray(lost, dtype=float), np.asarray(of, dtype=float)
    return any(np.any(a > np.maximum(0.02 * b, 0.5 * np.sqrt(b))) for a, b in ((lost, of), (lost.sum(), of.sum())))
