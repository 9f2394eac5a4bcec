"""The one exception that users are meant to see, and help in wording it."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffd]")


def printable(text: str) -> str:
    """Text from a file, without the characters that would garble or steer a terminal."""
    return _UNPRINTABLE.sub("?", text)


class InputError(ValueError):
    """Something the user can mend. Each problem names where it is, its cause and the remedy."""

    def __init__(self, *problems: str) -> None:
        self.problems = tuple(map(printable, problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n".join([f"{len(self.problems)} problems:", *(f"- {problem}" for problem in self.problems)])


def listing(items: Iterable[object], most: int = 10) -> str:
    """Join items for a message.

    >>> listing("abcd", most=2)
    'a, b and 2 more'
    """
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def plural(count: int, noun: str, nouns: str | None = None) -> str:
    """A count with its noun.

    >>> plural(1, "fit"), plural(1200, "county", "counties")
    ('1 fit', '1,200 counties')
    """
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def suggestion(wrong: object, choices: Iterable[str]) -> str:
    """Point at the nearest right name, or list them all when none is near.

    >>> suggestion("sede", ["seed", "results"])
    "Did you mean 'seed'?"
    """
    names = list(choices)
    if same := [name for name in names if name.casefold() == str(wrong).casefold()]:
        return f"Did you mean {same[0]!r}?"
    # People shorten a name more often than they put something before it.
    alike = [name for name in names if name[:3] == str(wrong)[:3]]
    nearest = get_close_matches(str(wrong), alike, 1, 0.75) or get_close_matches(str(wrong), names, 1, 0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {listing(names, 30)}."
