"""Weeks or months that are numbered within their year, while the year itself was not named."""

import numpy as np
import pandas as pd

from nestmap.datasets.calendar import unit_of
from nestmap.reading.labelling import Reading
from nestmap.reading.periods.columns import are_years
from nestmap.reading.periods.conventions import named_unit
from nestmap.reading.periods.spelling import bare
from nestmap.reading.rows import Rows
from nestmap.text import fold

_PER_YEAR = {"week": 52, "month": 12}


def check_for_a_forgotten_year(rows: Rows, reading: Reading) -> None:
    """Weeks 48 to 7 would put January before November, and a list of several years would lose all but one's people."""
    axis = rows.time
    if not axis or unit_of(axis.periods.values()) != "step" or max(axis.periods.values()).start > 53:
        return
    steps = np.array([axis.spans[label].start if label in axis.spans else np.nan for label in axis.labels])[axis.codes]
    unit, split_by = reading.request.period_unit or named_unit(axis.name), {fold(other.name) for other in rows.axes}
    for name, years in reading.other_columns(rows).items():
        if (
            fold(name) in split_by
            or named_unit(name) != "year"
            or "birth" in fold(name)
            or not are_years(years.unique())
        ):
            continue
        ends = pd.Series(steps).groupby(years.map(bare).to_numpy()).agg(["min", "max"]).drop("", errors="ignore")
        if (ends["min"].to_numpy()[1:] < ends["max"].to_numpy()[:-1]).any():
            rows.refuse(
                f"the numbers in {axis.name!r} start again with each {name!r}, so alone they put the periods out of "
                f"order. Name both columns: --time {name!r} --time {axis.name!r}."
            )
            rows.log.check()
    numbers = np.unique(steps[~np.isnan(steps)])
    count, in_the_file = _PER_YEAR.get(unit or ""), pd.unique(steps[~np.isnan(steps)])
    turns_once = len(numbers) > 3 and (np.diff(in_the_file) < 0).sum() == 1 and in_the_file[-1] < in_the_file[0]
    if count and numbers[0] <= 1 and numbers[-1] >= count and (np.diff(numbers).max() > count / 4 or turns_once):
        rows.tell(
            f"the {unit}s in {axis.name!r} are those of the start and the end of a year, and were put in that order. "
            "If they run over New Year, give the first of them with its year as --start.",
            serious=True,
        )
