"""Periods as an even sequence: the steps that a table skips, and those that follow its last."""

import datetime
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from nestmap.errors import InputError, listing
from nestmap.reading.values.periods import Period, periods_or_steps

MOST_PERIODS = 1000


class _Calendar(NamedTuple):
    """Each period's number, in years, months or days, and how to write the period of any such number."""

    numbers: list[int]
    write: Callable[[int], str]

    @property
    def step(self) -> int:
        return math.gcd(*(number - self.numbers[0] for number in self.numbers)) or 1


def _date(period: Period) -> datetime.date:
    year = int(period.start + 1e-9)
    days = datetime.date(year, 12, 31).timetuple().tm_yday
    return datetime.date(year, 1, 1) + datetime.timedelta(round((period.start - year) * days))


def _calendar(labels: Sequence[str]) -> _Calendar:
    periods = [period for period in periods_or_steps(labels).values() if period]
    if len(periods) < len(labels):
        raise InputError(f"The periods {listing(labels)} are of several kinds. Write them all alike.")
    length = periods[0].length
    if odd := [label for label, period in zip(labels, periods, strict=True) if abs(period.length / length - 1) > 0.15]:
        raise InputError(
            f"The periods {listing(odd, 4)} differ in length from {labels[0]}, but a trend needs equal steps. Regroup "
            "them, or leave some out with --where."
        )
    if all(period.start % 1 == 0 for period in periods) and length % 1 == 0:
        years, split = int(length), not labels[0].isdecimal() and any(mark in labels[0] for mark in "-/")
        form = "{}-{}" if years > 1 else "{0}/{2:02}" if split else "{}"
        return _Calendar(
            [int(period.start) for period in periods], lambda y: form.format(y, y + years - 1, (y + 1) % 100)
        )
    exact = all(abs(period.start * 12 - round(period.start * 12)) < 1e-6 for period in periods)
    if exact or all(_date(period).day == 1 for period in periods):
        months = [round(period.start * 12) for period in periods]
        if "q" in labels[0].lower():
            return _Calendar(months, lambda month: f"{month // 12}Q{month % 12 // 3 + 1}")
        return _Calendar(months, lambda month: f"{month // 12}-{month % 12 + 1:02}")
    form = "%G-W%V" if "w" in labels[0].lower() else "%Y-%m-%d"
    return _Calendar(
        [_date(period).toordinal() for period in periods], lambda day: datetime.date.fromordinal(day).strftime(form)
    )


def even_sequence(labels: Sequence[str]) -> list[str]:
    """Periods in order, with those put in that they skip.

    >>> even_sequence(["2010", "2011", "2013"]), even_sequence(["2019-11", "2019-12", "2020-02"])
    (['2010', '2011', '2012', '2013'], ['2019-11', '2019-12', '2020-01', '2020-02'])
    """
    calendar = _calendar(labels)
    numbers = range(calendar.numbers[0], calendar.numbers[-1] + 1, calendar.step)
    if len(numbers) > min(MOST_PERIODS, 5 * len(labels)):
        raise InputError(
            f"The {len(labels):,} periods from {labels[0]} to {labels[-1]} would be {len(numbers):,} even steps. A "
            f"model takes {MOST_PERIODS:,}, of which a fifth need counts. Use longer or more regular periods."
        )
    own = dict(zip(calendar.numbers, labels, strict=True))
    return [own.get(number) or calendar.write(number) for number in numbers]


def following(labels: Sequence[str], count: int) -> list[str]:
    """The periods after an even sequence.

    >>> following(["2000-2004", "2005-2009"], 1), following(["2020-W52", "2020-W53"], 1), following(["8", "9"], 1)
    (['2010-2014'], ['2021-W01'], ['10'])
    """
    calendar = _calendar(labels)
    return [calendar.write(calendar.numbers[-1] + calendar.step * ahead) for ahead in range(1, count + 1)]
