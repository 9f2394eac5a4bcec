"""A result in a few sentences, for the terminal and the top of a report."""

import numpy as np
import pandas as pd

from nestmap.analyses.rates import RatesResult
from nestmap.assessment.verdicts import is_borderline, share_error
from nestmap.datasets import ledger
from nestmap.datasets.ages import AgeGroup
from nestmap.detection.tree import ROOT
from nestmap.intervals import TAILS
from nestmap.rates.methods import NESTED
from nestmap.reporting.formatting import decimals, span
from nestmap.reporting.places import area_labels, standing_out
from nestmap.reporting.places import noun as noun
from nestmap.reporting.places import when as when

# About the effective draws behind a tail's probability in a fit that converged.
_EFFECTIVE_DRAWS = 2000


def count_sides(result: RatesResult, method: str) -> tuple[int, int]:
    """The numbers of areas whose ratio interval lies wholly above 1, and wholly below."""
    rows = result.of(method)
    return int((rows["ratio_lower"] > 1).sum()), int((rows["ratio_upper"] < 1).sum())


def rate_unit(result: RatesResult) -> str:
    return f"per 100,000{result.counts.origin.per_time}"


def rate_label(result: RatesResult) -> str:
    return f"Age-adjusted rate {rate_unit(result)}"


def rate_digits(result: RatesResult) -> int:
    return ledger.rate_digits(np.nanmax(result.region_rates["rate_upper"]))


def standing(rows: pd.DataFrame) -> pd.Series:
    """Each row against the region: `above`, `below`, either as `borderline above`, or else blank."""
    side = np.select([rows["ratio_lower"] > 1, rows["ratio_upper"] < 1], ["above", "below"], "")
    above = rows.reindex(columns=["probability_above"])["probability_above"].to_numpy(float)
    near = is_borderline(np.maximum(above, 1 - above), TAILS[1], share_error(TAILS[1], _EFFECTIVE_DRAWS))
    return pd.Series(np.where(near, np.where(above > 0.5, "borderline above", "borderline below"), side), rows.index)


def region_sentence(result: RatesResult) -> str:
    series, digits = result.region_series.dropna(subset="rate_upper"), rate_digits(result)
    if series.empty:
        return "Every area lacks a count, so the region has no unsmoothed rate."
    last = series.iloc[-1]

    def rate_of(row: pd.Series) -> str:
        limits = " to ".join(decimals(row[name], digits) for name in ("rate_lower", "rate_upper"))
        return (
            f"{limits} {rate_unit(result)}"
            if np.isnan(row["rate"])
            else f"{decimals(row['rate'], digits)} {rate_unit(result)} ({limits})"
        )

    areas = noun(result).counted(int((result.of(result.leading)["population"] > 0).sum()))
    cases = (
        ""
        if np.isnan(last["count_lower"])
        else f"{span(last['count_lower'], last['count_upper'], '{:,.0f}'.format)} cases and "
    )
    covered = AgeGroup(result.counts.ages[0].start, result.counts.ages[-1].end)
    ages = "" if covered == (0, np.inf) else f" at ages {covered}"
    earlier = f", against {rate_of(series.iloc[0])} in {series['period'].iloc[0]}" if len(series) > 1 else ""
    return f"The {areas} had {cases}an age-adjusted rate{ages} of {rate_of(last)}{when(result)}{earlier}."


def directions(trends: pd.DataFrame) -> np.ndarray:
    return np.select([trends["trend_lower"] > 0, trends["trend_upper"] < 0], ["rose", "fell"], "no clear trend")


def change_heading(result: RatesResult) -> str:
    unit = result.trends["trend_per"].iloc[0]
    return "Annual per cent change (95%)" if unit == "year" else f"Per cent change a {unit} (95%)"


def trend_method(result: RatesResult) -> str:
    if result.leading == NESTED:
        return (
            "A trend is the least-squares slope of the log of the smoothed rate in each posterior draw, and its "
            "interval allows for serially correlated scatter of the periods about that line."
        )
    return (
        "A trend is the weighted least-squares slope of the log rate, with Student's limits, which suppose that the "
        "periods scatter independently. An area with a rate of zero or a withheld count has none."
    )


def trend_sentence(result: RatesResult) -> list[str]:
    """There is none without limits for the region's trend."""
    if result.trends.empty or (rows := result.trends_of(ROOT).dropna(subset="trend_lower")).empty:
        return []
    row, direction = rows.iloc[0], directions(rows)[0]
    change = "{:+z.1f}% ({:+z.1f}% to {:+z.1f}%)".format(*row[["trend", "trend_lower", "trend_upper"]])
    return [f"The rate {'had ' * (direction == 'no clear trend')}{direction}: {change} a {row['trend_per']}."]


def side_sentence(result: RatesResult, side: str, level: str | None = None) -> str:
    """On the areas that are `above` or `below` the region."""
    rows = result.of(result.leading, level).reset_index()
    labels, sides, digits = area_labels(rows), standing(rows), rate_digits(result)
    found = rows[sides == side]
    found = found.loc[found["rate"].fillna(found["rate_lower"]).sort_values(ascending=side == "below").index]
    described = [
        f"{labels[at]} ({decimals(rate, digits)})" if pd.notna(rate) else labels[at]
        for at, rate in found["rate"].items()
    ]
    most, near = "highest" if side == "above" else "lowest", list(labels[sides == f"borderline {side}"])
    return standing_out(noun(result, level), described, f"{side} the region's rate{when(result)}", most, near)


def reliable_rule(result: RatesResult) -> str:
    least = result.settings.min_population
    people = f", and its population is at least {least:,.0f}" if least else ""
    return f"A rate is reliable if it is at least as large as its interval is wide{people}."


def sentences(result: RatesResult) -> list[str]:
    sides = [side_sentence(result, side) for side in ("above", "below")] if result.has_ratios else []
    return [" ".join([region_sentence(result), *trend_sentence(result)]), *sides]


def basis(result: RatesResult) -> str:
    """What the sentences rest on."""
    adjusted = f"Rates are adjusted to the {result.standard} standard, with 95% limits."
    if not result.has_ratios:
        return adjusted
    rows = result.of(result.leading).dropna(subset="rate_upper")
    unreliable = (
        f" Too uncertain or too small to be called reliable: {noun(result).counted(int((~rows['reliable']).sum()))}."
    )
    if result.leading == NESTED:
        how = "The areas' rates are smoothed: each borrows from its neighbours and from its other age groups."
    else:
        how = (
            f"Areas are compared by the method {result.leading}. With no real differences, chance alone would put up "
            f"to {TAILS[0] * len(rows):.1f} on each side on average."
        )
    return f"{adjusted} {how}{unreliable * (not rows['reliable'].all())}"


def headline(result: RatesResult) -> str:
    return " ".join([*sentences(result), basis(result)])
