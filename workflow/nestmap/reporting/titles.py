"""A report's title, which says what, where and when."""

from typing import Any

from nestmap.rates.methods import INDIRECT
from nestmap.reporting.places import level_noun

WHAT = {"fit": "Relative risks", "rates": "Age-adjusted rates", "detect": "Uneven risk", "scan": "Cluster scan"}


def _periods(counts: Any) -> tuple[str, ...]:
    return tuple(counts.periods or (counts.origin.ledger.periods if counts.origin.ledger else ()))


def span(counts: Any) -> str:
    """The words that name all the periods, such as " from 2011 to 2020". They are empty where the time is not known."""
    if len(periods := _periods(counts)) > 1:
        return f" from {periods[0]} to {periods[-1]}"
    time = periods[0] if periods else counts.origin.topic.time
    return f" in {time}" if time else ""


def _what(result: Any) -> str:
    if result.command == "rates" and result.leading == INDIRECT:
        return "Standardised incidence ratios"
    return "Crude rates" if result.command == "rates" and result.is_crude else WHAT[result.command]


def where_and_when(counts: Any, dated: bool = True) -> str:
    topic, periods, levels = counts.origin.topic, _periods(counts), counts.hierarchy.levels
    areas = level_noun(counts.hierarchy.level_names, levels[0].name).counted(levels[0].size)
    areas = str(levels[0].labels[0]) if levels[0].size == 1 else areas
    place = topic.place or (levels[-1].labels[0] if len(levels) > 1 and levels[-1].size == 1 else "")
    time = " to ".join(dict.fromkeys([periods[0], periods[-1]])) if periods else topic.time
    return areas + (f" of {place}" if place else "") + (f", {time}" if time and dated else "")


def title(result: Any) -> str:
    """The one that was given, or one such as "Relative risks for deaths in 159 counties of Georgia, 2011 to 2017"."""
    counts, outcomes = result.counts, result.counts.outcomes
    subject = counts.origin.topic.subject
    subject = f"{subject} ({', '.join(outcomes)})" if subject and outcomes else subject or ", ".join(outcomes)
    what = f"{_what(result)} for {subject}" if subject else _what(result)
    return result.settings.title or f"{what} in {where_and_when(counts)}"


def source(*results: Any) -> str:
    """Where the data of a result, or of an atlas's results, came from."""
    return "; ".join(dict.fromkeys(filter(None, (result.counts.origin.topic.source for result in results))))


def atlas_title(atlas: Any) -> str:
    widest = max(
        atlas.results.values(), key=lambda result: len(result.counts.periods) * result.counts.hierarchy.finest.size
    )
    # Groups such as seasons each have a time of their own.
    dated = all(set(_periods(own.counts)) <= set(_periods(widest.counts)) for own in atlas.results.values())
    return atlas.title or f"{_what(widest)} by {atlas.column} in {where_and_when(widest.counts, dated)}"
