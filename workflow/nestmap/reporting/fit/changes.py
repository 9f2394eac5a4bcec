"""What changed over time and where, in plain sentences. Nothing here draws."""

import numpy as np
import pandas as pd

from nestmap.analyses.fit import FitResult
from nestmap.assessment.risks import expected_false_alarms
from nestmap.errors import listing
from nestmap.reporting.fit.wording import area_labels, false_alarm_text, noun, outcome
from nestmap.reporting.formatting import decimals


def step_name(result: FitResult) -> str:
    labels, calendar = result.counts.periods, result.counts.origin.calendar
    if calendar:
        return calendar.period_name if calendar.length == calendar.stride == 1 else "period"
    years = all(len(label) == 4 and label.isdecimal() for label in labels)
    return "year" if years and int(labels[1]) - int(labels[0]) == 1 else "period"


def region_rows(result: FitResult, model: str | None = None) -> pd.DataFrame:
    return result.region[result.region["model"] == result.spec(model).name]


def region_trend(result: FitResult, model: str | None = None) -> pd.Series:
    return result.trends[result.trends["model"] == result.spec(model).name].iloc[0]


def change_text(trend: pd.Series) -> str:
    """A row of `trends` as a change with its limits."""
    values = trend[["change", "change_lower", "change_upper"]].to_numpy(float)
    digits = 2 if np.ptp(values) < 1 else 1
    return "{}% ({}% to {}%)".format(*(f"{value:+z,.{digits}f}" for value in values))


def region_statement(result: FitResult, model: str | None = None) -> str:
    trend, shown = region_trend(result, model), outcome(result, model)
    periods = np.array(result.counts.periods)[result.counts.in_trend].tolist()
    rise, sure = trend["probability_rise"], result.settings.certainty
    verdict = "rose" if rise >= sure else "fell" if 1 - rise >= sure else "had no clear trend"
    if result.near_the_line(max(rise, 1 - rise), result.areas(result.levels[-1], model)).any():
        verdict = f"had a borderline {'rise' if rise > 0.5 else 'fall'}"
    relative = ", relative to its size" if shown.per else ""
    fitted = region_rows(result, model).set_index("period").loc[periods, shown.columns[0]]
    return (
        f"From {periods[0]} to {periods[-1]} the whole region's {shown.noun} {verdict}: {change_text(trend)} a "
        f"{step_name(result)}{relative}. It was lowest in {fitted.idxmin()} "
        f"({decimals(fitted.min())}{shown.unit}) and highest in "
        f"{fitted.idxmax()} ({decimals(fitted.max())}{shown.unit})."
    )


def departing(result: FitResult, level: str, model: str | None = None) -> dict[str, pd.DataFrame]:
    """The areas that clearly `rose` and `fell` against the region, surest first, with that `probability`."""
    trends = result.trends_of(level, model)
    sides = {"rose": trends["probability_outpacing"], "fell": 1 - trends["probability_outpacing"]}
    return {
        side: trends.assign(probability=probability)[probability >= result.settings.certainty].sort_values(
            ["probability", "change"], ascending=[False, side == "fell"]
        )
        for side, probability in sides.items()
    }


def borderline_trends(result: FitResult, level: str, model: str | None = None) -> pd.Series:
    """The areas that another seed might move into or out of `departing`."""
    outpacing = result.trends_of(level, model)["probability_outpacing"]
    return result.near_the_line(np.maximum(outpacing, 1 - outpacing), result.areas(level, model))


def departure_statement(result: FitResult, level: str, model: str | None = None, most: int = 5) -> str:
    labels = area_labels(result.trends_of(level, model))
    total, near = noun(result, level).counted(len(labels)), labels[borderline_trends(result, level, model)]
    borderline = f" Borderline: {listing(near, most)}." if len(near) else ""
    found = {side: rows for side, rows in departing(result, level, model).items() if len(rows)}
    if not found:
        return f"None of {total} has a trend that clearly differs from the region's.{borderline}"
    parts = [
        f"{len(rows):,} of {total} {side} against the region: {listing(labels[rows.index], most)}."
        for side, rows in found.items()
    ]
    share = expected_false_alarms(pd.concat(found.values())["probability"].to_numpy())
    return " ".join([*parts, false_alarm_text(share)]) + borderline


def change_statements(result: FitResult, model: str | None = None) -> list[str]:
    """The region's trend, then each level's departures from it. There are none without periods."""
    if not result.periods:
        return []
    if result.spec(model).interaction == "none":
        return [region_statement(result, model), "The model gives every area the same trend."]
    levels = [level.name for level in result.counts.hierarchy.levels if level.size > 1]
    return [region_statement(result, model), *(departure_statement(result, level, model) for level in levels)]
