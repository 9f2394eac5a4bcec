"""Each row's area, from an id that may be spread over columns or share its cell with a name."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from nestmap.geography.ids import PARTS, code_and_name, id_key
from nestmap.reading.rows import TOTAL, Axis, Role, first_rows, groups
from nestmap.reading.tables.sources import Coding
from nestmap.reading.tables.table import Table
from nestmap.reading.values.labels import says_total

_SAMPLE = 300
_MOST_LOST_ZEROS = 4
# Shorter numbers before a name, as in "12 North", are as often part of it.
_SHORTEST_LEADING_CODE = 4

Spelling = Callable[[Sequence[str]], str]


def area_axis(table: Table, parts: Sequence[Axis], known: Callable[[], set[str]]) -> tuple[Axis, dict[str, str]]:
    """The areas, spelt as the keys in `known` are if that can be done, and any names that their labels held."""
    if len(parts) > 1:
        return _combined(_as_they_match(table, parts, keys := known()), keys), {}
    (area,) = parts
    if (coding := table.codings.get(area.name)) and coding.codes:
        return _by_code(table, area, coding, known())
    sample = area.labels[np.linspace(0, len(area) - 1, min(len(area), _SAMPLE)).astype(int)]
    if 2 * sum(map(bool, map(code_and_name, sample))) < len(sample):
        return area, {}
    pairs = [code_and_name(label) or (label, "") for label in area.labels]
    codes = [code for code, _ in pairs]
    whole, split = (sum(id_key(label) in known() for label in labels) for labels in (area.labels, codes))
    evident = all(
        len(code) >= _SHORTEST_LEADING_CODE or not (name and label.startswith(code))
        for label, (code, name) in zip(area.labels, pairs, strict=True)
    )
    if len(set(codes)) < len(codes) or not (split > whole or (evident and not whole)):
        return area, {}
    code, name = next(pair for pair in pairs if pair[1])
    table.notes.append(f"{table.source}: {area.name!r} was split into ids and names, such as {code} and {name!r}.")
    return area.renamed(codes), {code: name for code, name in pairs if name}


def _by_code(table: Table, area: Axis, coding: Coding, known: set[str]) -> tuple[Axis, dict[str, str]]:
    """Of ids that have value labels, the codes serve if the labels repeat or match fewer of the known areas."""
    codes = [coding.codes.get(label, label) for label in area.labels]
    by_label, by_code = (sum(id_key(each) in known for each in ids) for ids in (area.labels, codes))
    if by_code <= by_label and not coding.labels_repeat:
        return area, {}
    table.notes.append(f"{table.source}: the codes in {area.name!r} are the ids, and their value labels the names.")
    return area.renamed(codes), {code: label for code, label in zip(codes, area.labels, strict=True) if code != label}


def _as_they_match(table: Table, parts: Sequence[Axis], known: set[str]) -> Sequence[Axis]:
    """The parts of an id with their codes in place of any value labels, if those make more of the known areas."""
    if not (codes := {part.name: table.codings[part.name].codes for part in parts if part.name in table.codings}):
        return parts
    coded = [part.renamed([codes.get(part.name, {}).get(label, label) for label in part.labels]) for part in parts]
    return max(parts, coded, key=lambda each: sum(id_key(label) in known for label in _combined(each, known).labels))


def _combined(parts: Sequence[Axis], known: set[str]) -> Axis:
    codes = pd.factorize(groups(parts, len(parts[0].codes)))[0]
    pieces = list(zip(*(part.labels[part.codes[first_rows(codes)]] for part in parts), strict=True))
    sample = pieces[:: max(1, len(pieces) // _SAMPLE)]
    spell = max(spellings(pieces), key=lambda spell: sum(id_key(spell(piece)) in known for piece in sample))
    labels = [TOTAL if any(map(says_total, piece)) else spell(piece) if all(piece) else "" for piece in pieces]
    area = Axis(PARTS.join(part.name for part in parts), Role.AREA, codes, np.array(labels, dtype=object))
    return area.renamed(labels)


def spellings(pieces: Sequence[Sequence[str]]) -> Iterator[Spelling]:
    """The ways to make one id of several columns. State 13 and county 1 may be 13001.

    >>> [spell(["13", "1"]) for spell in spellings([["13", "1"]])][:4]
    ['13 / 1', '131', '1301', '13001']
    """
    yield PARTS.join
    longest = [
        max((len(code) for code in column if code.isdecimal()), default=0) for column in zip(*pieces, strict=True)
    ]
    for widths in product(*(range(least, least + _MOST_LOST_ZEROS + 1) if least else [0] for least in longest[1:])):
        for between in ("", "-", "_", ".") if widths == tuple(longest[1:]) else ("",):
            if not between or len(pieces) > 1:
                yield lambda piece, w=(0, *widths), b=between: b.join(map(str.zfill, piece, w))  # type: ignore[misc]
