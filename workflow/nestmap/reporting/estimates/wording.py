"""Estimates as the text of a table's cells. Nothing here draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.assessment.verdicts import HIGH_OR_LOW, ROSE_OR_FELL
from nestmap.detection.tree import ROOT
from nestmap.reporting.estimates.record import (
    RATE,
    RATIO,
    SHOWN,
    TREND,
    UNSMOOTHED,
    Estimates,
    enough_digits,
    is_narrow,
    sides_of_one,
)
from nestmap.reporting.formatting import decimals, interval, number, probability_text, span

EXCESS_OVER_REGION = ["excess_over_region", "excess_over_region_lower", "excess_over_region_upper"]
VERDICT = "High or low"
_UNCLEAR, _UNCOMPARED, _ORDINARY = "no clear difference", "not compared", "does not stand out"
_BY_THRESHOLD = "That is neither high nor low, by this report's rule."
_KEY = {
    _UNCLEAR: "the area meets the rule for neither high nor low, as often happens where cases are few",
    "borderline": "the area is so near the rule's limit that the random error of the computation could decide",
    _UNCOMPARED: "the area has no ratio here, because a count is hidden or missing, or nobody lives there",
}
_ONE_SIDED = (
    "An area can be high or low though its 95% limits just reach the line, since the verdict takes a probability of "
    "{:g}% on one side, and the limits would take 97.5%."
)
_EXCESS = ["excess", "excess_lower", "excess_upper"]
_OVERALL = ["overall_mean", "overall_lower", "overall_upper"]
_RANK = ["rank", "rank_lower", "rank_upper"]


def _known_cases(fewest: float, most: float, split_share: float) -> str:
    if np.isnan(fewest):
        return "unknown" if split_share > 0 else "missing"
    return f"{fewest:,.0f} or more" if np.isnan(most) else span(fewest, most, "{:,.0f}".format)


def cases_text(rows: pd.DataFrame) -> list[str]:
    """Each count as far as it is known, so that a suppressed, missing or hidden one never reads as zero."""
    if "count_lower" in rows:
        known = rows.reindex(columns=["count_lower", "count_upper", "split_share"]).to_numpy(float)
        return [_known_cases(*row) for row in known]
    pairs = zip(rows["cases"], rows["count_status"], strict=True)
    return [f"{cases:,.0f}" if status == SHOWN else status for cases, status in pairs]


def with_limits(rows: pd.DataFrame, columns: list[str] | str, digits: int) -> list[str]:
    """Each row's estimate with its limits. `columns` names all three, or the first of those that end in their side.

    A row gets further decimals where rounding would put a ratio's limit on 1, or change whether a rate is reliable.
    """
    names = [columns, f"{columns}_lower", f"{columns}_upper"] if isinstance(columns, str) else columns
    figures, needed = rows[names].to_numpy(float), np.full(len(rows), digits)
    if names == RATIO:
        needed = enough_digits(figures, digits, sides_of_one)
    elif names == RATE and "reliable" in rows and rows["reliable"].notna().any():
        needed = enough_digits(figures, digits, is_narrow)
    return [
        "–" if np.isnan(lower) else interval(value, lower, upper, own)
        for (value, lower, upper), own in zip(figures, needed.tolist(), strict=True)
    ]


def case_intervals(rows: pd.DataFrame, columns: list[str]) -> list[str]:
    """Numbers of cases with their limits. Those under a hundred get a decimal."""
    return [
        "–" if np.isnan(cases) else interval(cases, lower, upper, int(abs(cases) < 100))
        for cases, lower, upper in rows[columns].to_numpy(float)
    ]


def predictions(rows: pd.DataFrame) -> list[str]:
    """The median of each predicted count, with its limits."""
    return with_limits(rows, ["predicted_median", "predicted_lower", "predicted_upper"], 0)


def per_cent(change: float) -> str:
    """A change with its sign.

    >>> per_cent(0.257), per_cent(-12.34)
    ('+0.26%', '-12.3%')
    """
    digits = 3 if 0 < abs(change) < 0.005 else 2 if abs(change) < 0.995 else 1
    return f"{change:+z,.{digits}f}%" if abs(change) < 1e6 else f"{change:+.0e}%"


def change_text(trend: pd.Series) -> str:
    """A row of `trends` as a change with its limits. Two periods give a rate in closed form no limits."""
    estimate, lower, upper = (per_cent(trend[name]) for name in TREND)
    if np.isnan(trend["trend_lower"]):
        return "–" if np.isnan(trend["trend"]) else estimate
    return f"{estimate} ({lower} to {upper})"


def trend_text(rows: pd.DataFrame) -> list[str]:
    return [change_text(row) for _, row in rows.iterrows()]


def is_one_sided_only(trends: pd.DataFrame) -> pd.Series:
    """Which trends rose or fell by their one-sided verdict, though their two-sided limits include no change."""
    return trends["verdict"].isin(ROSE_OR_FELL[:2]) & (trends["trend_lower"] <= 0) & (trends["trend_upper"] >= 0)


def trend_verdicts(rows: pd.DataFrame) -> list[str]:
    """Each trend's verdict, with a "probably" where it `is_one_sided_only`."""
    return list(rows["verdict"].mask(is_one_sided_only(rows), "probably " + rows["verdict"]))


def verdicts_in_words(own: Estimates, rows: pd.DataFrame) -> list[str]:
    """Each row's verdict, with words in place of a blank."""
    neither = np.where(rows["ratio_lower"].isna(), _UNCOMPARED, _ORDINARY if own.state else _UNCLEAR)
    return list(np.where(rows["verdict"] == "", neither, rows["verdict"]))


def verdict_meanings(own: Estimates) -> dict[str, str]:
    """A sentence to follow an area's figure, for each of the `verdicts_in_words` that needs one."""
    meanings = {_UNCLEAR: "The difference is not clear, and may be chance.", _ORDINARY: "The area does not stand out."}
    for side, nearly in zip(HIGH_OR_LOW[:2], HIGH_OR_LOW[2:4], strict=True):
        subject = f"The area is {own.state.format(side=side, clusters='a cluster')}" if own.state else f"That is {side}"
        meanings |= {side: f"{subject}, by this report's rule.", nearly: f"{subject}, but the verdict is borderline."}
    return meanings | {_UNCLEAR: _BY_THRESHOLD} if own.bounds != ("1", "1") else meanings


def _is_high_or_low_despite_limits(own: Estimates, rows: pd.DataFrame) -> bool:
    """Whether some area is high or low by a one-sided verdict, though its two-sided limits reach the threshold."""
    high, low = (rows[rows["verdict"] == side] for side in HIGH_OR_LOW[:2])
    reaches = (high["ratio_lower"] <= float(own.bounds[0])).any() or (low["ratio_upper"] >= float(own.bounds[1])).any()
    return bool(reaches and not own.state)


def verdict_key(each: Sequence[Estimates]) -> str:
    """Explain the words in the column of verdicts that the rule does not."""
    rows = [(own, own.areas(level)) for own in each for level in own.levels]
    used = {verdict.removesuffix(" high").removesuffix(" low") for pair in rows for verdict in verdicts_in_words(*pair)}
    lines = [f"“{word.capitalize()}” means that {meaning}." for word, meaning in _KEY.items() if word in used]
    one_sided = [own.certainty for own, table in rows if _is_high_or_low_despite_limits(own, table)]
    return " ".join([*lines, *(_ONE_SIDED.format(100 * certainty) for certainty in one_sided[:1])])


def is_against_region(own: Estimates) -> bool:
    return own.rows["compared_with"].iloc[0] == "region"


def facts(own: Estimates, rows: pd.DataFrame, low: bool = False) -> dict[str, list[str]]:
    """What a table or a map shows of some rows, by heading. The probability is that of being high, or else `low`.

    Where areas are compared with the region, the SIR is left out, since it is a ratio to another baseline.
    """
    columns = {"Cases": cases_text(rows)}
    if own.has("sir") and not is_against_region(own):
        columns |= {"Expected": list(map(number, rows["expected"])), "SIR": list(map(decimals, rows["sir"]))}
    elif own.has("expected") and own.compared and not own.smoothed:
        columns["Expected"] = list(map(number, rows["expected"])) if "expected" in rows else ["–"] * len(rows)
    for heading, names, digits in (
        (own.rate_label, RATE, own.rate_digits),
        (own.ratio_label, RATIO, 2),
        ("Overall risk", _OVERALL, 2),
    ):
        if own.has(names[1]):
            columns[f"{heading} (95%)"] = with_limits(rows, names, digits)
    if own.sides and own.sides[low] in rows:
        columns[f"P(ratio {'<' if low else '>'} {own.bounds[low]})"] = list(map(probability_text, rows[own.sides[low]]))
    if "verdict" in rows:
        columns[VERDICT] = verdicts_in_words(own, rows)
    if own.has("reliable"):
        columns["Reliable"] = ["" if pd.isna(value) else "yes" if value else "no" for value in rows["reliable"]]
    if own.has(UNSMOOTHED[1]) and UNSMOOTHED[1] in rows:
        columns["Unsmoothed rate (95%)"] = with_limits(rows, UNSMOOTHED, own.rate_digits)
    return columns


def area_table(own: Estimates, rows: pd.DataFrame, low: bool = False) -> pd.DataFrame:
    """Some rows of one level, as a reader sees them."""
    level, columns = rows["level"].iloc[0], {"Area": own.labels(rows)}
    if level in own.hierarchy.level_names[:-1]:
        areas, parents = own.hierarchy.levels[own.hierarchy.position(level) :][:2]
        columns["Within"] = list(rows["id"].map(dict(zip(areas.ids, parents.labels[areas.parents], strict=True))))
    columns |= facts(own, rows, low)
    if own.has("split_share") and level not in own.hierarchy.level_names:
        columns["From split areas"] = [f"{share:.0%}" for share in rows["split_share"]]
    return pd.DataFrame(columns)


def region_row(own: Estimates) -> pd.DataFrame:
    """The whole region's figures, for the head of a table of areas. It has no verdict, and no ratio to itself."""
    rows = own.areas(ROOT)
    shown = pd.DataFrame({"Area": own.region.label, **facts(own, rows.drop(columns="verdict"))})
    is_own_baseline = is_against_region(own) or own.maps_rates
    return shown.drop(columns=f"{own.ratio_label} (95%)", errors="ignore") if is_own_baseline else shown


def highest_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort rows by their ratios. Ties, and rows without one, keep the map's order, which says nothing of a count."""
    return rows.sort_values(["ratio", "rate", "ratio_lower"], ascending=False, kind="stable")


def shown_table(own: Estimates, level: str) -> pd.DataFrame:
    """Every area of a level, highest first, with its rank and its excess cases where the analysis has them."""
    rows = highest_first(own.areas(level))
    table = area_table(own, rows)
    if own.has("rank"):
        table["Rank (95%)"] = with_limits(rows, _RANK, 0)
    if is_against_region(own) and own.has(EXCESS_OVER_REGION[0]):
        table[f"Cases above {own.region.possessive} rate (95%)"] = case_intervals(rows, EXCESS_OVER_REGION)
    elif own.has(_EXCESS[0]):
        table["Cases above the expected (95%)"] = case_intervals(rows, _EXCESS)
    return table


__getattr__ = moved_from(__name__)
