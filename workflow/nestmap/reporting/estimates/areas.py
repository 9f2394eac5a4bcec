"""The sections on single areas: the opening, which areas are high or low, and the tables to look one up in."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nestmap.detection.tree import ROOT
from nestmap.reporting.estimates import answer, area_sentences, baseline, explorer, figures, sirs, wording
from nestmap.reporting.estimates.record import Estimates
from nestmap.reporting.estimates.sir_sentences import is_inquiry
from nestmap.reporting.formatting import decimals, plural
from nestmap.reporting.page import MOST_AREA_ROWS, Page
from nestmap.reporting.places import area_labels
from nestmap.reporting.scan.summary import p_text

_NEAREST = 5
_MOST_AGE_ROWS = 2000
_FALSE_ALARMS = (
    "A false alarm is an area that is called high or low, but in truth is not. Their expected share follows from the "
    "areas' own probabilities, if the model is right. An area is borderline if another seed might decide otherwise."
)
_NOT_SAFE = "An area that is not listed is not thereby safe, since few cases can hide a real excess."


def overview(page: Page, own: Estimates, further: Sequence[str] = ()) -> None:
    """The answer and its figure. A command may add `further` sentences."""
    caption = f"Estimated{own.in_model}. {own.how_made}" if own.in_model else own.how_made
    sentences = dict.fromkeys([*answer.sentences(own), *further, *own.cautions])
    if "excess" in own.tables:
        page.overview(sentences, baseline.band_figure(own), baseline.band_caption(own))
        if figures.has_map(own):
            page.figure("map", figures.first_map(own), caption)
    elif is_inquiry(own):
        page.overview(sentences, sirs.chance_figure(own), sirs.CHANCE_CAPTION)
    else:
        page.overview(sentences, figures.first_figure([own]), caption)


def findings(page: Page, own: Estimates) -> None:
    """Say what high and low mean, and which areas of each level are."""
    page.text(own.rule, f"{_FALSE_ALARMS} {_NOT_SAFE}" if own.sides else _NOT_SAFE)
    page.bullets(dict.fromkeys(area_sentences.high_and_low(own)))


def _side_tables(page: Page, own: Estimates, side: str) -> None:
    """A table for each level, of its areas on one side. Where none is high, it has those that come nearest."""
    for level in own.levels:
        rows = area_sentences.with_verdict(own, side, level)
        caption = f"{plural(len(rows), f'{side} area')}{own.when}{own.in_model}."
        if rows.empty and side == "high" and own.sides:
            rows = own.areas(level).nlargest(_NEAREST, own.sides[0])
            caption = f"no area is clearly high{own.when}{own.in_model}. These come nearest."
        if len(rows):
            name, table = "-".join(filter(None, [side, own.model, level])), wording.area_table(own, rows, side == "low")
            page.table(name, table, own.by_level(level, caption), values=own.values(rows), most_rows=MOST_AREA_ROWS)


def high_areas(page: Page, own: Estimates) -> None:
    _side_tables(page, own, "high")


def low_areas(page: Page, own: Estimates) -> None:
    _side_tables(page, own, "low")


def high_and_low(page: Page, own: Estimates) -> None:
    if (own.has("ratio_lower") or own.state) and not is_inquiry(own):
        page.heading("High and low areas", 2)
        findings(page, own)
        high_areas(page, own)
        low_areas(page, own)


def every_area(page: Page, own: Estimates) -> None:
    for level in own.levels:
        table, rows = wording.shown_table(own, level), wording.highest_first(own.areas(level))
        caption = (
            f"All {own.noun(level).counted(len(table))}{own.when}, highest first. Figures in brackets are 95% limits."
        )
        if table.apply(lambda column: column.str.startswith("– (")).any(axis=None):
            caption += " Where withheld counts leave an unsmoothed figure open, a dash stands before its limits."
        page.table(
            f"{own.areas_table}-{level}",
            table,
            caption,
            values=own.values(rows),
            most_rows=MOST_AREA_ROWS,
            heading_rows=wording.region_row(own),
        )


def look_up(page: Page, own: Estimates) -> None:
    if is_inquiry(own):
        return
    page.heading("Look up an area", 2)
    explorer.interactive_map(page, own)
    page.text(*filter(None, [wording.verdict_key([own])]))
    every_area(page, own)


def by_age(page: Page, own: Estimates) -> None:
    tables = [own.areas(level, "age_rates").dropna(subset="rate") for level in (ROOT, *own.levels)]
    if not (shown := [rows for rows in tables if 0 < len(rows) <= _MOST_AGE_ROWS]):
        return
    page.heading("By age group", 2)
    rows = pd.concat([rows.iloc[np.argsort(pd.factorize(rows["id"])[0], kind="stable")] for rows in shown])
    facts = wording.facts(own, rows.drop(columns=["verdict", *own.sides], errors="ignore"))
    facts = {heading.replace("Age-adjusted rate", "Rate"): texts for heading, texts in facts.items()}
    names = rows["name"].mask(rows["level"] == ROOT, own.region.label)
    table = pd.DataFrame({"Area": list(names), "Age": list(rows["age"]), **facts})
    caption = (
        f"Smoothed rates by age{own.when}. Each ratio is to {own.region.possessive} rate at that age. age_rates.csv "
        "has them all."
    )
    page.table("rates-by-age", table, caption, values=own.values(rows), most_rows=MOST_AREA_ROWS)


def flags(page: Page, own: Estimates) -> None:
    if (rows := own.tables.get("flags")) is not None:
        page.heading("Where risk is uneven", 2)
        page.table("flags", pd.DataFrame({"Area": area_labels(rows)}), "The areas within which risk looks uneven.")


def clusters(page: Page, own: Estimates) -> None:
    if (rows := own.tables.get("clusters")) is None:
        return
    page.heading("The clusters", 2)
    table = {
        "Rank": rows["rank"],
        "Where": rows["areas"],
        **(
            {"When": list(map(area_sentences.period_span, rows["start"], rows["end"]))}
            if rows["start"].notna().any()
            else {}
        ),
        "High or low": rows["direction"],
        "Verdict": rows["verdict"],
        "Cases": wording.cases_text(rows),
        "Times the risk elsewhere": rows["relative_risk"].map(decimals),
        "p": ["–" if pd.isna(value) else p_text(value) for value in rows["p_value"]],
    }
    page.table("clusters", pd.DataFrame(table), "The clusters that chance is unlikely to explain.")
