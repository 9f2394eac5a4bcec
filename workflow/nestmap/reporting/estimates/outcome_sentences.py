"""Sentences on how several outcomes go together. `each` has the estimates of all of them. Nothing here draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nestmap.assessment.verdicts import ABOVE_OR_BELOW, CHANGED_OR_NOT, HIGH_OR_LOW, VerdictWords
from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.reporting.estimates.record import RATIO, Estimates
from nestmap.reporting.estimates.wording import with_limits
from nestmap.reporting.formatting import interval, joined, ratio_text
from nestmap.reporting.places import NAMED, standing_out

_MOST_PAIRS = 3


def correlation_rows(each: Sequence[Estimates]) -> pd.DataFrame:
    return each[0].tables.get("correlations", pd.DataFrame())


def correlation_statements(each: Sequence[Estimates]) -> list[str]:
    """Give the strongest correlations between the finest maps, and say which levels' data tell little."""
    own, rows = each[0], correlation_rows(each)
    if rows.empty:
        return []
    finest = rows[rows["level"] == own.levels[0]].sort_values("correlation", key=np.abs, ascending=False)
    pairs = [
        f"{interval(row.correlation, row.lower, row.upper)} for {row.outcome_a} and {row.outcome_b}"
        + (" (mostly the prior)" if row.mostly_prior else "")
        for row in finest.head(_MOST_PAIRS).itertuples()
    ]
    lead = "strongest correlations" if len(finest) > _MOST_PAIRS else "correlations" if pairs[1:] else "correlation"
    lines = [f"The {lead} between the maps of the {own.noun().many} {'are' if pairs[1:] else 'is'} {joined(pairs)}."]
    by_level = rows.groupby("level", sort=False)["mostly_prior"].all()
    if vague := [own.noun(str(level)).many for level in by_level.index[by_level]]:
        lines.append(
            f"The data say little of how the effects of {joined(vague)} are correlated: that is mostly the prior."
        )
    return lines


def high_in_all(each: Sequence[Estimates], level: str | None = None) -> pd.DataFrame:
    """The first outcome's rows of the areas that are clearly high in every outcome."""
    areas = each[0].areas(level)
    return areas[areas["verdict_in_all"] == HIGH_OR_LOW.above]


def high_in_all_statement(each: Sequence[Estimates]) -> str:
    own, areas = each[0], each[0].areas()
    near = own.labels(areas[areas["verdict_in_all"] == HIGH_OR_LOW.nearly_above])
    state = f"high in every outcome{own.when}"
    return standing_out(own.noun(), own.labels(high_in_all(each)), state, "", near, named=5)


def compared_outcomes(each: Sequence[Estimates]) -> list[str]:
    """The outcomes that were compared with a reference outcome."""
    return [own.outcome for own in each if "disparities" in own.tables]


def _named(each: Sequence[Estimates], outcome: str) -> Estimates:
    return next(own for own in each if own.outcome == outcome)


def disparities(each: Sequence[Estimates], outcome: str, level: str) -> pd.DataFrame:
    """One outcome's ratios to the reference for a level, in the map's order and the last period."""
    return _named(each, outcome).areas(level, "disparities")


def _where(own: Estimates, rows: pd.DataFrame, column: str, words: VerdictWords, upward: bool) -> str:
    """Count and name the areas that have one verdict in a column, each with its ratio."""
    clearly, nearly = (words.above, words.nearly_above) if upward else (words.below, words.nearly_below)
    found = rows[rows[column] == clearly].sort_values("ratio", ascending=not upward, kind="stable")
    figures = map(ratio_text, found["ratio"])
    named = [f"{label} ({figure})" for label, figure in zip(own.labels(found), figures, strict=True)]
    text = f"{own.noun().counted(len(found))}: {listing(named, NAMED)}" if named else f"no {own.noun().one}"
    near = own.labels(rows[rows[column] == nearly])
    return f"{text}; borderline: {listing(near, NAMED)}" if near else text


def _change_of_ratio(series: pd.DataFrame) -> list[str]:
    """Say how the region's ratio changed from the first period to the last."""
    if len(series) < 2 or series["ratio"].iloc[[0, -1]].isna().any():
        return []
    ends, verdict = series.iloc[[0, -1]], series["since_first_period"].iloc[-1]
    first, last = (
        f"{text} in {period}" for text, period in zip(with_limits(ends, RATIO, 2), ends["period"], strict=True)
    )
    if verdict in (CHANGED_OR_NOT.above, CHANGED_OR_NOT.below):
        return [f"That ratio {verdict} from {first} to {last}."]
    judged = f", so there was {'' if verdict == CHANGED_OR_NOT.neither else 'a '}{verdict}" if verdict else ""
    return [f"That ratio was {first}{judged}."]


def disparity_statement(each: Sequence[Estimates], outcome: str) -> str:
    """Compare one outcome with the reference: in the whole region, over time, and in the areas on both sides."""
    own = _named(each, outcome)
    whole, rows = own.areas(ROOT, "disparities"), own.areas(table="disparities")
    [ratio], reference = with_limits(whole, RATIO, 2), whole["reference"][0]
    higher, lower = (_where(own, rows, "verdict", HIGH_OR_LOW, upward) for upward in (True, False))
    told = f"In {own.region.whole}{own.when}, the {own.measure} for {outcome} is {ratio} times that for {reference}."
    lines = [
        *([told] if whole["ratio_lower"].notna().all() else []),
        *_change_of_ratio(own.series(ROOT, "disparities")),
        f"The {own.measure} is clearly higher for {outcome} than for {reference} in {higher}.",
        f"It is clearly lower for {outcome} in {lower}.",
    ]
    if whole["verdict"][0] in (HIGH_OR_LOW.above, HIGH_OR_LOW.below):
        above, below = (_where(own, rows, "against_region", ABOVE_OR_BELOW, upward) for upward in (True, False))
        lines += [
            f"The ratio of {outcome} to {reference} is clearly above {own.region.possessive} in {above}.",
            f"It is clearly below {own.region.possessive} in {below}.",
        ]
    if own.restricted and (lacking := rows["ratio_lower"].isna().sum()):
        lines.append(f"The two cannot be compared here in {lacking:,} of the {own.noun().counted(len(rows))}.")
    return " ".join(lines)


def together(each: Sequence[Estimates]) -> list[str]:
    """All the sentences on several outcomes. There are none unless one model fitted them together."""
    if not (each[0].outcome and each[0].smoothed and all(own.has("ratio") for own in each)):
        return []
    compared = [disparity_statement(each, outcome) for outcome in compared_outcomes(each)]
    return [*compared, *correlation_statements(each), high_in_all_statement(each)]
