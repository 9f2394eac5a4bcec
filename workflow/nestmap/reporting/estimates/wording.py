"""Estimates as sentences and as the text of tables. Nothing here draws."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from nestmap.detection.tree import ROOT
from nestmap.reporting.estimates.record import HIDDEN, NO_TREND, RATE, RATIO, SHOWN, TREND, UNSMOOTHED, Estimates
from nestmap.reporting.formatting import decimals, interval, plural
from nestmap.reporting.places import area_labels, standing_out


def cases_text(rows: pd.DataFrame) -> list[str]:
    pairs = zip(rows["cases"], rows["count_status"], strict=True)
    return [f"{cases:,.0f}" if status == SHOWN else status for cases, status in pairs]


def _is_coarse(rows: pd.DataFrame) -> np.ndarray:
    return np.asarray(rows.reindex(columns=["count_status"])["count_status"] == HIDDEN)


def with_limits(rows: pd.DataFrame, columns: list[str], digits: int) -> list[str]:
    """What goes with a hidden count was rounded further, and has a decimal less."""
    return [
        "–" if np.isnan(values[1]) else interval(values[0], values[1], values[2], digits - coarse)
        for values, coarse in zip(rows[columns].to_numpy(float), _is_coarse(rows).tolist(), strict=True)
    ]


def _rate_text(own: Estimates, rate: float, coarse: bool = False) -> str:
    return "about " * coarse + decimals(rate, own.rate_digits - coarse) + own.rate_unit


def facts(own: Estimates, rows: pd.DataFrame) -> dict[str, list[str]]:
    """The columns that a table or a map shows of some rows of the estimates."""
    columns = {"Cases": cases_text(rows)}
    for heading, names, digits in (
        (own.rate_label, RATE, own.rate_digits),
        (own.ratio_label, RATIO, 2),
        ("Unsmoothed rate", UNSMOOTHED, own.rate_digits),
    ):
        if own.rows[names[1]].notna().any():
            columns[f"{heading} (95%)"] = with_limits(rows, names, digits)
    columns["High or low"] = list(rows["verdict"])
    if own.rows["reliable"].notna().any():
        columns["Reliable"] = ["" if pd.isna(value) else "yes" if value else "no" for value in rows["reliable"]]
    return columns


def highest_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Ties and rows without an estimate keep the map's order, which says nothing of their counts."""
    return rows.sort_values(["ratio", "rate"], ascending=False, kind="stable")


def shown_table(own: Estimates, level: str) -> pd.DataFrame:
    rows = own.areas(level)
    return pd.DataFrame({"Area": area_labels(rows), **facts(own, rows)}).loc[highest_first(rows).index]


def trend_text(rows: pd.DataFrame) -> list[str]:
    return [
        "–" if np.isnan(values[1]) else "{:+zg}% ({:+zg}% to {:+zg}%)".format(*values.round(1))
        for values in rows[TREND].to_numpy(float)
    ]


def region_sentence(own: Estimates) -> str:
    row, areas = own.areas(ROOT).iloc[0], own.noun().counted(len(own.areas()))
    had = [plural(int(row["cases"]), "case")] if row["count_status"] == SHOWN else []
    if rates := [row[name] for name in (UNSMOOTHED[0], RATE[0]) if pd.notna(row[name])]:
        kind = "an age-adjusted rate" if own.rate_label.startswith("Age") else "a rate"
        had.append(f"{kind} of {_rate_text(own, rates[0], row['count_status'] == HIDDEN)}")
    sentence = (
        f"The {areas} had {' and '.join(had)}{own.when}."
        if had
        else f"The total of the {areas} is {row['count_status']}."
    )
    trends = own.tables.get("trends")
    if trends is None or (trend := trends[(trends["level"] == ROOT) & trends[TREND[1]].notna()]).empty:
        return sentence
    verdict, unit = trend[["verdict", "trend_per"]].iloc[0]
    moved, doubt = ("changed", f", which is {NO_TREND}") if verdict == NO_TREND else (verdict, "")
    return f"{sentence} Since {own.periods[0]} the rate {moved} by {trend_text(trend)[0]} a {unit}{doubt}."


def side_sentence(own: Estimates, side: str) -> str:
    rows = own.areas()
    labels, found = area_labels(rows), highest_first(rows[rows["verdict"] == side])
    found = found if side == "high" else found[::-1]
    described = [
        labels[row.Index]
        if np.isnan(row.ratio)
        else f"{labels[row.Index]} ({'about ' * coarse}{decimals(row.ratio, 2 - coarse)} times)"
        for row, coarse in zip(found.itertuples(), _is_coarse(found).tolist(), strict=True)
    ]
    if own.rate_label and rows["ratio"].isna().all():
        return f"No {own.noun().one} can be compared with the region here."
    near = list(labels[rows["verdict"] == f"borderline {side}"])
    return standing_out(own.noun(), described, side + own.when, f"{side}est", near)


def sentences(own: Estimates) -> list[str]:
    return list(dict.fromkeys([region_sentence(own), side_sentence(own, "high"), side_sentence(own, "low")]))


def in_brief(own: Estimates, said: Collection[str] = ()) -> str:
    """The first two sentences, after the caveats that have not been `said` already."""
    return " ".join([*(f"{caveat.rstrip('.')}." for caveat in own.caveats if caveat not in said), *sentences(own)[:2]])
