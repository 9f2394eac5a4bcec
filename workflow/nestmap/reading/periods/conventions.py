"""What is known of a column of periods besides its labels, and what reading it has to say."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from nestmap.datasets.calendar import Period, unit_of
from nestmap.text import fold

_UNIT_WORDS = {
    "week": r"week(?!day)|\bwk\b|semana|semaine|woche|settimana|\b(kw|se|yyyyww)\b",
    "month": r"month|\b(mes|mês|mese|mois|yyyymm)\b|monat",
    "quarter": r"quarter|\bqtr\b|trimest|quartal",
    "year": r"year|\b(yr|año|ano|anno|année)\b|jahr",
}


def words(name: str) -> str:
    """A column's name in lower case, with spaces between its words.

    >>> words("MMWRWeek_endDate")
    'mmwr week end date'
    """
    return re.sub(r"[\W_]+", " ", fold(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)))


def named_unit(name: str) -> str | None:
    """The shortest unit in a column's name.

    >>> named_unit("year_week"), named_unit("Weekday")
    ('week', None)
    """
    return next((unit for unit, pattern in _UNIT_WORDS.items() if re.search(pattern, words(name))), None)


def part_of_a_year(name: str) -> str | None:
    """The unit of a column that is named for weeks, months or quarters, unless they are those of an age.

    >>> part_of_a_year("Month of death"), part_of_a_year("age_months"), part_of_a_year("year")
    ('month', None, None)
    """
    is_age = {"age", "gestation", "gestational", "birth"} & set(words(name).split())
    return unit if (unit := named_unit(name)) != "year" and not is_age else None


@dataclass(frozen=True)
class Conventions:
    """`name` is the column's. `unit`, `weeks` and `date_order` are the options that settle its labels.

    `are_periods` says that an option calls the column time, so that small numbers are steps. The dates of single cases
    `are_events`, and of those `only_years` may be needed. The dates of a population table `are_censuses`.
    """

    name: str = ""
    unit: str | None = None
    weeks: str | None = None
    date_order: str | None = None
    are_periods: bool = False
    are_events: bool = False
    only_years: bool = False
    are_censuses: bool = False
    absent_is_zero: bool = False

    def like(self, periods: Collection[Period]) -> "Conventions":
        """For a value in an option, which is to be read as these periods were."""
        unit, weeks = unit_of(periods), self.known_weeks
        if unit == "week":
            weeks = {1: "iso", 7: "mmwr"}.get(min(periods).first.isoweekday(), weeks)
        return Conventions("", unit, weeks, self.date_order, are_periods=unit == "step", are_events=True)

    @property
    def named_unit(self) -> str | None:
        return named_unit(self.name)

    @property
    def known_weeks(self) -> str | None:
        """The numbering of weeks that the option or the name states. An "epiweek" is either."""
        name = words(self.name)
        return self.weeks or (
            "mmwr" if re.search(r"mmwr|\bcdc", name) else "iso" if re.search(r"\biso", name) else None
        )


@dataclass(frozen=True)
class Remarks:
    """Each is a sentence that starts in lower case. A question must be answered before the labels can be read."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
