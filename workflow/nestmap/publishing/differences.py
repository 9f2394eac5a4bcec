"""How far a release copy is from the internal results. That rests on the hidden counts, so only the analyst is told."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from nestmap.assessment.verdicts import HIGH_OR_LOW, ROSE_OR_FELL, VerdictWords
from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.reporting.estimates.record import Estimates
from nestmap.reporting.formatting import plural

_KEYS = ["level", "id", "period", "outcome"]


def _paired(copies: Sequence[Estimates], internals: Sequence[Estimates], name: str) -> pd.DataFrame:
    """The areas' rows of a table, side by side. The internal columns end in `_internal`."""
    tables = [
        [own.tables[name].assign(outcome=own.outcome) for own in each if name in own.tables]
        for each in (copies, internals)
    ]
    if not all(tables):
        return pd.DataFrame()
    copy, internal = (pd.concat(each) for each in tables)
    rows = copy.merge(internal, on=[key for key in _KEYS if key in copy], suffixes=("", "_internal"))
    return rows[rows["level"] != ROOT]


def _of_estimates(rows: pd.DataFrame) -> Iterator[str]:
    rows = rows[(rows[["ratio_lower", "ratio_lower_internal"]] > 0).all(axis=1)]
    if len(rows):
        gaps = (rows["ratio"] / rows["ratio_internal"] - 1).abs()
        own, internal = (np.log(rows[f"ratio_upper{end}"] / rows[f"ratio_lower{end}"]) for end in ("", "_internal"))
        yield (
            f"Half of the copy's ratios are within {gaps.median():.1%} of the internal ones, and all are within "
            f"{gaps.max():.1%}. Its intervals average {own.sum() / max(internal.sum(), 1e-12):.2f} times as wide."
        )


def _of_verdicts(rows: pd.DataFrame, words: VerdictWords, what: str) -> Iterator[str]:
    own, internal = (rows[name].where(rows[name].isin(words[:2]), "") for name in ("verdict", "verdict_internal"))
    kept, found = ((own == internal) & (own != "")).sum(), (internal != "").sum()
    if found or (own != "").any():
        added = (own != "").sum() - kept
        yield f"It keeps {kept:,} of the {plural(found, 'verdict')} {what}, and has {added:,} that the results lack."


def differences(copies: Sequence[Estimates], internals: Sequence[Estimates]) -> str:
    """Compare one group's estimates and verdicts, over all its levels, periods and outcomes."""
    rows, trends = (_paired(copies, internals, name) for name in ("estimates", "trends"))
    lines = [*(_of_estimates(rows) if copies[0].smoothed else ())]
    lines += _of_verdicts(rows, HIGH_OR_LOW, "of high or low")
    lines += _of_verdicts(trends, ROSE_OR_FELL, "of rose or fell") if len(trends) else ()
    text = " ".join(lines)
    return "The copy" + text.removeprefix("It") if text.startswith("It ") else text


def unsupported(copies: Sequence[Estimates], internals: Sequence[Estimates]) -> list[str]:
    """Warn of the areas that a copy's scan or detection singles out, and that the results do not."""
    rows = _paired(copies, internals, "estimates")
    own = rows["verdict"].isin(HIGH_OR_LOW[:2]) & (rows["verdict_internal"] == "")
    if not (copies[0].state and own.any()):
        return []
    return [
        f"The copy singles out {listing(rows.loc[own, 'name'], 5)}, and your results do not. The hidden counts make "
        "that difference. Read the copy before you release it."
    ]
