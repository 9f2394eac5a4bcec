"""Where every case and every person of a user's tables went, and the time that they cover."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from nestmap.errors import listing, plural

if TYPE_CHECKING:
    import pandas as pd

    from nestmap.datasets.calendar import Calendar

PER = 100_000
TOLERATED = 0.01
"""Inventing or losing a greater share of the people or of the time draws a warning."""

LEFT_OUT, ESTIMATED, CARRIED_OVER, CONVERTED = "Left out", "Estimated", "Carried over", "Converted"

_ADDED_LATER = ("people_read", "people_changes", "calendar", "rate_per", "strata", "recoded", "reference")


NO_PLACE, NO_PART = "place unknown", "in a total but in none of its parts"
OFF_THE_MAP, NO_POPULATION = "areas that are not on the map", "areas that are not in the population table"
ROUNDED = "fractions lost in rounding"
UNPLACED = (NO_PLACE, NO_PART, "age unknown", "period unknown")
"""The reasons for leaving out cases that belong to the region, and that the source's own total will include."""

_LOST = (*UNPLACED, OFF_THE_MAP, NO_POPULATION, "cases without population")
_MOST_RECODINGS_SHOWN = 10


class Recoded(NamedTuple):
    """In a `column` of the table `source`, the value `old` of so many `rows` became `new`."""

    source: str
    column: str
    old: str
    new: str
    rows: int

    def __str__(self) -> str:
        return f"{self.column} {self.old!r} as {self.new!r}, in {plural(self.rows, 'row')} of {self.source}"


class LeftOut(NamedTuple):
    """`cases` is negative where rounding added some."""

    reason: str
    cases: float


class PeopleChange(NamedTuple):
    """`people` were added to the tables' own or, if negative, taken from them. `kind` is `LEFT_OUT` or the like.

    A change is `doubtful` if nobody asked for it, or if it rests on a guess.
    """

    kind: str
    reason: str
    people: float
    doubtful: bool = False


def rate_digits(regional: float) -> int:
    """The decimals of every rate in an analysis, which show the region's rate to at least three figures.

    >>> [rate_digits(rate) for rate in (780.2, 12.3, 9.7, 0.04)]
    [1, 1, 2, 4]
    """
    return min(max(2 - math.floor(math.log10(regional)), 1), 4) if 0 < regional < math.inf else 1


def _count(cases: float) -> str:
    return f"{cases:z,.0f}" if abs(cases - round(cases)) < 0.005 else f"{cases:,.2f}"


def _columns(entries: list[tuple[str, str]]) -> list[str]:
    width = max((len(number) for _, number in entries), default=0)
    return [f"{number:>{width}}  {entry}" for entry, number in entries]


@dataclass(frozen=True)
class Ledger:
    """`read` is `used` plus all that was `left_out`. These count the cases that were given as numbers.

    The `suppressed` cells that were used hold a further `hidden` cases, at least and at most. `missing` areas have no
    usable count. The cells that were used have the `size` of `people_read` plus all `people_changes`: people, or
    expected cases if `size_is_expected`. `periods` are those of the `calendar` that have cells. A rate refers to the
    time `rate_per`, such as "year" or "week". That is None where the tables do not say what time they cover.
    `strata` are the columns that expected counts were standardised by, with their numbers of groups; None if unknown.
    `reference` names the table that their rates came from, unless those are the region's own.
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
    people_read: float | None = None
    people_changes: tuple[PeopleChange, ...] = ()
    calendar: "Calendar | None" = None
    rate_per: str | None = None
    strata: tuple[tuple[str, int], ...] | None = None
    recoded: tuple[Recoded, ...] = ()
    reference: str | None = None

    def to_header(self) -> dict[str, Any]:
        """Earlier releases refuse a key in `ledger` that they do not know, but pass over one beside it."""
        stored = asdict(self)
        later = {name: stored.pop(name) for name in _ADDED_LATER}
        later = {name: value for name, value in later.items() if value or name not in ("recoded", "reference")}
        return {"ledger": stored, "people_and_time": later}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Ledger":
        from nestmap.datasets.calendar import Calendar

        fields: dict[str, Any] = {name: tuple(stored[name]) for name in ("periods", "hidden")}
        fields["left_out"] = tuple(LeftOut(*entry) for entry in stored["left_out"])
        fields["people_changes"] = tuple(PeopleChange(*entry) for entry in stored.get("people_changes", ()))
        fields["recoded"] = tuple(Recoded(*entry) for entry in stored.get("recoded", ()))
        if stored.get("strata") is not None:
            fields["strata"] = tuple(map(tuple, stored["strata"]))
        if calendar := stored.get("calendar"):
            labels = {name: tuple(calendar[name]) for name in ("partial", "provisional")}
            fields["calendar"] = Calendar(**calendar | labels)
        return cls(**{**stored, **fields})

    def leaving_out(self, reason: str, cases: float, people: float) -> "Ledger":
        """With cells that an analysis cannot use."""
        return replace(
            self,
            used=self.used - cases,
            size=self.size - people,
            left_out=(*self.left_out, *([LeftOut(reason, cases)] if cases else [])),
            people_changes=(*self.people_changes, *([PeopleChange(LEFT_OUT, reason, -people, True)] if people else [])),
        )

    @property
    def overall(self) -> tuple[float, float]:
        """The least and greatest SIR, or crude rate per 100,000, that the suppressed cells allow."""
        scale = (1 if self.size_is_expected else PER) / self.size if self.size else float("nan")
        return (self.used + self.hidden[0]) * scale, (self.used + self.hidden[1]) * scale

    @property
    def per_time(self) -> str:
        """What follows "per 100,000", such as " a year"."""
        return "" if not self.rate_per else f" in {self.rate_per}" if " " in self.rate_per else f" a {self.rate_per}"

    @property
    def size_unit(self) -> str:
        if self.size_is_expected:
            return "expected cases"
        if not self.rate_per:
            return "people or person-years"
        return "person-periods" if " " in self.rate_per else f"person-{self.rate_per}s"

    def entries(self) -> list[tuple[str, float]]:
        left_out = [(f"Left out: {reason}", cases) for reason, cases in self.left_out]
        return [("Cases read", self.read), *left_out, ("Cases used", self.used)]

    def people_entries(self) -> list[tuple[str, float]]:
        """The first and the signed changes add up to the last. Results from earlier releases have none."""
        if self.people_read is None:
            return []
        given = "Expected cases" if self.size_is_expected else "People"
        changes = [(f"{kind}: {reason}", people) for kind, reason, people, _ in self.people_changes]
        used = self.size_unit.capitalize() if self.rate_per else given
        return [(f"{given} read", self.people_read), *changes, (f"{used} used", self.size)]

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(
            [*self.entries(), *((f"Recoded: {each}", None) for each in self.recoded)], columns=["entry", "cases"]
        )

    def people_table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.people_entries(), columns=["entry", "expected" if self.size_is_expected else "people"])

    def shown_people(self) -> list[tuple[str, str]]:
        """The entries with their numbers as text."""
        entries, digits = self.people_entries(), int(self.size_is_expected)
        signs = ["", *"+" * len(self.people_changes), ""]
        return [(entry, f"{number:{sign}z,.{digits}f}") for (entry, number), sign in zip(entries, signs, strict=False)]

    def warnings(self) -> Iterator[str]:
        """Of people who were invented or lost, and of cases that were lost."""
        doubtful: dict[PeopleChange, float] = {}
        total = self.people_read or 0.0
        for change in self.people_changes:
            if change.kind == CONVERTED and total:
                doubtful = {earlier: size * (1 + change.people / total) for earlier, size in doubtful.items()}
            doubtful |= {change: change.people} if change.doubtful else {}
            total += change.people
        who = "expected cases" if self.size_is_expected else "people"
        invented, lost = ({c.reason: abs(n) for c, n in doubtful.items() if n * sign > 0} for sign in (1, -1))
        if self.size and (share := sum(invented.values()) / self.size) > TOLERATED:
            yield (
                f"{min(share, 1):.1%} of the {who} are not in the tables, but estimated or carried over: "
                f"{'; '.join(invented)}. Every rate is off by as much as its {who} are. Supply them if you can."
            )
        cases = {reason: number for reason, number in self.left_out if reason in _LOST}
        if (
            cases
            and (share := sum(cases.values()) / (self.used + sum(self.hidden) / 2 + sum(cases.values()))) > TOLERATED
        ):
            yield (
                f"{share:.1%} of the cases were left out: {'; '.join(cases)}. If they belong to the areas that are "
                "analysed, those look lower than they are."
            )
        if lost and (share := sum(lost.values()) / (self.size + sum(lost.values()))) > TOLERATED:
            yield (
                f"{share:.1%} of the {who} were left out: {'; '.join(lost)}. The results are biased if their risk "
                "differs from that of the others."
            )

    def _time(self) -> str:
        if self.calendar and self.periods:
            ends = " to ".join(dict.fromkeys([self.periods[0], self.periods[-1]]))
            skipped = self.calendar.count - len(self.periods)
            return f"{self.calendar.describe()}, {ends}" + (f", of which {skipped:,} without counts" if skipped else "")
        periods = self.periods if len(self.periods) < 4 else (f"{self.periods[0]} to {self.periods[-1]}",)
        return f"{len(self.periods):,} ({listing(periods)})" if periods else "1"

    def statements(self) -> list[str]:
        """What the cases that were used amount to."""
        lines = [f"Recoded: {each}." for each in self.recoded[:_MOST_RECODINGS_SHOWN]]
        if (more := len(self.recoded) - len(lines)) > 0:
            lines.append(f"Recoded: {plural(more, 'further value')}, which ledger.csv lists.")
        if self.suppressed:
            least, most = map(_count, self.hidden)
            lines.append(f"Suppressed cells: {self.suppressed:,}, which hold a further {least} to {most} cases.")
        uncounted = f", of which {self.missing:,} without a usable count" if self.missing else ""
        lines.append(f"Areas: {self.areas:,}{uncounted}. Periods: {self._time()}.")
        digits = 2 if self.size_is_expected else rate_digits(self.overall[1])
        overall = " to ".join(dict.fromkeys(f"{value:,.{digits}f}" for value in self.overall))
        if self.size_is_expected:
            return [*lines, f"Overall SIR: {overall}, against {self.size:,.1f} expected cases."]
        among = f"among {self.size:,.0f} {self.size_unit}"
        return [*lines, f"Overall crude rate: {overall} per 100,000{self.per_time}, {among}."]

    def lines(self) -> list[str]:
        """The ledger for a terminal.

        >>> print(*Ledger(12, 10, (LeftOut("totals", 2),), areas=2, size=8, size_is_expected=True).lines(), sep="\\n")
        12  Cases read
         2  Left out: totals
        10  Cases used
        Areas: 2. Periods: 1.
        Overall SIR: 1.25, against 8.0 expected cases.
        """
        cases = [(entry, _count(number)) for entry, number in self.entries()]
        return [*_columns(cases), *_columns(self.shown_people()), *self.statements()]
