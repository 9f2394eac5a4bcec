"""The verdicts that rest on the counts alone, against the truth: turns, excesses and unusual counts."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nestmap.analyses.baseline_tables import ALL_PERIODS, FALSE_ALARMS
from nestmap.analyses.fit_settings import FitSettings
from nestmap.analyses.time_tables import time_tables
from nestmap.datasets.counts import Counts
from nestmap.detection.tree import ROOT
from nestmap.intervals import TAILS
from nestmap.studies.scenario import Replicate
from nestmap.studies.verdicts.tally import Tally, of_a_test

FALSE_TURNS = FALSE_SPIKES = 0.05


def _turns(turns: pd.DataFrame, finest: str, has_turn: bool) -> Iterator[tuple[str, Tally]]:
    series = turns.drop_duplicates(["level", "id"])
    for verdict, level in (("the region turned", ROOT), ("an area turned", finest)):
        turned = series.loc[series["level"] == level, "turned"].to_numpy()
        yield verdict, of_a_test(turned, np.full(len(turned), has_turn), FALSE_TURNS)


def _against_the_baseline(excess: pd.DataFrame, finest: str, extra: np.ndarray) -> Iterator[tuple[str, Tally]]:
    """`extra` has the cases that an outbreak added, by later period and finest area."""
    for whose, level, added in (("the region's", ROOT, extra.sum(axis=1, keepdims=True)), ("an area's", finest, extra)):
        rows = excess[excess["level"] == level]
        totals, single = (rows[(rows["period"] == ALL_PERIODS) == is_total] for is_total in (True, False))
        missed = (added.sum(axis=0) < totals["excess_lower"]) | (totals["excess_upper"] < added.sum(axis=0))
        yield f"{whose} excess", of_a_test(missed.to_numpy(), np.zeros(len(missed), dtype=bool), 2 * TAILS[0])
        true = added.ravel()[single["unusual"].to_numpy()] > 0
        share_false = (~true).sum() / max(len(true), 1)
        yield f"{whose} count is unusual", Tally(share_false, 1, FALSE_ALARMS, bool(true.any()), bool(added.any()))


def tallies(counts: Counts, truth: Replicate, parameters: Mapping[str, Any], seed: int) -> Iterator[tuple[str, Tally]]:
    finest, later = counts.hierarchy.finest, parameters["later"]
    tables = time_tables(counts, FitSettings(seed=seed, baseline_until=counts.periods[-later - 1] if later else None))
    if later:
        yield from _against_the_baseline(
            tables["excess"], finest.name, truth["extra"].reshape(-1, finest.size)[-later:]
        )
        return
    yield from _turns(tables["turns"], finest.name, bool(parameters["turn"]))
    named = (tables["baseline"]["verdict"] != "").any()
    yield "a period is far out of line", of_a_test(named, parameters["shock"] != 1, FALSE_SPIKES)
