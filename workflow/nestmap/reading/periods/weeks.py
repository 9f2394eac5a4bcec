"""Numbered weeks. ISO's start on Monday and MMWR's on Sunday, and different years have a week 53."""

from collections.abc import Collection

from epiweeks import Week, Year

from nestmap.datasets.calendar import WEEK_SYSTEMS, Period
from nestmap.errors import listing
from nestmap.reading.periods.conventions import Conventions, Remarks


def week_period(year: int, week: int, system: str) -> Period:
    start = Week(year, week, WEEK_SYSTEMS[system]).startdate().toordinal()
    return Period(start, start + 7)


def _impossible(weeks: Collection[tuple[int, int]], system: str) -> list[str]:
    return [
        f"{year}-W{week:02}"
        for year, week in sorted(weeks)
        if not 0 < week <= Year(year, WEEK_SYSTEMS[system]).totalweeks()
    ]


def week_system(weeks: Collection[tuple[int, int]], conventions: Conventions, remarks: Remarks) -> str | None:
    """`iso` or `mmwr` for these years and weeks; None after asking which.

    >>> week_system({(2026, 52), (2027, 1)}, Conventions(), Remarks())
    'mmwr'
    """
    lacking = {
        system: _impossible(weeks, system) for system in ([conventions.weeks] if conventions.weeks else WEEK_SYSTEMS)
    }
    possible = [system for system, impossible in lacking.items() if not impossible]
    if not possible:
        faults = "; ".join(f"{system.upper()} has no {listing(labels, 3)}" for system, labels in lacking.items())
        other = "Check --weeks, or write" if conventions.weeks else "Write"
        remarks.questions.append(f"{faults}. {other} each week as the date of its first day.")
        return None
    if len(possible) == 1:
        return possible[0]
    if conventions.known_weeks:
        return conventions.known_weeks
    days = {system: [week_period(*week, system).start for week in sorted(weeks)] for system in possible}
    if len({mmwr - iso for iso, mmwr in zip(*days.values(), strict=True)}) == 1:
        return "iso"
    skipped = {system: (starts[-1] - starts[0]) // 7 + 1 - len(weeks) for system, starts in days.items()}
    system = min(skipped, key=skipped.__getitem__)
    # Among weeks without cases, a week 53 without cases would not show.
    if skipped[system] and conventions.are_events:
        remarks.questions.append(
            "ISO and MMWR put a week 53 in different years, and the labels do not show which they follow. Give --weeks "
            "iso or --weeks mmwr."
        )
        return None
    remarks.notes.append(
        f"the weeks were read as {system.upper()}'s, which skips {'the fewest' if skipped[system] else 'none'} at the "
        "turn of a year. --weeks states it."
    )
    return system
