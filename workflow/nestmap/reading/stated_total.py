"""`--expect-cases`: the total that the source states, held against the cases that were read."""

from collections.abc import Sequence

from nestmap.datasets.ledger import ROUNDED, UNPLACED, Ledger
from nestmap.errors import InputError, listing
from nestmap.reading.request import TableRequest

_ABOUT_TWICE = 1.8


def check_stated_total(request: TableRequest, ledgers: Sequence[Ledger]) -> None:
    """There is a ledger for each group or outcome.

    The total may include the suppressed cells, and the cases whose place, period or age is not known.
    """
    if (stated := request.expect_cases) is None:
        return
    used = sum(each.used for each in ledgers)
    fewest, most = (used + sum(each.hidden[side] for each in ledgers) for side in (0, 1))
    unplaced = sum(cases for each in ledgers for reason, cases in each.left_out if reason in UNPLACED)
    rounded = sum(cases for each in ledgers for reason, cases in each.left_out if reason == ROUNDED)
    if any(fewest + more - 0.5 <= stated <= most + more + 0.5 for more in (0, rounded, rounded + unplaced)):
        return
    found = f"{used:,.0f} cases" + (
        f", or {fewest:,.0f} to {most:,.0f} with the suppressed cells" if most > used else ""
    )
    left_out = [f"{cases:,.0f} as {reason!r}" for reason, cases in ledgers[0].left_out] if len(ledgers) == 1 else []
    if fewest > stated:
        times = f"That is {fewest / stated:,.1f} times as many. " if stated and fewest >= _ABOUT_TWICE * stated else ""
        advice = (
            f"{times}Look for rows that count the same cases again: totals, larger areas, overlapping causes or "
            "periods, and running totals. Leave them out with --where."
        )
    else:
        advice = (
            f"The run left out {listing(left_out)}. " if left_out else ""
        ) + "Look for rows or columns that are lacking, for blank counts, and for a --where that chooses too few."
    raise InputError(
        f"{request.source_name} gives {found}, but --expect-cases is {stated:,}. {advice} If the source's total is for "
        "other areas, groups or periods than you chose, give the total of those. With --dry-run and without "
        "--expect-cases, the ledger shows where every case went."
    )
