"""Sentences on whether a trend turned, when, and how. Nothing here draws."""

import pandas as pd

from nestmap.analyses.turn_table import FEWEST_CASES
from nestmap.assessment.turns import TURN_CERTAINTY
from nestmap.assessment.verdicts import ROSE_OR_FELL
from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.reporting.estimates.record import RECENT, TREND, Estimates
from nestmap.reporting.estimates.wording import change_text, per_cent
from nestmap.reporting.formatting import joined, probability_text

METHOD = (
    "Turns were sought in each series' own unsmoothed yearly rates, by comparing a straight line through their "
    "logarithms with broken lines of one and of two knots, under serially correlated scatter. A trend is said to have "
    f"turned if that has a probability of at least {TURN_CERTAINTY:g}. A turn needs three years on either side, and a "
    f"series needs {FEWEST_CASES} cases a year on average and no year without any."
)


def segments(own: Estimates, level: str = ROOT) -> pd.DataFrame:
    """The segments of those of a level's trends that turned, each area's in the order of time."""
    rows = own.series(level, "turns")
    return rows[rows["turned"].eq(True)]


def _moved(segment: pd.Series) -> str:
    verb = segment["verdict"] if segment["verdict"] in ROSE_OR_FELL[:2] else "had no clear trend"
    return f"{verb}: {change_text(segment)} a year"


def region_turn(own: Estimates, subject: str) -> str:
    """State the region's latest segment, and then its turns and what went before. It is empty if there was no turn."""
    if (rows := segments(own)).empty:
        return ""
    latest, *earlier = (row for _, row in rows[::-1].iterrows())
    return " ".join(
        [
            f"From {latest['start']} to {latest['end']} {subject} {_moved(latest)}.",
            f"Its trend turned in {joined(list(rows['start'][1:]))} "
            f"(probability of a turn: {probability_text(latest['probability_turn'])}).",
            *(f"From {row['start']} to {row['end']} it {_moved(row)}." for row in earlier),
        ]
    )


def no_turn(own: Estimates) -> str:
    """Say that the region's trend did not clearly turn, if a turn was sought."""
    if (rows := own.series(ROOT, "turns")).empty:
        return ""
    end, last = rows["end"][0], own.period_years[-1] if own.period_years else own.trend_periods[-1]
    until = f" up to {end}" if end not in (last, own.trend_periods[-1]) else ""
    return f"The trend had no clear turn{until} (probability of one: {probability_text(rows['probability_turn'][0])})."


def recent_change(own: Estimates) -> list[str]:
    if (rows := segments(own)).empty or rows[RECENT[0]].isna().all():
        return []
    recent = rows.iloc[0][RECENT].set_axis(TREND)
    return [f"Over the last five years {own.region.whole_possessive} change averaged {change_text(recent)} a year."]


def searched_levels(own: Estimates) -> list[str]:
    """The levels of several areas in which turns were sought."""
    return [level for level in own.levels if len(own.series(level, "turns")) and len(own.areas(level)) > 1]


def area_turns(own: Estimates, level: str, most: int = 5) -> str:
    """Count a level's areas whose trends turned, and name the surest with their latest segments."""
    searched, noun = own.series(level, "turns")["id"].nunique(), own.noun(level)
    among = noun.counted(searched)
    among = among if searched == len(own.areas(level)) else f"the {among} that could be searched"
    latest = segments(own, level).drop_duplicates("id", keep="last")
    if latest.empty:
        return f"In none of {among} did the trend clearly turn."
    latest = latest.sort_values("probability_turn", ascending=False, kind="stable")
    named = zip(own.labels(latest), latest["trend"], latest["start"], strict=True)
    described = [f"{label} ({per_cent(change)} a year since {start})" for label, change, start in named]
    return f"In {len(latest):,} of {among} the trend turned: {listing(described, most)}."
