"""Ids as spreadsheets mangle them, and matching them between files."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from nestmap.text import fold

_WHOLE_WITH_POINT = re.compile(r"(\d+)(?:[.,]0{1,2}|[.,]0{4,}|(?<=\d{4})[.,]000)")
_WITH_FRACTION = re.compile(r"\d+[.,]\d*[1-9]\d*")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[,. ']\d{3})+")
_CODE = r"(?P<code>[A-Za-z]{0,3}\d[\dA-Za-z]*(?:[-.]\d+)*)"
_NAME_THEN_CODE = re.compile(rf"(?:[A-Z]{{2}}: )?(?P<name>.+?) [(\[]{_CODE}[)\]](?: - .*| ?\(.*\))?")
_CODE_THEN_NAME = re.compile(rf"{_CODE}(?: ?[-–:|] ?| )(?P<name>[^\W\d].+)")
PARTS = " / "
"""Joins the parts of an id that is held in several columns."""
EXPONENT = re.compile(r"(\d)[.,](\d+)[eE]\+(\d{1,2})")


def restore_ids(ids: Sequence[str]) -> list[str]:
    """Undo the formatting of ids as numbers, where no digit was lost. Codes such as 1.0 beside 1.1 stay.

    >>> restore_ids(["13001.0", "1.3003E+04", "3.6E+10", "1-2"])
    ['13001', '13003', '3.6E+10', '1-2']
    """
    marked = {area for area in ids if "." in area or "," in area}
    dotted_codes = any(_WITH_FRACTION.fullmatch(area) for area in marked)
    restored = {}
    for area in marked:
        if not dotted_codes and (match := _WHOLE_WITH_POINT.fullmatch(area)):
            restored[area] = match[1]
        elif match := EXPONENT.fullmatch(area):
            digits, length = match[1] + match[2], int(match[3]) + 1
            if len(digits) >= length and not digits[length:].strip("0"):
                restored[area] = digits[:length]
    return [restored.get(area, area) for area in ids] if restored else list(ids)


@lru_cache(maxsize=2**17)
def id_key(area: str) -> str:
    """What is left of an id however it was saved.

    >>> {id_key(area) for area in ("01001", "1001", "1,001", "'01001", '="01001"')}
    {'1001'}
    """
    key = fold(area)
    if not key.isdigit():
        if PARTS in key:
            return PARTS.join(map(id_key, key.split(PARTS)))
        key = key.removeprefix("'").removeprefix('="').removesuffix('"')
        key = re.sub(r"\D", "", key) if _GROUPED.fullmatch(key) else key
    return (key.lstrip("0") or "0") if key.isdigit() else key


def code_and_name(label: str) -> tuple[str, str] | None:
    """The two parts of a label that holds both.

    >>> code_and_name("KY: Adair County (21001)"), code_and_name("355030 São Paulo"), code_and_name("Ben Hill")
    (('21001', 'Adair County'), ('355030', 'São Paulo'), None)
    """
    match = _NAME_THEN_CODE.fullmatch(label) or _CODE_THEN_NAME.fullmatch(label)
    return (match["code"], match["name"]) if match else None


def match_ids(ids: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """For each id, the same one among `others`, else the only one there with the same `id_key`.

    >>> match_ids(["1001", "2", "9"], ["01001", "2", "02"])
    {'1001': '01001', '2': '2'}
    """
    exact = set(others)
    if exact.issuperset(ids):
        return {area: area for area in ids}
    by_key = defaultdict(list)
    for other in exact:
        by_key[id_key(other)].append(other)
    candidates = {area: [area] if area in exact else by_key[id_key(area)] for area in ids}
    return {area: found[0] for area, found in candidates.items() if len(found) == 1}


def better_spelling(own: str, other: str) -> str:
    """Of two spellings of one id, the one that kept its digits and leading zeros; else the other file's.

    >>> better_spelling("1001", "01001"), better_spelling("01001", "1001")
    ('01001', '01001')
    """
    return max(other, own, key=lambda area: len(area) if area.isdigit() else 0)
