"""Users' names in figures, in whatever script they are written."""

import unicodedata
from functools import cache

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

# Before 3.11, matplotlib draws letter by letter from the left, which garbles scripts that join or run from the right.
_SHAPES_TEXT = mpl.__version_info__ >= (3, 11)


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


def _needs_shaping(character: str) -> bool:
    return unicodedata.bidirectional(character) in ("R", "AL") or "\u0900" <= character <= "\u109f"


def borrow_fonts(figure: Figure, later: str = "") -> bool:
    """Add installed fonts for the characters that the usual one lacks.

    Returns whether all can now be drawn, with those of a text that is to be added `later`.
    """
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    used = set(filter(str.isprintable, later + "".join(text.get_text() for text in texts)))
    families: list[str] = []
    lacking = set(map(ord, used)) - _characters(str(font_manager.findfont(font_manager.FontProperties())))
    # The last-resort font has only a box for every character.
    fonts = (font for font in font_manager.fontManager.ttflist if not font.name.startswith("Last Resort"))
    for font in sorted(fonts, key=lambda font: (font.style != "normal", font.name, font.fname)) if lacking else ():
        if lacking & _characters(font.fname):
            lacking, families = lacking - _characters(font.fname), [*families, font.name]
        if not lacking:
            break
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return not lacking and (_SHAPES_TEXT or not any(map(_needs_shaping, used)))
