"""Sentences on the SIRs of all the periods together. Those on a single area answer a cluster inquiry."""

import pandas as pd

from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.reporting.estimates.baseline_sentences import amount
from nestmap.reporting.estimates.record import RATIO, Estimates
from nestmap.reporting.estimates.wording import cases_text, with_limits
from nestmap.reporting.formatting import decimals, plural, ratio_text
from nestmap.reporting.scan.summary import p_text

_NOT_A_CAUSE = (
    "Up to one area in 40 is called high by chance alone. If the area, the years or the disease were chosen because "
    "cases had been noticed, chance is a likelier explanation than these figures suggest. An excess does not show its "
    "cause."
)


def is_inquiry(own: Estimates) -> bool:
    """Whether a single area was compared with rates from outside."""
    return "sirs" in own.tables and own.hierarchy.finest.size == 1


def comparison(own: Estimates, rows: pd.DataFrame, subject: str) -> str:
    """The cases of the one row against its expected ones."""
    row, [cases] = rows.iloc[0], cases_text(rows)
    if pd.isna(row["ratio_lower"]):
        return f"The cases of {subject}{own.study_span} are {cases}, so they cannot be compared here."
    had = f"{subject[0].upper()}{subject[1:]} had {cases} {'case' if cases == '1' else 'cases'}{own.study_span}"
    limits = with_limits(rows, RATIO, 2)[0].split("(")[1].rstrip(")")
    times = f"the SIR has the 95% limits {limits}"
    if pd.notna(row["ratio"]):
        times = f"{ratio_text(row['ratio'])} times as many (the SIR; 95% limits {limits})"
    return f"{had}, where {amount(row['expected'])} were expected: {times}."


def _verdict(row: pd.Series) -> str:
    chance = f"the probability of at least so many is {p_text(row['p_value'])}"
    if row["verdict"] == "high":
        return f"That is more than chance readily explains: at the reference rates, {chance}."
    if row["verdict"] == "low":
        return "That is fewer than chance readily explains."
    return f"Chance can explain that: at the reference rates, {chance}. It does not show that there is no excess."


def detectable(row: pd.Series) -> str:
    return (
        f"It takes {plural(int(row['cases_for_high']), 'case')} for this area to be called high. A true SIR of "
        f"{decimals(row['detectable_ratio'])} would give as many four times in five, so a smaller excess could well be "
        "missed."
    )


def inquiry(own: Estimates) -> list[str]:
    """The whole answer for a single area."""
    rows = own.series(table="sirs")
    found = comparison(own, rows, rows["name"][0])
    if pd.isna((row := rows.iloc[0])["ratio_lower"]):
        return [found]
    caution = [_NOT_A_CAUSE] if row["verdict"] == "high" else []
    return [f"{found} {_verdict(row)}", own.compared, detectable(row), *caution]


def of_many(own: Estimates) -> list[str]:
    """The region against the rates from outside, if there are any, and the areas that are high over several periods."""
    if "sirs" not in own.tables:
        return []
    rows, whole, noun = own.series(table="sirs"), own.series(ROOT, "sirs"), own.noun()
    counted = int((rows["expected"] > 0).sum())
    subject = f"the {noun.counted(counted)} " + ("together" if counted == len(rows) else "with counts")
    lines = [comparison(own, whole, subject)] if len(whole) else []
    if own.when:
        high = rows[rows["verdict"] == "high"].sort_values("ratio_lower", ascending=False, kind="stable")
        named = [f"{label}, {text}" for label, text in zip(own.labels(high), with_limits(high, RATIO, 2), strict=True)]
        found = f"is high in {noun.counted(len(high))}: {listing(named, 3)}" if named else f"is high in no {noun.one}"
        lines.append(f"Over all the periods together, the SIR {found}.")
    return [" ".join(lines)] if lines else []
