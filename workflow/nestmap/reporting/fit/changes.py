"""What changed over time and where, in plain sentences. Nothing here draws."""

import numpy as np
import pandas as pd

from nestmap.analyses import trend_table
from nestmap.analyses.fit import FitResult
from nestmap.assessment.risks import expected_false_alarms
from nestmap.errors import listing
from nestmap.models.terms.season import harmonics
from nestmap.reporting.fit.wording import area_labels, borderline_text, false_alarm_text, noun, outcome

_NO_SCATTER = "These limits do not allow for chance differences between periods, so the change may not last."
_WAVES = "Trends count the quiet periods as much as the peaks, so they do not say whether the waves grew."
# The region's highest risk is more than this many times its lowest.
_WAVE_RATIO = 20


def step_name(result: FitResult) -> str:
    return trend_table.step_name(result.counts)


def trend_unit(result: FitResult) -> str:
    """The time that a trend is stated for: a year wherever the calendar is known."""
    return str(result.trends["trend_per"].iloc[0])


def region_rows(result: FitResult, model: str | None = None) -> pd.DataFrame:
    return result.region[result.region["model"] == result.spec(model).name]


def region_trend(result: FitResult, model: str | None = None) -> pd.Series:
    return result.trends[result.trends["model"] == result.spec(model).name].iloc[0]


def change_text(trend: pd.Series) -> str:
    """A row of `trends` as a change with its limits."""
    return "{} ({} to {})".format(*map(per_cent, trend[["trend", "trend_lower", "trend_upper"]]))


def per_cent(change: float) -> str:
    return f"{change:+z,.{2 if abs(change) < 0.995 else 1}f}%" if abs(change) < 1e6 else f"{change:+.0e}%"


def region_verdict(result: FitResult, model: str | None = None) -> str:
    rise, sure = region_trend(result, model)["trend_rising"], result.settings.certainty
    if result.near_the_line(max(rise, 1 - rise), result.areas(result.levels[-1], model)).any():
        return f"had a borderline {'rise' if rise > 0.5 else 'fall'}"
    return "rose" if rise >= sure else "fell" if 1 - rise >= sure else "had no clear trend"


def region_statement(result: FitResult, model: str | None = None) -> str:
    trend, shown = region_trend(result, model), outcome(result, model)
    periods = np.array(result.counts.periods)[result.counts.in_trend].tolist()
    relative = ", relative to its size" if shown.per else ""
    seasonal = ", apart from the season" if harmonics(result.spec(model), result.counts) else ""
    fitted = region_rows(result, model).set_index("period").loc[periods, shown.columns[0]]
    lowest, highest = (f"{period} ({shown.text(fitted[period])})" for period in (fitted.idxmin(), fitted.idxmax()))
    verdict = region_verdict(result, model)
    if verdict in ("rose", "fell") and trend["trend_lower"] < 0 < trend["trend_upper"]:
        # The verdict is one-sided, and the limits are two-sided.
        verdict += f", with a probability of {max(trend['trend_rising'], 1 - trend['trend_rising']):.2f}"
    caution = "" if trend["allows_for_scatter"] else f" {_NO_SCATTER}"
    caution += f" {_WAVES}" if len(periods) > 2 and fitted.max() > _WAVE_RATIO * fitted.min() else ""
    return (
        f"From {periods[0]} to {periods[-1]} the whole region's {shown.noun} {verdict}: "
        f"{change_text(trend)} a {trend_unit(result)}{relative}{seasonal}. It was lowest in {lowest} and highest in "
        f"{highest}.{caution}"
    )


def departing(result: FitResult, level: str, model: str | None = None) -> dict[str, pd.DataFrame]:
    """The areas whose trends are clearly above the region's, under `rose`, and below it, under `fell`.

    The surest come first, with that `probability`. `how_it_differs` says whether they rose or fell themselves.
    """
    trends = result.trends_of(level, model)
    sides = {"rose": trends["trend_outpacing"], "fell": 1 - trends["trend_outpacing"]}
    return {
        side: trends.assign(probability=probability)[probability >= result.settings.certainty].sort_values(
            ["probability", "trend"], ascending=[False, side == "fell"]
        )
        for side, probability in sides.items()
    }


def how_it_differs(result: FitResult, rows: pd.DataFrame, model: str | None = None) -> pd.Series:
    """A phrase for each of `departing`. An area is said to have moved away from the region only if it clearly did."""
    regional, phrases = region_trend(result, model)["trend"], []
    for row in rows.itertuples():
        above = row.trend_outpacing > 0.5
        away, along, sign = ("rose", "fell", 1) if above else ("fell", "rose", -1)
        if (row.trend_rising if above else 1 - row.trend_rising) >= result.settings.certainty:
            phrases.append(f"{away} faster than the region" if sign * regional > 0 else f"{away}, unlike the region")
        elif sign * row.trend < 0:
            phrases.append(f"{along} more slowly than the region")
        else:
            phrases.append(f"{'gained on' if above else 'lagged behind'} the region, with no clear trend")
    return pd.Series(phrases, rows.index, dtype=object)


def borderline_trends(result: FitResult, level: str, model: str | None = None) -> pd.Series:
    """The areas that another seed might move into or out of `departing`."""
    outpacing = result.trends_of(level, model)["trend_outpacing"]
    return result.near_the_line(np.maximum(outpacing, 1 - outpacing), result.areas(level, model))


def with_trends(result: FitResult, labels: pd.Series, rows: pd.DataFrame) -> list[str]:
    return [f"{labels[at]} ({per_cent(change)} a {trend_unit(result)})" for at, change in rows["trend"].items()]


def departure_statement(result: FitResult, level: str, model: str | None = None, most: int = 5) -> str:
    labels = area_labels(result.trends_of(level, model))
    total, near = noun(result, level).counted(len(labels)), labels[borderline_trends(result, level, model)]
    found = pd.concat(departing(result, level, model).values())
    borderline = borderline_text(near, found.index, most)
    if found.empty:
        return f"None of {total} has a trend that clearly differs from the region's.{borderline}"
    parts = [
        f"{len(rows):,} of {total} {phrase}: {listing(with_trends(result, labels, rows), most)}."
        for phrase, rows in found.groupby(how_it_differs(result, found, model), sort=False)
    ]
    return " ".join([*parts, false_alarm_text(expected_false_alarms(found["probability"].to_numpy()))]) + borderline


def forecast_statements(result: FitResult, model: str | None = None) -> list[str]:
    if not result.settings.forecast:
        return []
    last, shown = region_rows(result, model).iloc[-1], outcome(result, model)
    middle, lower, upper = (shown.text(last[column]) for column in shown.columns)
    return [f"The forecast of the region's {shown.noun} in {last['period']} is {middle} ({lower} to {upper})."]


def change_statements(result: FitResult, model: str | None = None) -> list[str]:
    """The region's trend, then each level's departures from it. There are none without periods."""
    if not result.periods:
        return []
    if result.spec(model).interaction == "none":
        return [region_statement(result, model), "The model gives every area the same trend."]
    levels = [level.name for level in result.counts.hierarchy.levels if level.size > 1]
    levels += result.geographies[len(result.levels) :]
    return [region_statement(result, model), *(departure_statement(result, level, model) for level in levels)]
