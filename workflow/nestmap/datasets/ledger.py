"""Where every case of a user's table went."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

PER = 100_000


class LeftOut(NamedTuple):
    """`cases` is negative where rounding added some."""

    reason: str
    cases: float


def _count(cases: float) -> str:
    return f"{cases:z,.0f}" if abs(cases - round(cases)) < 0.005 else f"{cases:,.2f}"


@dataclass(frozen=True)
class Ledger:
    """`read` is `used` plus all that was `left_out`. These count the cases that were given as numbers.

    The `suppressed` cells that were used hold a further `hidden` cases, at least and at most. The areas whose cases
    were used have `size` person-years or, if `size_is_expected`, expected cases. `missing` areas have no usable count.
    """

    read: float
    used: float
    left_out: tuple[LeftOut, ...] = ()
    areas: int = 0
    periods: tuple[str, ...] = ()
    size: float = 0.0
    size_is_expected: bool = False
    suppressed: int = 0
    hidden: tuple[float, float] = (0.0, 0.0)
    missing: int = 0

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Ledger":
        tuples = {name: tuple(stored[name]) for name in ("periods", "hidden")}
        return cls(**{**stored, **tuples, "left_out": tuple(LeftOut(*entry) for entry in stored["left_out"])})

    @property
    def overall(self) -> tuple[float, float]:
        """The least and greatest SIR, or crude rate per 100,000, that the suppressed cells allow."""
        scale = (1 if self.size_is_expected else PER) / self.size if self.size else float("nan")
        return (self.used + self.hidden[0]) * scale, (self.used + self.hidden[1]) * scale

    def entries(self) -> list[tuple[str, float]]:
        left_out = [(f"Left out: {reason}", cases) for reason, cases in self.left_out]
        return [("Cases read", self.read), *left_out, ("Cases used", self.used)]

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.entries(), columns=["entry", "cases"])

    def statements(self) -> list[str]:
        """What the cases that were used amount to."""
        lines = []
        if self.suppressed:
            least, most = map(_count, self.hidden)
            lines.append(f"Suppressed cells: {self.suppressed:,}, which hold a further {least} to {most} cases.")
        uncounted = f", of which {self.missing:,} without a usable count" if self.missing else ""
        periods = self.periods if len(self.periods) < 4 else (f"{self.periods[0]} to {self.periods[-1]}",)
        when = f"{len(self.periods):,} ({', '.join(periods)})" if periods else "1"
        lines.append(f"Areas: {self.areas:,}{uncounted}. Periods: {when}.")
        digits = 2 if self.size_is_expected or self.overall[1] < 10 else 1
        overall = " to ".join(dict.fromkeys(f"{value:,.{digits}f}" for value in self.overall))
        if self.size_is_expected:
            return [*lines, f"Overall SIR: {overall}, against {self.size:,.1f} expected cases."]
        return [*lines, f"Overall crude rate: {overall} per 100,000, among {self.size:,.0f} people or person-years."]

    def lines(self) -> list[str]:
        """The ledger for a terminal.

        >>> print(*Ledger(12, 10, (LeftOut("totals", 2),), areas=2, size=8, size_is_expected=True).lines(), sep="\\n")
        12  Cases read
         2  Left out: totals
        10  Cases used
        Areas: 2. Periods: 1.
        Overall SIR: 1.25, against 8.0 expected cases.
        """
        width = max(len(_count(cases)) for _, cases in self.entries())
        return [f"{_count(cases):>{width}}  {entry}" for entry, cases in self.entries()] + self.statements()
