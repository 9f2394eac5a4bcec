"""What a table's counts are of, where and when, for the title of a report."""

import re

import numpy as np

from nestmap.datasets.origin import Topic
from nestmap.geography.ids import match_ids
from nestmap.options.checks import as_columns, parse_conditions
from nestmap.options.inputs import US_COUNTIES, US_STATES
from nestmap.reading.request import TableRequest
from nestmap.text import fold, tidy

_YEARS = re.compile(r"(?<!\d)(?:19|20)\d\d(?:-(?:19|20)\d\d)?(?!\d)")
_SAYING_NOTHING = {"case", "cases", "count", "counts", "events", "number", "obs", "observed", "total", "value", "cum"}
_MOST_STATES = 3
_NATION = "the United States"


def _counties_place(ids: np.ndarray) -> tuple[str, bool]:
    """The states that some counties lie in, and whether the counties cover them."""
    from nestmap.datasets.us_counties import county_map, every_county

    counties = every_county()
    found = list(match_ids(ids.tolist(), counties.index.tolist()).values())
    names = sorted(set(counties.loc[found, "state_name"]))
    if len(names) > _MOST_STATES:
        return _NATION, False
    return " and ".join(names), len(names) == 1 and set(county_map(found).features) <= set(found)


def _place(request: TableRequest, ids: np.ndarray) -> tuple[str, str]:
    """Where the areas lie, and the name of all of them together. Some of a state's counties are not that state."""
    if name := tidy(request.region_name or ""):
        return name, name
    boundaries = request.boundaries if isinstance(request.boundaries, str) else None
    if boundaries == US_COUNTIES:
        place, is_whole = _counties_place(ids)
        return place, place if is_whole else ""
    return _NATION if boundaries == US_STATES else "", ""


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
    place, region = _place(request, ids)
    return Topic(subject, place, ", ".join(years or _YEARS.findall(heading)), region, tidy(request.source or ""))
