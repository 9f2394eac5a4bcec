"""Sentences on what changed over time, and where. Nothing here draws."""

import pandas as pd

from nestmap.assessment.risks import expected_false_alarms
from nestmap.assessment.verdicts import ABOVE_OR_BELOW, ROSE_OR_FELL
from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.reporting.estimates.area_sentences import as_counted, false_alarm_text
from nestmap.reporting.estimates.baseline_sentences import has_unusual_periods
from nestmap.reporting.estimates.record import NOT_KNOWN, Estimates
from nestmap.reporting.estimates.turn_sentences import no_turn, region_turn
from nestmap.reporting.estimates.wording import change_text, is_one_sided_only, per_cent
from nestmap.reporting.formatting import decimals
from nestmap.reporting.region_name import RegionName, capitalised

_NO_SCATTER = "These limits do not allow for chance differences between periods, so the change may not last."
_TOO_SHORT = "So few periods give the forecast no trend to carry on, and it may even turn back towards their mean."
_WAVES = "Trends count the quiet periods as much as the peaks, so they do not say whether the waves grew."
_OTHER_AREAS = "Some areas lack counts in some periods, so the rate as counted is not always that of the same people."
_SWAYED = "The unusual counts weigh on that trend."
_ABOVE, _BELOW, _NEARLY_ABOVE, _NEARLY_BELOW, _ = ABOVE_OR_BELOW
_ROSE, _FELL, _NEARLY_ROSE, _NEARLY_FELL, _ = ROSE_OR_FELL


def trend_unit(own: Estimates) -> str:
    """The time that the trends are stated for, such as "year"."""
    return str(own.tables["trends"]["trend_per"].iloc[0])


def region_rows(own: Estimates) -> pd.DataFrame:
    """The whole region's rows, period after period."""
    return own.series(ROOT)


def region_trend(own: Estimates) -> pd.Series:
    return own.series(ROOT, "trends").iloc[0]


def region_verdict(own: Estimates) -> str:
    """The verdict on the region's trend, as the verb of a sentence."""
    verdict = str(region_trend(own)["verdict"])
    return verdict if verdict in (_ROSE, _FELL) else f"had {'' if verdict == ROSE_OR_FELL.neither else 'a '}{verdict}"


def _has_changing_areas(own: Estimates) -> bool:
    """Whether the region's counted rate leaves out some area in some periods only, because its count is missing."""
    rows = own.series()
    missing = rows["count_lower"].isna() if "count_lower" in rows else rows["count_status"] == NOT_KNOWN
    return bool(own.has_direct_rates and (missing.groupby(rows["id"]).nunique() > 1).any())


def _extremes(own: Estimates, subject: str) -> list[str]:
    """Name the periods in which the region was lowest and highest, if it has a figure for each of them."""
    rows = as_counted(own).set_index("period").reindex(list(own.trend_periods))
    values = rows[own.course.columns[0]]
    if values.isna().any() or not values.min() < values.max():
        return []
    if _has_changing_areas(own):
        return [_OTHER_AREAS]
    lowest, highest = (f"{own.named(at)} ({own.course.text(values[at])})" for at in (values.idxmin(), values.idxmax()))
    return [f"{subject} was lowest in {lowest} and highest in {highest}."]


def region_statement(own: Estimates) -> str:
    """State the whole region's trend with its cautions or, if it turned, its segments. There may be nothing to say."""
    if "trends" not in own.tables:
        return ""
    trend, subject = region_trend(own), f"{own.region.whole_possessive} {own.course.noun}"
    if turn := region_turn(own, subject):
        return " ".join([turn, *_extremes(own, "It")])
    if not trend["verdict"]:
        return " ".join(_extremes(own, capitalised(subject)))
    verdict = region_verdict(own)
    if is_one_sided_only(own.series(ROOT, "trends")).iloc[0]:
        verdict += f", with a probability of at least {100 * own.certainty:g}%"
    first, last = own.named(own.trend_periods[0]), own.named(own.trend_periods[-1])
    lines = [
        f"From {first} to {last} {subject} {verdict}: {change_text(trend)} a {trend['trend_per']}{own.trend_remark}.",
        *_extremes(own, "It"),
        _SWAYED if trend["verdict"] in (_ROSE, _FELL) and has_unusual_periods(own) else "",
        no_turn(own),
        "" if trend["allows_for_scatter"] else _NO_SCATTER,
        _WAVES if trend["in_waves"] else "",
    ]
    return " ".join(filter(None, lines))


def departing(own: Estimates, level: str) -> dict[str, pd.DataFrame]:
    """The areas whose trends are clearly above the region's, under `rose`, and below it, under `fell`.

    The furthest come first. `how_it_differs` says whether they rose or fell themselves.
    """
    rows = own.series(level, "trends")
    return {
        key: rows[rows["against_region"] == side].sort_values("trend", ascending=side == _BELOW, kind="stable")
        for key, side in ((_ROSE, _ABOVE), (_FELL, _BELOW))
    }


def _phrase(side: str, verdict: str, regional: str, region: RegionName) -> str:
    away, along = (_ROSE, _FELL) if side == _ABOVE else (_FELL, _ROSE)
    if verdict == along:
        return f"{along} more slowly than {region.name}"
    if verdict != away:
        return f"had a trend {side} {region.possessive}, but no clear rise or fall"
    region_did_too = regional in ((_ROSE, _NEARLY_ROSE) if away == _ROSE else (_FELL, _NEARLY_FELL))
    return f"{away} faster than {region.name}" if region_did_too else f"{away}, unlike {region.name}"


def how_it_differs(own: Estimates, rows: pd.DataFrame) -> pd.Series:
    """A phrase for each of the `departing` areas. It says that an area rose or fell only if that is its verdict."""
    regional = region_trend(own)["verdict"]
    pairs = zip(rows["against_region"], rows["verdict"], strict=True)
    return pd.Series(
        [_phrase(side, verdict, regional, own.region) for side, verdict in pairs], rows.index, dtype=object
    )


def borderline_trends(own: Estimates, level: str) -> pd.Series:
    """Which areas another seed might move into or out of `departing`."""
    return own.series(level, "trends")["against_region"].isin([_NEARLY_ABOVE, _NEARLY_BELOW])


def _with_trends(own: Estimates, rows: pd.DataFrame) -> list[str]:
    named = zip(own.labels(rows), rows["trend"], strict=True)
    return [f"{label} ({per_cent(change)} a {trend_unit(own)})" for label, change in named]


def departure_statement(own: Estimates, level: str, most: int = 5, false_alarms: bool = True) -> str:
    """Name the areas of a level whose trends differ from the region's, and say how."""
    rows, found = own.series(level, "trends"), pd.concat(departing(own, level).values())
    judged = (rows["verdict"] != "").sum()
    total = own.noun(level).counted(judged)
    total = total if judged == len(rows) else f"the {total} that can be compared"
    lines = [
        f"{len(part):,} of {total} {phrase}: {listing(_with_trends(own, part), most)}."
        for phrase, part in found.groupby(how_it_differs(own, found), sort=False)
    ] or [f"None of {total} has a trend that clearly differs from {own.region.possessive}."]
    if false_alarms and "trend_outpacing" in found and found["trend_outpacing"].notna().any():
        sure = found["trend_outpacing"].where(found["against_region"] == _ABOVE, 1 - found["trend_outpacing"])
        lines.append(false_alarm_text(expected_false_alarms(sure.to_numpy())))
    if near := own.labels(rows[borderline_trends(own, level)]):
        lines.append(f"Borderline against {own.region.possessive} trend: {listing(near, most)}.")
    return " ".join(lines)


def compared_levels(own: Estimates) -> list[str]:
    """The levels whose areas' trends were compared with the region's."""
    if "trends" not in own.tables or not own.trends_can_differ or not region_trend(own)["verdict"]:
        return []
    has_several = {level.name: level.size > 1 for level in own.hierarchy.levels}
    return [
        level for level in own.levels if has_several.get(level, True) and own.series(level, "trends")["verdict"].any()
    ]


def departure_statements(own: Estimates, brief: bool = False) -> list[str]:
    """Each level's departures from the region's trend or, if `brief`, the finest level's in fewer words."""
    if "trends" in own.tables and not own.trends_can_differ:
        return ["The model gives every area the same trend."]
    if brief:
        return [departure_statement(own, level, 3, false_alarms=False) for level in compared_levels(own)[:1]]
    return [departure_statement(own, level) for level in compared_levels(own)]


def change_statements(own: Estimates) -> list[str]:
    """The region's trend, and then each level's departures from it."""
    return [*filter(None, [region_statement(own)]), *departure_statements(own)]


def forecast_statements(own: Estimates) -> list[str]:
    """Give the last forecast of the region's cases by its median, if there is a forecast."""
    if not (last := region_rows(own).iloc[-1]).get("forecast"):
        return []
    median, lower, upper = (decimals(last[f"predicted_{name}"], 0) for name in ("median", "lower", "upper"))
    period = own.named(last["period"])
    told = f"The median forecast for {own.region.whole} in {period} is {median} cases ({lower} to {upper})."
    return [told if region_trend(own)["allows_for_scatter"] else f"{told} {_TOO_SHORT}"]
