"""The section on turns in the trend, and the segments that the figures over time show."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nestmap.detection.tree import ROOT
from nestmap.reporting.estimates import turn_sentences as said
from nestmap.reporting.estimates.record import RECENT, TREND, Estimates
from nestmap.reporting.estimates.wording import trend_text
from nestmap.reporting.formatting import probability_text
from nestmap.reporting.page import MOST_AREA_ROWS, Page

_SEGMENT_COLOUR = "#e08214"


def _position(own: Estimates, label: str) -> float:
    """That of a period, or the middle of a year whose periods are shorter."""
    if label in own.periods:
        return own.periods.index(label)
    return float(np.mean([at for at, year in enumerate(own.period_years) if year == label]))


def draw_segments(axes: Axes, own: Estimates, rows: pd.DataFrame) -> None:
    """Draw the broken line of the one area that these `rows` are of, if its trend turned."""
    segments = said.segments(own, rows["level"].iloc[0])
    if (segments := segments[segments["id"] == rows["id"].iloc[0]]).empty:
        return
    # The line of a binomial fit is through its SIRs, whereas the figure shows proportions.
    scale = (rows["rate"] / rows["relative_risk"]).mean() if own.course.per and not own.has_direct_rates else 1
    ends = [_position(own, label) for label in (*segments["start"], segments["end"].iloc[-1])]
    logs = np.log(scale * np.array([*segments["fitted_start"], segments["fitted_end"].iloc[-1]], dtype=float))
    steps = np.union1d(ends, np.linspace(ends[0], ends[-1], 100))
    axes.plot(steps, np.exp(np.interp(steps, ends, logs)), color=_SEGMENT_COLOUR, lw=1.6, label="Trend, with its turns")
    axes.plot(ends[1:-1], np.exp(logs[1:-1]), "D", color=_SEGMENT_COLOUR, ms=6)


def _table(own: Estimates, rows: pd.DataFrame, level: str) -> pd.DataFrame:
    table = {
        "Area": [own.region.label] * len(rows) if level == ROOT else own.labels(rows),
        "When": list(rows["start"] + " to " + rows["end"]),
        "Change a year (95%)": trend_text(rows),
        "Trend": list(rows["verdict"]),
        "P(turn)": list(map(probability_text, rows["probability_turn"])),
        "Last five years (95%)": trend_text(rows[RECENT].set_axis(TREND, axis=1)),
    }
    return pd.DataFrame(table)


def section(page: Page, own: Estimates) -> None:
    if "turns" not in own.tables:
        return
    page.heading("Turns in the trend", 2)
    page.text(said.METHOD)
    of_region = said.region_turn(own, f"{own.region.whole_possessive} {own.course.noun}") or said.no_turn(own)
    searched = said.searched_levels(own)
    page.bullets(
        filter(None, [of_region, *said.recent_change(own), *(said.area_turns(own, each) for each in searched)])
    )
    turned = {level: rows for level in (ROOT, *searched) if len(rows := said.segments(own, level))}
    if turned:
        table = pd.concat([_table(own, rows, level) for level, rows in turned.items()], ignore_index=True)
        caption = "The segments of each trend that turned. turns.csv has the straight ones too."
        page.table("turns", table, caption, values=own.values(pd.concat(turned.values())), most_rows=MOST_AREA_ROWS)
