"""The many ways in which people and spreadsheets write an age group."""

import math
import re
from collections.abc import Iterable
from enum import Enum
from itertools import pairwise

import numpy as np

from nestmap.datasets.ages import AgeGroup
from nestmap.errors import InputError, listing
from nestmap.reading.tables.table import Table
from nestmap.reading.values.ranges import range_from_date
from nestmap.text import fold

# A last group written as 85-99 or 85-120 is meant to hold everyone from 85 on.
_OLDEST = 99
_MOST_CODES = 30
_FILLER = re.compile(r"(?<![a-z])(?:years?|yrs?|y|old|of|age[ds]?)(?![a-z])")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_TOTAL = re.compile(r"(?:grand |sub)?totals?|all(?: groups)?(?: combined)?|overall|any")
_UNKNOWN = re.compile(r"unk(?:nown)?|not (?:stated|known|reported|specified)|unspecified|missing|ns|n/?a|999")


class NotAGroup(Enum):
    """What else a cell of an age column can mean."""

    TOTAL = "total"
    UNKNOWN = "unknown"


def _plain(label: str) -> str:
    if ends := range_from_date(label):
        return f"{ends[0]}-{ends[1]}"
    text = fold(_CAMEL_CASE.sub(" ", label)).lstrip("'").replace("≥", ">=").replace("≤", "<=").replace("_", " ")
    return " ".join(_FILLER.sub(" ", text).split())


# Each form's numbers mean: `range` both ends, `halfopen` a start and the next start, `below` the next start,
# `through` the last age, `from` the first age, `over` the first age or the one before it, `start` the first age.
_FORMS = {
    "start": r"(\d{1,3})(?:\.0)?",
    "range": r"(?:from )?(\d{1,3}) ?(?:-+|to|through|\.| ) ?(\d{1,3})",
    "halfopen": r"\[(\d{1,3}), ?(\d{1,3})\)|(\d{1,3}) ?(?:-|to) ?(?:<|under) ?(\d{1,3})",
    "below": r"(?:<|lt|under|below|less than|younger than)[ .]?(\d{1,3})",
    "through": r"(?:<=|le|up to) ?(\d{1,3})|(\d{1,3}) (?:and|or|&) (?:under|younger|less|below)",
    "from": r"(\d{1,3}) ?(?:\+|-|plus|(?:and |or |& ?)?(?:over|older|above|more|up))|(?:>=|ge) ?(\d{1,3})"
    r"|\[(\d{1,3}), ?inf[)\]]",
    "over": r"(?:>|over|above|older than) ?(\d{1,3})",
}


def _form(text: str) -> tuple[str, list[int]] | None:
    for form, pattern in _FORMS.items():
        if found := re.fullmatch(pattern, text):
            numbers = [int(number) for number in found.groups() if number is not None]
            return (form, numbers) if numbers == sorted(numbers) and numbers[0] < 130 else None
    return None


def _resolve(forms: dict[str, tuple[str, list[int]]]) -> dict[str, AgeGroup]:
    """Settle the forms whose meaning depends on the other labels."""
    ranges = sorted({(numbers[0], numbers[1]) for form, numbers in forms.values() if form == "range"})
    shares_ends = len(ranges) > 1 and all(first[1] == second[0] for first, second in pairwise(ranges))
    groups = {}
    for label, (form, numbers) in forms.items():
        first, last = numbers[0], numbers[-1]
        if form == "range":
            is_top = last >= _OLDEST and all(other[0] <= first for _, other in forms.values())
            groups[label] = AgeGroup(first, math.inf if is_top else last + (not shares_ends))
        elif form in ("halfopen", "below", "through"):
            groups[label] = AgeGroup(first if form == "halfopen" else 0, last + (form == "through"))
        elif form == "from":
            groups[label] = AgeGroup(first, math.inf)
    ends = {group.end for group in groups.values()}
    for label, (form, (first, *_)) in forms.items():
        if form == "over":
            groups[label] = AgeGroup(first + (first + 1 in ends), math.inf)
    written = {group.start for group in groups.values()}
    starts = written | {numbers[0] for form, numbers in forms.values() if form == "start"}
    for label, (form, (first, *_)) in forms.items():
        if form == "start" and first == 1 and 1 in written and 0 not in starts:
            groups[label] = AgeGroup(0, 1)  # CDC WONDER's code for infants
        elif form == "start":
            groups[label] = AgeGroup(first, min((start for start in starts if start > first), default=math.inf))
    return groups


def parse_ages(labels: Iterable[str]) -> dict[str, AgeGroup | NotAGroup | None]:
    """The meaning of each label of one age column; None where it has none.

    A lone number is the age at which a group starts.

    >>> [str(group) for group in parse_ages(["00 years", "4-Jan", "5 to 84", "85 and over"]).values()]
    ['<1', '1-4', '5-84', '85+']
    """
    texts = {label: _plain(label) for label in labels}
    groups = _resolve({label: form for label, text in texts.items() if (form := _form(text))})
    others = {NotAGroup.TOTAL: _TOTAL, NotAGroup.UNKNOWN: _UNKNOWN}
    return {
        label: next((kind for kind, pattern in others.items() if pattern.fullmatch(text)), groups.get(label))
        for label, text in texts.items()
    }


def read_ages(table: Table, column: str) -> dict[str, AgeGroup | NotAGroup | None]:
    """The meaning of each label in a table's column, all of which must have one."""
    meanings = parse_ages(dict.fromkeys(table[column]))
    unread = np.array([meanings[label] is None for label in table[column]])
    remedy = (
        f"Write ages such as <1, 1-4 and 85+, or 'Unknown'. --recode '{column}:OLD=NEW' can do that for each label."
    )
    table.complain(unread, column, "not an age group", remedy)
    table.check()
    if set(meanings.values()) == {NotAGroup.TOTAL}:
        return dict.fromkeys(meanings, AgeGroup(0, math.inf))
    groups = [label for label, meaning in meanings.items() if isinstance(meaning, AgeGroup)]
    if not groups:
        raise InputError(f"{table.source}, column {column!r}: no row has a known age. Check the column.")
    if len(groups) > 1 and all(label.isdecimal() for label in groups):
        numbers = sorted({int(label) for label in groups})
        if numbers[-1] < _MOST_CODES and numbers[-1] - numbers[0] < len(numbers):
            raise InputError(
                f"{table.source}, column {column!r}: the numbers {numbers[0]} to {numbers[-1]} look like codes, not "
                "ages. Put SEER*Stat's .dic file beside the table, or write the groups as ranges, such as 0-4 or 7-7."
            )
    oldest = max(meaning for meaning in meanings.values() if isinstance(meaning, AgeGroup))
    if all(label.isdecimal() for label in groups):
        table.notes.append(f"{table.source}: {column!r} was read as the ages at which groups start, the last {oldest}.")
    closed = [
        label for label, age in meanings.items() if isinstance(age, AgeGroup) and age != oldest and oldest.holds(age)
    ]
    if closed and math.isinf(oldest.end):
        table.notes.append(
            f"{table.source}: the oldest group is also written {listing(closed)}; all are read as {oldest}."
        )
        meanings |= dict.fromkeys(closed, oldest)
    return meanings
