"""What a table shows of its empty and suppressed counts, held against what the options say of them."""

import re
from collections.abc import Iterator

import numpy as np

from nestmap.errors import plural
from nestmap.reading.labelling import Reading
from nestmap.reading.rows import Rows
from nestmap.reading.values.numbers import is_empty, suppressed_range

USUAL_LIMITS = (5, 20)
"""Publishers hide counts below a limit in this range."""

_LIMITS = {
    r"(?:<|under|below|less than|fewer than) ?(?P<end>\d+)": -1,
    r"(?P<end>\d+) (?:\w+ )?or (?:fewer|less)|(?:<=|≤) ?(?P<most>\d+)": 0,
    r"\b(?P<start>[01]) ?(?:-|to|and) ?(?P<end>\d+)\b": 0,
}
_OF_COUNTS = re.compile(r"count|cases|deaths|events|number|values|cells|data")
_OF_OTHERS = re.compile(r"^\W*(\d+\W+)?((the|crude|death|age.adjusted) )*(rates?|populations?|percent)")
# With so many counts just above a gap, the chance that none falls in it is under 0.1%.
_TELLING = 10


def check_blanks(rows: Rows, reading: Reading) -> None:
    """Blanks count as missing, unless `--blank` is given. That is wrong if they are the lowest counts."""
    request = reading.request
    if request.blank or not (unknown := np.isnan(rows.lower) & ~rows.absent).any():
        return
    table = reading.table.select(rows.at[unknown])
    blank = unknown.copy()
    blank[unknown] = np.any([is_empty(table, column, request.missing) for column in reading.observed], axis=0)
    exact = (rows.lower == rows.upper) & ~rows.absent
    if not (blank := blank & (rows.size > 0)).any() or not exact.any():
        return
    least, held = int(rows.lower[exact].min()), rows.log.in_blanks
    due = rows.size[blank] * rows.lower[exact].sum() / max(rows.size[exact].sum(), 1e-300)
    hides_small = USUAL_LIMITS[0] <= least <= USUAL_LIMITS[1] + 1 and bool(np.median(due) < 2 * least)
    signs = [f"a total shows that they hold {held:,.0f} cases"] if held is not None else []
    if held == 0 or (held is None and 0 < least < USUAL_LIMITS[0]):
        signs, meaning, option = [*signs, *(["no count is 0"] if least > 0 else [])], "zeros", "--blank zero"
    elif hides_small or (held and held < USUAL_LIMITS[1] * blank.sum()):
        stated = "" if request.suppressed else f" --suppressed {f'0-{least - 1}' if hides_small else 'RANGE'}"
        signs, meaning = [*signs, *([f"no count is below {least}"] if hides_small else [])], "suppressed"
        option = f"--blank suppressed{stated}"
    else:
        return
    rows.tell(
        f"{plural(int(blank.sum()), 'count is', 'counts are')} blank, and {' and '.join(signs)}, so the blanks look "
        f"{'like zeros' if meaning == 'zeros' else meaning}. They were taken as missing, which makes the rates "
        f"too high. Give {option}, or --blank missing if they are unknown.",
        serious=True,
    )


def stated_limit(footer: tuple[str, ...]) -> tuple[int | None, int] | None:
    """The least count that a footer says is hidden, if it says, and the greatest.

    >>> stated_limit(("Rates under 20 cases are unreliable.", "Counts under 16 are", "suppressed."))
    (None, 15)
    """
    for sentence in re.split(r"(?<=[.;])\s", " ".join(footer).lower()):
        if (
            re.search("suppress|withheld|masked", sentence)
            and _OF_COUNTS.search(sentence)
            and not _OF_OTHERS.search(sentence)
        ):
            for pattern, shift in _LIMITS.items():
                if found := re.search(pattern, sentence):
                    numbers = {name: int(number) for name, number in found.groupdict().items() if number}
                    if 0 < (most := numbers.get("end", numbers.get("most", 0)) + shift) < 50:
                        return numbers.get("start"), most
    return None


def _contradictions(rows: Rows, least: int, most: int, hidden: np.ndarray) -> Iterator[str]:
    exact = (rows.lower == rows.upper) & ~rows.absent
    shown = rows.lower[exact]
    first = int((shown == 0).any())
    if (stated := stated_limit(rows.table.footer)) and (stated[1] != most or stated[0] not in (None, least)):
        start = first if stated[0] is None else stated[0]
        yield f"its footer says that counts up to {stated[1]} are hidden, so the range should be {start}-{stated[1]}"
        return
    if (inside := exact & (rows.lower >= max(least, 1)) & (rows.lower <= most)).any():
        yield f"it shows counts in that range, in {rows.cite(inside)}, so the marks may hide others"
    elif (above := shown[shown > most]).size:
        lowest = int(above.min())
        if (above < 2 * lowest - most - 1).sum() >= _TELLING:
            yield f"the least count that it shows above that is {lowest}, so the range looks like {first}-{lowest - 1}"
    # The rate of the cells that are shown is if anything too high, which understates the zeros.
    due = rows.size[hidden] * shown.sum() / max(rows.size[exact].sum(), 1e-300)
    if least > 0 and not first and not (rows.lower[rows.absent] == 0).any() and np.exp(-due[due > 0]).sum() > _TELLING:
        yield f"it shows no 0 where many are due, so the range looks like 0-{most}"


def check_suppressed_range(rows: Rows, suppressed: str | None) -> None:
    if suppressed is None:
        return
    least, most = suppressed_range(suppressed)
    hidden = (rows.lower <= least) & (rows.upper == most)
    if hidden.any() and (found := list(_contradictions(rows, least, most, hidden))):
        rows.tell(
            f"the suppressed counts were read as {least} to {most}, but {'; and '.join(found)}. A wrong range biases "
            "the rates. Check the publisher's rule.",
            serious=True,
        )
