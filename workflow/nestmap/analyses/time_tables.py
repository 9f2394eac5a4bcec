"""The tables on time that rest on the counts alone, and so are the same whichever model or method was run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nestmap.analyses.baseline_tables import against_the_baseline, usual_course
from nestmap.analyses.series import CountsOverTime
from nestmap.analyses.turn_table import turn_table
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.options.settings import FitChoices, RateChoices
from nestmap.seeds import random_stream

TABLES = ("turns", "excess", "baseline")


def _of_one(
    counts: Counts | AgeCounts, settings: FitChoices | RateChoices, weights: np.ndarray | None
) -> dict[str, pd.DataFrame]:
    over_time, random = CountsOverTime.of(counts), random_stream(settings.seed, "baseline")
    tables = {"turns": turn_table(over_time, weights)}
    if settings.baseline_until is None:
        return tables | {"baseline": usual_course(over_time, settings.season, random)}
    return tables | against_the_baseline(over_time, settings.baseline_until, settings.season, random)


def time_tables(
    counts: Counts | AgeCounts, settings: FitChoices | RateChoices, weights: np.ndarray | None = None
) -> dict[str, pd.DataFrame]:
    """Those of the `TABLES` that these counts allow. Counts by age come with their standard's `weights`."""
    if not counts.periods:
        return {}
    found: dict[str, list[pd.DataFrame]] = {}
    each: Sequence[Counts | AgeCounts] = counts.by_outcome
    for outcome, own in zip(counts.outcomes or [""], each, strict=True):
        has_cases = not isinstance(own, AgeCounts) or np.nansum(own.most) > 0
        if not has_cases and settings.baseline_until is not None:
            raise InputError("There are no cases, so no baseline can be learnt. Leave out --baseline-until.")
        for name, rows in _of_one(own, settings, weights).items() if has_cases else ():
            if len(rows):
                found.setdefault(name, []).append(rows.assign(outcome=outcome) if outcome else rows)
    return {name: pd.concat(parts, ignore_index=True) for name, parts in found.items()}
