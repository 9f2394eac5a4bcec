"""Areas and levels as a reader would name them. A level is named after its column, which may be just `id`."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from nestmap.errors import listing
from nestmap.reporting.formatting import joined

_KINDS = [
    "area",
    "block",
    "borough",
    "canton",
    "catchment",
    "cell",
    "city",
    "commune",
    "council",
    "country",
    "county",
    "department",
    "district",
    "division",
    "municipality",
    "neighborhood",
    "neighbourhood",
    "parish",
    "postcode",
    "prefecture",
    "province",
    "region",
    "state",
    "town",
    "township",
    "tract",
    "village",
    "ward",
    "zone",
]
_FILLERS = {"id", "ids", "code", "codes", "fips", "geoid", "name", "no", "number", "key"}
NAMED = 3


class Noun(NamedTuple):
    one: str
    many: str

    def counted(self, count: int) -> str:
        return f"{count:,} {self.one if count == 1 else self.many}"

    @property
    def heading(self) -> str:
        return self.many[0].upper() + self.many[1:]


def level_noun(levels: Sequence[str], level: str) -> Noun:
    """What to call the areas of one of `levels`.

    >>> levels = ("FIPS", "Health_District code", "hsa")
    >>> [level_noun(levels, level).many for level in levels]
    ['areas', 'health districts', 'hsa areas']
    """
    own = _noun(level, level == levels[0])
    twins = [other for other in levels if _noun(other, other == levels[0]) == own]
    return own if len(twins) == 1 else Noun(f"{level} area", f"{level} areas")


def _noun(level: str, finest: bool) -> Noun:
    words = [word for word in re.split(r"[\s_.-]+", level) if word and word.lower() not in _FILLERS]
    if words and words[-1].lower() in _KINDS:
        one = " ".join(words).lower()
        return Noun(one, re.sub("y$", "ie", one) + ("es" if one.endswith("sh") else "s"))
    kind = "" if finest else f"{' '.join(words) or level} "
    return Noun(f"{kind}area", f"{kind}areas")


def area_labels(areas: pd.DataFrame) -> pd.Series:
    """Names, with the id where two areas share one."""
    names = areas["name"].astype(str)
    return names.where(~names.duplicated(keep=False), names + " [" + areas["id"].astype(str) + "]")


def standing_out(
    noun: Noun, described: Sequence[str], state: str, most: str, borderline: Sequence[str] = (), named: int = NAMED
) -> str:
    """Make a sentence on the areas that are in some `state`. They are `described` with the `most` extreme first.

    `most` is empty if their order means nothing. The count leaves out the `borderline` areas.

    >>> standing_out(Noun("county", "counties"), ["Ash (12)", "Elm (9)"], "high", "highest", ["Oak"])
    '2 counties are clearly high: Ash (12) and Elm (9); borderline: Oak.'
    """
    doubtful = f"; borderline: {listing(borderline, named)}" if len(borderline) else ""
    if not described:
        return f"No {noun.one} is clearly {state}{doubtful}."
    lead = ": " if len(described) <= named else f", the {most} being " if most else ", among them "
    verb = ("is" if len(described) == 1 else "are") + (" clearly" if doubtful else "")
    return f"{noun.counted(len(described))} {verb} {state}{lead}{joined(described[:named])}{doubtful}."


def noun(result: Any, level: str | None = None) -> Noun:
    """What to call the areas of one of a result's levels, by default the finest."""
    return level_noun(result.geographies, level or result.levels[0])


def when(result: Any) -> str:
    """Names the period that sections on a single one show."""
    return f" in {result.counts.periods[-1]}" if result.counts.periods else ""


def by_level(result: Any, level: str, text: str) -> str:
    """A sentence about one level. A lone level goes unnamed."""
    return f"Among {noun(result, level).many}, {text}" if len(result.geographies) > 1 else text[0].upper() + text[1:]
