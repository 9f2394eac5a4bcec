"""A crosswalk's regions as a level of their own, above the pieces of areas that they are made of."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nestmap.datasets.counts import Counts
from nestmap.detection.tree import ROOT
from nestmap.geography.hierarchy import Level
from nestmap.inference.posterior import Posterior, aggregated_log_risk

REGIONS = 1
"""The regions' position in the hierarchy of `on_regions`."""

WHOLE_REGION = Level(ROOT, np.array([ROOT]), names=np.array(["Whole region"]))
"""All the areas together, as a level with one area."""


def on_regions(posterior: Posterior) -> Posterior:
    """The same draws for the pieces and the regions. A piece has its area's risk, and its share of the counts."""
    counts, regions = posterior.counts, posterior.counts.regions
    assert regions is not None
    cells, shares = regions.cells(counts.hierarchy.finest.size, counts.layers), np.tile(regions.weights, counts.layers)
    arrays = {name: getattr(counts, name) for name in ("observed", "expected", "upper", "population")}
    shared: dict[str, Any] = {
        name: None if values is None else values[cells] * shares for name, values in arrays.items()
    }
    axes: dict[str, Any] = counts.axes.to_header()
    pieces = Counts(regions.hierarchy, **shared, origin=counts.origin, **axes)
    finest = posterior.log_risk[0][..., cells]
    zero_logit = {}
    if (logits := posterior.zero_logit.get(0)) is not None:
        zero_logit[0] = logits[..., cells] if logits.shape[-1] > 1 else logits
    log_risk = finest, aggregated_log_risk(pieces, finest, REGIONS)
    spec = replace(posterior.spec, fitted="finest")
    return replace(posterior, spec=spec, counts=pieces, log_risk=log_risk, zero_logit=zero_logit, outlier_effects=None)


def with_split_shares(rows: pd.DataFrame, pieces: Counts, weights: np.ndarray) -> pd.DataFrame:
    """Add the share of each region's expected cases that is from split areas. A region with any has no known count."""
    split = pieces.cells.aggregate(pieces.expected * np.tile(weights < 1, pieces.layers), REGIONS)
    rows = rows.assign(split_share=split / rows["expected"].where(rows["expected"] > 0))
    unknown = (split > 0) & (rows["count_status"] != "missing")
    rows.loc[unknown, ["observed", "sir", "sir_lower", "sir_upper", "count_lower", "count_upper"]] = np.nan
    return rows.assign(count_status=rows["count_status"].mask(unknown, "split"))
