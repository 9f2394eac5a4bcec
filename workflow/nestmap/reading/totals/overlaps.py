"""Causes that overlap, such as all cancers and lung cancer, whose sum would count cases twice."""

import re
import shlex
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, permutations

import numpy as np

from nestmap.errors import listing
from nestmap.reading.labelling import Reading
from nestmap.reading.periods.conventions import words
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Role, Rows
from nestmap.reading.values.labels import is_aside, splits_people
from nestmap.text import fold

_CODE = r"\*?([a-z])(\d\d)(?:\.(\d{1,2}))?"
_ICD = re.compile(rf"(?<![\w.]){_CODE}(?: ?(?:-|to) ?{_CODE.replace('([a-z])', '([a-z]?)')})?(?![\w.])")
_EXCEPT = re.compile(r"\b(?:excl\w*|except|without|other than|minus)\b")
_THE_REST = re.compile(r"\b(other|others|residual|remainder|remaining|rest)\b")
_ALL = re.compile(r"\b(all|total|any|combined)\b")
_NOT_A_PART = "non not no other without except excluding unspecified unknown under over plus"
_ANY_MENTION = re.compile(r"\bmcd\b|\bmcod\b|multiple causes?|mention|contribut\w+ causes?|any listed")
_MOST_LABELS = 300
_CODES_IN_A_LETTER = 10_000


def _position(letter: str, number: str, decimals: str, filler: str) -> int:
    return (ord(letter) * 100 + int(number)) * 100 + int(decimals.ljust(2, filler))


def _codes(text: str) -> set[int]:
    found: set[int] = set()
    for letter, number, decimals, last_letter, last_number, last_decimals in _ICD.findall(text):
        last = (last_letter or letter, last_number, last_decimals) if last_number else (letter, number, decimals)
        found.update(range(_position(letter, number, decimals, "0"), _position(*last, "9") + 1))
    return found


def icd_codes(label: str) -> set[int]:
    """A number for each ICD-10 code, to two decimals, that a label covers.

    >>> len(icd_codes("Cancers (C00-C97, excl. C44)")), icd_codes("Lung (C34.1)") < icd_codes("C33-34")
    (9700, True)
    """
    text = fold(label)
    # In "Cancers except skin (C00-C43, C45-C97)" the word comes before any code, and excludes none.
    first = match.start() if (match := _ICD.search(text)) else len(text)
    if _EXCEPT.search(text[:first]) and "(" not in _EXCEPT.split(text[:first])[-1]:
        return set()
    included, *excluded = _EXCEPT.split(text[first:], maxsplit=1)
    return _codes(included) - _codes(" ".join(excluded))


def overlapping_codes(labels: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs of labels that share codes, the wider first. One for all the rest may name the range that it fills."""
    codes = {label: icd_codes(label) for label in labels[:_MOST_LABELS]}
    pairs = combinations(sorted(filter(codes.get, codes), key=lambda label: -len(codes[label])), 2)
    return [
        (wider, other)
        for wider, other in pairs
        if not codes[wider].isdisjoint(codes[other])
        and not (codes[wider] != codes[other] and _is_the_rest(wider, codes[wider]))
        and (codes[wider] != codes[other] or not _starts_as_the_rest(wider + " " + other))
    ]


def _starts_as_the_rest(label: str) -> bool:
    text = fold(label)
    return bool(_THE_REST.match(text.lstrip("#").removeprefix("all ")) or re.search("residual|remainder|rest of", text))


def _is_the_rest(label: str, codes: set[int]) -> bool:
    """The blocks of the ICD have names such as "Other heart diseases" too, but none of those spans half a chapter."""
    is_a_block = fold(label).lstrip("#").startswith("other") and len(codes) < _CODES_IN_A_LETTER / 2
    return _starts_as_the_rest(label) and (not is_a_block or bool(re.search("residual|remainder|rest of", fold(label))))


def _words(label: str) -> set[str]:
    found = re.findall(r"[^\W\d_]+|\d+", re.sub(r"\(.*\)", "", fold(label)))
    return {word.removesuffix("s") for word in found} - {""}


def overlapping_words(labels: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Pairs whose first label reads as holding the second, as "Cancer" or "Sites, all" holds "Lung cancer"."""
    terms = {label: _words(label) for label in labels[:_MOST_LABELS]}
    plain = {label: fold(label).replace("_", " ") for label in terms}
    wholes = {label for label, text in plain.items() if _ALL.search(text) and not _THE_REST.search(text)}
    negations = _words(_NOT_A_PART)
    for wider, other in permutations(terms, 2):
        says_all = wider in wholes and other not in wholes
        added = {word for word in terms[other] - terms[wider] if not word.isdecimal()}
        is_special = terms[wider] and terms[wider] < terms[other] and added and not added & negations
        if says_all or is_special:
            yield wider, other


def _is_by_mention(axis: Axis) -> bool:
    return len(axis) > 1 and bool(_ANY_MENTION.search(words(axis.name)))


def _causes(axis: Axis) -> list[str]:
    return [label for label in axis.labels if not is_aside(label) or _ALL.search(fold(label))]


def _sharing_codes(rows: Rows, axis: Axis) -> list[tuple[str, str]]:
    """A value called "other" that somewhere has fewer cases than a value within its range is the rest of that range."""
    pairs = overlapping_codes(_causes(axis))
    borne_out = _borne_out(rows, axis, [pair for pair in pairs if _starts_as_the_rest(pair[0])])
    return [pair for pair in pairs if pair in borne_out or not _starts_as_the_rest(pair[0])]


def must_overlap(rows: Rows, axis: Axis) -> bool:
    """Whether `check_overlaps` refuses the values of an axis."""
    return not (axis.spans or splits_people(axis.name)) and (_is_by_mention(axis) or bool(_sharing_codes(rows, axis)))


def check_overlaps(rows: Rows, request: TableRequest, only: str | None = None) -> None:
    """Refuse causes whose codes overlap. Warn of those whose words say so, if their counts bear it out.

    `only` names the one axis to look at.
    """
    for axis in rows.having(Role.SUMMED, Role.STRATUM) if not request.keep_totals else ():
        if axis.spans or splits_people(axis.name) or only not in (None, axis.name):
            continue
        if _is_by_mention(axis):
            rows.refuse(
                f"by its name, {axis.name!r} counts a death under every cause that is mentioned for it, so a sum of "
                f"its values would count deaths several times. Choose one, as with --where "
                f"{shlex.quote(f'{axis.name}={axis.labels[0]}')}, or give the column to --by. For all deaths, export "
                "the table without it. If each case has only one of the values, give --keep-totals."
            )
            continue
        labels = _causes(axis)
        if pairs := _sharing_codes(rows, axis):
            rows.refuse(
                f"by their ICD codes, values of {axis.name!r} overlap, so their sum would count cases twice: "
                f"{_shown(pairs)}. Choose values that do not, as with {_choice(axis, pairs)}. If the labels are no "
                "such codes, give --keep-totals."
            )
            continue
        # Rows with people of their own are groups, such as "Urban" and "Urban fringe", and not causes.
        are_causes = axis.name in rows.shared or request.size_is_expected or np.isnan(rows.size).all()
        worded = [pair for pair in overlapping_words(labels) if not all(map(icd_codes, pair))] if are_causes else []
        if pairs := _borne_out(rows, axis, worded):
            rows.tell(
                f"by their labels and counts, values of {axis.name!r} may overlap: {_shown(pairs)}. They were all "
                f"used, so cases may count twice. Choose values that do not overlap, as with {_choice(axis, pairs)}. "
                "If none do, give --keep-totals.",
                serious=True,
            )


def check_overlapping_columns(rows: Rows, reading: Reading) -> None:
    """The same for several columns of cases, which are summed."""
    if len(columns := reading.observed) < 2 or reading.request.keep_totals:
        return
    if pairs := overlapping_codes(columns):
        rows.refuse(
            f"by their ICD codes, columns of cases overlap, so their sum would count cases twice: {_shown(pairs)}. "
            "Name columns that do not. If the names are no such codes, give --keep-totals."
        )
        return
    counts = cache(reading.exact_counts)
    worded = (pair for pair in overlapping_words(columns) if not all(map(icd_codes, pair)))
    if pairs := [pair for pair in worded if not (counts(pair[0]) < counts(pair[1])).any()]:
        rows.tell(
            f"by their names and counts, columns of cases may overlap: {_shown(pairs)}. They were summed, so cases "
            "may count twice. Name columns that do not overlap. If none do, give --keep-totals.",
            serious=True,
        )


def _shown(pairs: list[tuple[str, str]]) -> str:
    return listing((f"{wider!r} and {other!r}" for wider, other in pairs), 3)


def _choice(axis: Axis, pairs: list[tuple[str, str]]) -> str:
    """Options that leave out the narrower values if they are few, and else choose the widest."""
    narrower = dict.fromkeys(other for _, other in pairs)
    conditions = [f"!={label}" for label in narrower] if len(narrower) <= 3 else [f"={pairs[0][0]}"]
    return " ".join(f"--where {shlex.quote(axis.name + condition)}" for condition in conditions)


def _borne_out(rows: Rows, axis: Axis, pairs: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """The pairs whose first label nowhere has fewer cases than the second."""
    if not pairs:
        return []
    cells, positions = rows.groups(rows.others(axis)), {label: at for at, label in enumerate(axis.labels)}

    def counts(label: str, bound: np.ndarray) -> np.ndarray:
        own = axis.codes == positions[label]
        return np.bincount(cells[own], bound[own], cells.max() + 1)

    return [
        pair for pair in pairs[:_MOST_LABELS] if not (counts(pair[0], rows.upper) < counts(pair[1], rows.lower)).any()
    ]
