"""Populations that are worked out from cases and their crude rates."""

import re

import numpy as np

from nestmap.datasets.ledger import PER, TOLERATED
from nestmap.reading.periods.conventions import words
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Rows

_BASE = re.compile(r"per (10*(?: 000)*)( ?k)?\b")
_ADJUSTED = re.compile(r"adjust|standardi|\b(asr|asmr|asir|easr|dsr|aar)\b")


def crude_base(request: TableRequest) -> float:
    """The people that a crude rate refers to: as given, as its column's name says, or else 100,000."""
    name = words(request.size_column)
    if request.crude_per:
        return request.crude_per
    if stated := _BASE.search(name.replace("per1", "per 1")):
        return int(stated[1].replace(" ", "")) * (1000 if stated[2] else 1)
    return 100 if "%" in request.size_column or re.search(r"per ?cent|\bpct\b", name) else PER


def check_crude_rates(rows: Rows, request: TableRequest) -> None:
    if not request.crude_rate or not (known := rows.size > 0).any():
        return
    column, base = request.size_column, crude_base(request)
    hint = " --crude-per gives another base." if not request.crude_per else ""
    rows.tell(f"the populations were worked out from {column!r}, as a rate per {base:,.0f}.{hint}")
    if _ADJUSTED.search(words(column)):
        rows.refuse(f"by its name, {column!r} is adjusted for age, and gives no population. Name the crude rate.")
    # Whole populations give the rates back to well within their last printed digit.
    rates = base * rows.counted[known] / rows.size[known]
    slack = rates / rows.size[known]
    step = next((10.0**-digits for digits in range(6) if (np.abs(rates - rates.round(digits)) <= slack).all()), 0)
    if (error := np.max(step / 2 / rates)) > TOLERATED:
        rows.tell(
            f"{column!r} is rounded, so a population may be off by up to {error:.0%}. Supply the populations if you "
            "can.",
            serious=True,
        )
