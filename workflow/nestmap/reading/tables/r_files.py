"""Data frames from R's files, with the classes of base R, bit64 and haven."""

import datetime
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from nestmap.errors import InputError
from nestmap.geography.r_objects import RObject, r_frames
from nestmap.reading.tables.coded import with_labels
from nestmap.reading.tables.layout import FIRST_COLUMN
from nestmap.reading.tables.sources import CODINGS, Coding

_DAY = 86_400
_NO_INTEGER64 = np.iinfo(np.int64).min
_NO_ZONE = (
    "R stored these times without a time zone, and they were read in this computer's, as R would read them. If they "
    "were saved in another zone, some fall on the wrong day. In R, save the column as dates, with as.Date(format(x))."
)


def _written(seconds: np.ndarray, zone: datetime.tzinfo | None) -> pd.Series:
    """Moments as text in a zone, which for None is this computer's. Midnight is left out."""

    def write(moment: float) -> str | None:
        try:
            time = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(seconds=moment)
            return f"{time.astimezone(zone):%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
        except (OverflowError, OSError, ValueError):
            return None

    values = pd.Series(seconds)
    return values.map({moment: write(moment) for moment in values.dropna().unique().tolist()})


def _times(column: RObject) -> tuple[pd.Series, Coding | None]:
    with suppress(ZoneInfoNotFoundError, ValueError):
        if name := "".join(column.texts("tzone")[:1]):
            return _written(column.values, ZoneInfo(name)), None
    # Dates that were stored as times are midnights in the zone in which they were made.
    for zone in (datetime.UTC, None):
        if not (times := _written(column.values, zone)).dropna().astype(str).str.contains(":").any():
            return times, None
    return times, Coding(warning=_NO_ZONE)


def _broken_down_times(column: RObject) -> pd.Series:
    """The class POSIXlt holds the fields of the local time."""
    fields = {name: part.values for name, part in column.members}
    parts = {"year": fields["year"] + 1900, "month": fields["mon"] + 1, "day": fields["mday"]}
    return pd.to_datetime(pd.DataFrame(parts), errors="coerce").dt.strftime("%Y-%m-%d")


def _with_tags(values: Any) -> list[Any]:
    """haven keeps the letter of a missing value of Stata or SAS, such as `.a`, in the bits of an NA."""
    if isinstance(values, list):
        return values
    tags = np.where(np.isnan(values), values.view(np.uint64) >> 32 & 0xFF, 0).tolist()
    return [f".{chr(tag)}" if tag else value for value, tag in zip(values.tolist(), tags, strict=True)]


def _labelled(column: RObject) -> tuple[pd.Series, Coding]:
    stated, is_text = column.attributes, isinstance(column.values, list)
    labels = (
        dict(zip(_with_tags(stated["labels"].values), stated["labels"].texts("names"), strict=False))
        if "labels" in stated
        else {}
    )
    listed = list(stated["na_values"].values) if "na_values" in stated else []
    least, most = stated["na_range"].values if "na_range" in stated and not is_text else (np.inf, -np.inf)

    def is_missing(code: Any) -> bool:
        return code in listed or (not is_text and (isinstance(code, str) or bool(least <= code <= most)))

    return with_labels(pd.Series(_with_tags(column.values), dtype=object), labels, is_missing)


def _column(column: RObject) -> tuple[pd.Series, Coding | None] | None:
    """None for a column of lists, such as a map's shapes."""
    values = column.values
    if column.is_a("POSIXlt"):
        return _broken_down_times(column), None
    if values is None or (isinstance(values, list) and any(isinstance(value, RObject) for value in values[:1])):
        return None
    if column.is_a("factor"):
        labels = pd.Series(values).map(dict(enumerate(levels := column.texts("levels"), 1)))
        return labels.astype(pd.CategoricalDtype(list(dict.fromkeys(levels)))), None
    if column.is_a("integer64"):
        whole = values.view(np.int64)
        return pd.Series(whole, dtype="Int64").mask(whole == _NO_INTEGER64), None
    if column.is_a("POSIXct"):
        return _times(column)
    if column.is_a("Date"):
        return _written(np.floor(values) * _DAY, datetime.UTC), None
    if column.is_a("yearmon") or column.is_a("yearqtr"):
        count, form = (12, "{}-{:02}") if column.is_a("yearmon") else (4, "{}Q{}")
        return pd.Series(np.rint(values * count)).map(
            lambda at: form.format(int(at // count), int(at % count) + 1), "ignore"
        ), None
    if column.attributes.keys() & {"labels", "na_values", "na_range"}:
        return _labelled(column)
    return pd.Series(values, dtype=object if isinstance(values, list) else float), None


def _row_count(frame: RObject) -> int:
    names = frame.attributes["row.names"].values if "row.names" in frame.attributes else []
    # R stores the row names 1 to n as NA and -n.
    return abs(int(names[1])) if len(names) == 2 and not isinstance(names, list) and np.isnan(names[0]) else len(names)


def _data_frame(frame: RObject) -> pd.DataFrame:
    """A column that is no plain vector, such as a matrix of several columns, is left out."""
    rows, names, columns, codings = _row_count(frame), [], [], dict[str, Coding]()
    if row_names := frame.texts("row.names"):
        names, columns = [FIRST_COLUMN], [pd.Series(row_names)]
    for name, member in frame.members:
        try:
            values, coding = _column(member) or (pd.Series(), None)
        except (AttributeError, LookupError, TypeError, ValueError):
            continue
        if len(values) == rows:
            names, columns = [*names, name], [*columns, values]
            codings |= {name: coding} if coding else {}
    table = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    table.attrs[CODINGS] = codings
    return table


def read_r(content: bytes, source: str) -> dict[str, pd.DataFrame]:
    if not (frames := r_frames(content)):
        raise InputError(f"{source} holds no data frame. In R, save the table with write.csv.")
    return {name: _data_frame(frame) for name, frame in frames.items()}
