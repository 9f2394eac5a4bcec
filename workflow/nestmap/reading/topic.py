"""What a table's counts are of, where and when, for the title of a report."""

import re

import numpy as np

from nestmap.datasets.origin import Topic
from nestmap.geography.ids import match_ids
from nestmap.options.checks import as_columns, parse_conditions
from nestmap.options.inputs import US_COUNTIES, US_STATES
from nestmap.reading.request import TableRequest
from nestmap.text import fold

_YEARS = re.compile(r"(?<!\d)(?:19|20)\d\d(?:-(?:19|20)\d\d)?(?!\d)")
_SAYING_NOTHING = {"case", "cases", "count", "counts", "events", "number", "obs", "observed", "total", "value", "cum"}
_MOST_STATES = 3


def _states(ids: np.ndarray) -> str:
    from nestmap.datasets.us_counties import every_county

    counties = every_county()
    names = sorted(set(counties.loc[list(match_ids(ids.tolist(), counties.index.tolist()).values()), "state_name"]))
    return " and ".join(names) if len(names) <= _MOST_STATES else "the United States"


def topic_of(request: TableRequest, ids: np.ndarray) -> Topic:
    """From the values that `--where` chooses, the heading of the cases, and a built-in map."""
    named_elsewhere = {
        fold(each) for each in (*request.id_columns, *request.time_columns, request.option("outcome") or "")
    }
    chosen, years = [], []
    for column, sign, value, table in parse_conditions(request.where):
        if sign == "!=" or table == "population" or fold(column) in named_elsewhere:
            continue
        if sign == "=" and _YEARS.fullmatch(value):
            years.append(value)
        else:
            chosen.append(
                f"{column} {sign} {value}" if sign != "=" else f"{column} {value}" if value[:1].isdigit() else value
            )
    heading = columns[0] if len(columns := as_columns(request.observed)) == 1 else ""
    words = [word for word in re.findall(r"[^\W\d_]{3,}", heading) if word.lower() not in _SAYING_NOTHING]
    counted = " ".join(word.lower() if word.istitle() else word for word in words)
    subject = ", ".join(dict.fromkeys(filter(None, [counted, *chosen])))
    boundaries = request.boundaries if isinstance(request.boundaries, str) else None
    place = _states(ids) if boundaries == US_COUNTIES else "the United States" if boundaries == US_STATES else ""
    return Topic(subject, place, ", ".join(years or _YEARS.findall(heading)))
