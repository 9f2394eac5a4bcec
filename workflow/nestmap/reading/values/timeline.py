"""Periods as an even sequence: the steps that a table skips, and those that follow its last."""

from collections.abc import Sequence

from nestmap.datasets.calendar import Calendar
from nestmap.errors import InputError, listing
from nestmap.reading.periods.conventions import Conventions
from nestmap.reading.periods.meaning import read_periods

MOST_PERIODS = 1000


def calendar_from(labels: Sequence[str]) -> tuple[Calendar, list[int]]:
    """For counts that come without a calendar: the one that their labels imply, and each label's position on it."""
    periods = {
        label: span for label, span in read_periods(labels, Conventions(are_periods=True)).periods.items() if span
    }
    if len(periods) < len(labels):
        raise InputError(f"The periods {listing(labels)} are of several kinds. Write them all alike.")
    if (calendar := Calendar.of(periods)) is None:
        odd = [label for label in labels if not Calendar.of({own: periods[own] for own in (labels[0], label)})]
        raise InputError(
            f"The periods {listing(odd, 4)} differ in length from {labels[0]}, but a trend needs equal steps. Regroup "
            "them, or leave some out with --where."
        )
    return calendar, list(map(calendar.position, periods.values()))


def even_sequence(labels: Sequence[str], calendar: Calendar | None = None, positions: Sequence[int] = ()) -> list[str]:
    """Periods in order, with those put in that they skip. `positions` are theirs on the calendar, if that is known.

    >>> even_sequence(["2010", "2011", "2013"]), even_sequence(["2019-11", "2019-12", "2020-02"])
    (['2010', '2011', '2012', '2013'], ['2019-11', '2019-12', '2020-01', '2020-02'])
    """
    if calendar is None:
        calendar, positions = calendar_from(labels)
    if calendar.count > min(MOST_PERIODS, 5 * len(labels)):
        raise InputError(
            f"The {len(labels):,} periods from {labels[0]} to {labels[-1]} would be {calendar.count:,} even steps. A "
            f"model takes {MOST_PERIODS:,}, of which a fifth need counts. Use longer periods, or a shorter study."
        )
    own = dict(zip(positions, labels, strict=True))
    return [own.get(position) or calendar.label(position) for position in range(calendar.count)]


def following(labels: Sequence[str], count: int) -> list[str]:
    """The periods after an even sequence.

    >>> following(["2000-2004", "2005-2009"], 1), following(["2020-W52", "2020-W53"], 1), following(["8", "9"], 1)
    (['2010-2014'], ['2021-W01'], ['10'])
    """
    return calendar_from(labels)[0].following(count)
