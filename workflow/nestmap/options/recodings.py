"""What `--recode` asks for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from nestmap.errors import InputError

# The last = decides, unless it belongs to a value such as <=5.
_RECODING = re.compile(
    r"(?:(?P<table>cases|population):\s*)?(?P<column>[^:=]+):(?P<old>.*)(?<![<>])=(?P<new>.*)", re.DOTALL
)
_AFTER_A_SIGN = re.compile(_RECODING.pattern.replace("(?<![<>])", ""), re.DOTALL)


class Recoding(NamedTuple):
    """In a `column`, the value `old` becomes `new`. `table` is `cases` or `population` if that holds for it alone."""

    column: str
    old: str
    new: str
    table: str | None = None

    def __str__(self) -> str:
        return f"{self.column}:{self.old}={self.new}"


def parse_recodings(texts: Sequence[str]) -> list[Recoding]:
    """A column may itself be called `cases`.

    >>> [tuple(each) for each in parse_recodings(["cases:*=<=5", "population:sex:1=Men"])]
    [('cases', '*', '<=5', None), ('sex', '1', 'Men', 'population')]
    """
    recodings = []
    for text in texts:
        if not (match := _RECODING.fullmatch(text.strip()) or _AFTER_A_SIGN.fullmatch(text.strip())):
            raise InputError(f"--recode is {text!r}. Write COLUMN:OLD=NEW, such as 'state:New York City=New York'.")
        recodings.append(Recoding(match["column"].strip(), match["old"].strip(), match["new"].strip(), match["table"]))
    return recodings
