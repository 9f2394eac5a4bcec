"""Sentences on the whole region's cases, and on the areas that are high or low. Nothing here draws."""

import pandas as pd

from nestmap.assessment.risks import expected_false_alarms
from nestmap.assessment.verdicts import HIGH_OR_LOW
from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.reporting.estimates.record import RATE, RATIO, UNSMOOTHED, Estimates
from nestmap.reporting.estimates.wording import EXCESS_OVER_REGION, cases_text, with_limits
from nestmap.reporting.formatting import decimals, ratio_text, span
from nestmap.reporting.places import NAMED, standing_out

_NEARLY = {HIGH_OR_LOW.above: HIGH_OR_LOW.nearly_above, HIGH_OR_LOW.below: HIGH_OR_LOW.nearly_below}


def as_counted(own: Estimates) -> pd.DataFrame:
    """The region's rows, with the rate that was counted in place of the model's wherever its cases are known."""
    rows = own.series(ROOT)
    counted = (rows["cases"].notna() & rows[UNSMOOTHED[0]].notna()) | rows[RATE[1]].isna()
    return rows.assign(
        estimated=~counted & own.smoothed,
        **{name: rows[name].mask(counted, rows[raw]) for name, raw in zip(RATE, UNSMOOTHED, strict=True)},
    )


def _regional_rate(own: Estimates, row: pd.Series) -> str:
    rate, lower, upper = (decimals(row[name], own.rate_digits) for name in RATE)
    if pd.isna(row["rate"]):
        return f"{own.rate_noun} of {lower} to {upper}{own.rate_unit}"
    limits = "" if pd.isna(row["rate_lower"]) else f" ({lower} to {upper})"
    link = "estimated at" if row["estimated"] else "of"
    return f"{own.rate_noun} {link} {rate}{own.rate_unit}{limits}"


def _against_expected(row: pd.Series) -> str:
    """Compare the region's cases with its expected count, unless the one was made to equal the other."""
    if pd.isna(row.get("sir_lower")) or abs(row["expected"] - row["cases"]) < 0.5:
        return ""
    limits = f"95% limits {row['sir_lower']:.2f} to {row['sir_upper']:.2f}"
    if pd.isna(row["sir"]):
        return f", where {row['expected']:,.0f} were expected (the overall SIR has the {limits})"
    if pd.isna(row["cases"]):
        return f", and the areas with a count had {row['sir']:.2f} times their expected cases ({limits})"
    return f", where {row['expected']:,.0f} were expected: {row['sir']:.2f} times as many (the overall SIR; {limits})"


def region_sentence(own: Estimates) -> str:
    """Give the whole region's cases and its rate in the period that is shown."""
    rows, areas = as_counted(own), own.noun().counted(own.area_count or len(own.areas()))
    rows = rows[rows["period"] == (own.period or own.periods[-1])]
    row, [cases] = rows.iloc[0], cases_text(rows)
    had = [f"{cases} {'case' if cases == '1' else 'cases'}"] if cases[0].isdigit() else []
    has_rate = pd.notna(row["rate"]) or pd.notna(row["rate_lower"])
    if has_rate:
        had.append(_regional_rate(own, row))
    if not had:
        return f"The total of the {areas} is {cases}{own.when}."
    compared = _against_expected(row) if own.compared or not has_rate else ""
    subject = own.region.label if own.hierarchy.finest.size == 1 else f"The {areas}"
    return f"{subject} had {' and '.join(had)}{own.when}{compared}."


def _figures(own: Estimates, found: pd.DataFrame) -> list[str]:
    """Name some areas, each with the ratio on which its verdict was decided. The first says what that is a ratio to."""
    described = []
    for label, row in zip(own.labels(found), found.itertuples(), strict=True):
        if own.state or pd.isna(row.ratio_lower):
            described.append(label)
            continue
        ratio = span(row.ratio_lower, row.ratio_upper, decimals) if pd.isna(row.ratio) else ratio_text(row.ratio)
        baseline = "" if described else f" {own.baseline}" + (f" for {own.outcome}" if own.outcome else "")
        rate = ""
        if own.quotes_rates and pd.notna(row.rate):
            rate = f"{decimals(row.rate, own.rate_digits)}{own.rate_unit}, "
        described.append(f"{label} ({rate}{ratio} times{baseline})")
    return described


def with_verdict(own: Estimates, side: str, level: str | None = None) -> pd.DataFrame:
    """The areas that are clearly `high` or `low`, the most extreme first."""
    rows = own.areas(level)
    return rows[rows["verdict"] == side].sort_values([*RATIO[:2], "rate"], ascending=side == "low", kind="stable")


def side_sentence(own: Estimates, side: str, level: str | None = None, most: int = NAMED) -> str:
    """Count the areas that are `high` or `low`, and name the most extreme of them and any that are borderline."""
    side = {"above": "high", "below": "low"}.get(side, side)
    rows, found, noun = own.areas(level), with_verdict(own, side, level), own.noun(level)
    if rows["ratio_lower"].isna().all() and (found.empty or not own.state):
        return f"No {noun.one} can be compared with {own.baseline} here."
    # Where figures are hidden, or the verdict is about a larger unit, no area can be called the highest.
    ranked = not own.state and found["ratio"].notna().all()
    described = [*_figures(own, found.head(most)), *found["name"][most:]]
    near, state = own.labels(rows[rows["verdict"] == _NEARLY[side]]), own.state_of(side) + own.when
    if (lacking := _uncompared(own, rows)) and not described and not own.state:
        noun = noun._replace(one=f"{noun.one} that can be compared")
    return (
        standing_out(noun, described, state, f"{side}est" if ranked else "", near, most)
        + _cluster_periods(own, side)
        + lacking
    )


def _cluster_periods(own: Estimates, side: str) -> str:
    """The areas' own figures are of the whole study, so a cluster in space and time must say when it was."""
    rows = own.tables.get("clusters")
    if rows is None or (rows := rows[(rows["direction"] == side) & rows["start"].notna()]).empty:
        return ""
    spans = dict.fromkeys(map(period_span, rows["start"], rows["end"]))
    return f" That was in {listing(spans, 4)}; each area's figures are for all the periods together."


def period_span(start: str, end: str) -> str:
    return start if start == end else f"{start} to {end}"


def _uncompared(own: Estimates, rows: pd.DataFrame) -> str:
    """Say how many areas have hidden or missing counts and so no ratio, lest they be taken for ordinary."""
    lacking = rows["ratio_lower"].isna() & (rows["population"] > 0 if "population" in rows else True)
    if not lacking.any() or (own.smoothed and not own.restricted):
        return ""
    areas = own.noun(rows["level"][0]).counted(len(rows))
    if own.state:
        return f" {lacking.sum():,} of the {areas} have no ratio here, so an excess in those may not show."
    return f" {lacking.sum():,} of the {areas} cannot be compared with {own.baseline} here."


def avoidable_sentences(own: Estimates, level: str | None = None) -> list[str]:
    """Say how many cases would be avoided if the high areas had the region's rate, where that is more than none."""
    rows = own.areas(level, "avoidable")
    if rows.empty or not (row := rows.iloc[0])[EXCESS_OVER_REGION[0]] >= 0.5:
        return []
    they = (
        f"that {own.noun(level).one}"
        if row["high_areas"] == 1
        else f"those {own.noun(level).counted(row['high_areas'])}"
    )
    cases = with_limits(rows, EXCESS_OVER_REGION, 0)[0]
    return [f"At {own.region.possessive} rate, {they} would have had {cases} fewer cases{own.when}."]


def false_alarm_text(share: float) -> str:
    return f"Expected share of false alarms: {'under 0.1%' if share < 0.001 else f'{share:.1%}'}."


def level_statement(own: Estimates, level: str, most: int = 5, side: str = "high") -> str:
    """The `side_sentence` of one level, with what a reader should know of the areas that it counts."""
    found, lines = with_verdict(own, side, level), [side_sentence(own, side, level, most)]
    if side == "high":
        lines += avoidable_sentences(own, level)
    if len(found) and own.sides:
        lines.append(false_alarm_text(expected_false_alarms(found[own.sides[side == "low"]].to_numpy())))
    if len(uncounted := found[found["count_status"] == "missing"]):
        lines.append(f"{side.title()} with no count of its own: {listing(own.labels(uncounted), most)}.")
    return " ".join(lines)


def high_and_low(own: Estimates, most: int = 5) -> list[str]:
    """Each level's high areas, and then the low ones of each level that has any."""
    lows = [level for level in own.levels if own.areas(level)["verdict"].isin(["low", _NEARLY["low"]]).any()]
    return [
        *(level_statement(own, level, most) for level in own.levels if "high" in own.sought),
        *(level_statement(own, level, most, "low") for level in lows),
    ]
