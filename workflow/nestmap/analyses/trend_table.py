"""The trends of the region and of every area, as they fell and as lasting trends."""

import numpy as np
import pandas as pd

from nestmap.assessment import trends
from nestmap.datasets.counts import Counts
from nestmap.detection.tree import ROOT
from nestmap.inference.posterior import Posterior, pooled
from nestmap.intervals import quantiles
from nestmap.seeds import random_stream

_AS_THEY_FELL = {
    "trend": "change",
    "trend_lower": "change_lower",
    "trend_upper": "change_upper",
    "trend_rising": "probability_rise",
    "trend_outpacing": "probability_outpacing",
}


def step_name(counts: Counts) -> str:
    labels, calendar = counts.periods, counts.origin.calendar
    if calendar:
        return calendar.period_name if calendar.length == calendar.stride == 1 else "period"
    years = all(len(label) == 4 and label.isdecimal() for label in labels)
    return "year" if years and int(labels[1]) - int(labels[0]) == 1 else "period"


def _rows(
    posterior: Posterior, log_risk: np.ndarray, regional: np.ndarray | None, random: np.random.Generator
) -> dict[str, object]:
    """`regional` are the region's log risks, where these areas' trends can differ from its."""
    calendar, own = posterior.counts.origin.calendar, trends.fitted_slopes(posterior, log_risk)
    years = calendar.step_in_years if calendar else None
    lasting = own + trends.scatter_errors(posterior, log_risk, random)
    columns: dict[str, object] = {**trends.summarise_trends(own, own), "probability_outpacing": np.nan}
    estimates = np.array([own.mean(axis=0), *quantiles(lasting)]) / (years or 1)
    columns |= dict(zip(_AS_THEY_FELL, 100 * np.expm1(np.minimum(estimates, 50)), strict=False))
    columns |= {"trend_per": "year" if years else step_name(posterior.counts)}
    columns |= {"trend_rising": (lasting > 0).mean(axis=0), "trend_outpacing": np.nan}
    if regional is not None:
        lead = own - trends.fitted_slopes(posterior, regional)
        columns["probability_outpacing"] = (lead > 0).mean(axis=0)
        columns["trend_outpacing"] = (lead > trends.scatter_errors(posterior, log_risk, random, regional)).mean(axis=0)
    return columns | {"allows_for_scatter": trends.shows_scatter(posterior)}


def _named(level: str, ids: object, names: object, columns: dict[str, object]) -> pd.DataFrame:
    table = pd.DataFrame({"level": level, "id": ids, **columns})
    table.insert(list(table).index("trend"), "name", names)
    return table


def trend_table(
    posterior: Posterior, regional_log_risk: np.ndarray, seed: int = 1, pieces: Posterior | None = None
) -> pd.DataFrame:
    """The region's trend, then each area's, then those of the regions that these `pieces` make up."""
    random = random_stream(seed, posterior.spec.name, "trends")
    tables = [_named(ROOT, [ROOT], "Whole region", _rows(posterior, regional_log_risk, None, random))]
    levels = list(zip(posterior.counts.hierarchy.levels, posterior.log_risk, strict=True))
    levels += [(pieces.counts.hierarchy.levels[-1], pieces.log_risk[-1])] if pieces else []
    for level, log_risk in levels:
        # Otherwise the trend is the region's by construction.
        can_differ = (
            level.size > 1 or level.name not in posterior.counts.hierarchy.level_names
        ) and posterior.spec.interaction != "none"
        rows = _rows(posterior, pooled(log_risk), regional_log_risk if can_differ else None, random)
        tables.append(_named(level.name, level.ids, level.labels, rows))
    return pd.concat(tables, ignore_index=True)


def with_lasting_trends(table: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    """Earlier releases stored only the slopes as they fell, which then stand in for the lasting trends."""
    if "trend" in table:
        return table
    standing_in = {name: table[earlier] for name, earlier in _AS_THEY_FELL.items()}
    return table.assign(**standing_in, trend_per=step_name(counts), allows_for_scatter=False)
