"""Users' files as text: opening, decoding, and tidying what word processors and spreadsheets leave behind."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from nestmap.errors import InputError, listing, suggestion

MAX_FILE_BYTES = 1024**3
UNREADABLE = "\ufffd"
UPPER_HEADING = " / "
"""Joins the two headings of a column under a header of two rows."""
BY_PLACE = re.compile(r"column ([1-9]\d{0,4})")

_COMPRESSED: dict[bytes, Callable[..., io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_PIECE = 2**24
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = {0xDC00 + char.encode("cp1252")[0]: char for char in "’‘“”–—€°ºª\xa0·´µ²£§©®±«»…†šžŠœŒ"} | {
    0xDC00 + byte: chr(byte) for byte in range(0xC0, 0x100)
}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_INVISIBLE = dict.fromkeys([0x00, 0x1A, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_PLAIN_PUNCTUATION = str.maketrans("‘’´`“”‐‑‒–—−", "''''\"\"------")
_BYTES_TO_DETECT = 200
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f\x7f]")


def check_file(path: Path) -> None:
    if not path.is_file():
        cause = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {cause}. Check the path.")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Export it again.")
    check_size(path, path.stat().st_size)


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with this ending, in lower or upper case."""
    return next(filter(Path.is_file, map(path.with_suffix, (suffix, suffix.upper()))), None)


def check_size(source: object, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{source} is over the limit of {MAX_FILE_BYTES / 1024**3:g} GB, unpacked. Keep only the areas and columns "
            "you need."
        )


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is compressed with gzip, bzip2 or xz."""
    try:
        check_file(path)
        content = path.read_bytes()
    except OSError as error:
        raise _unreadable(path, error) from None
    return unpacked_content(content, path)


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"Cannot read {path}: {error}. Check that it is complete and that you may open it.")


def unpacked_content(content: bytes, path: Path) -> bytes:
    for start, unpacking in _COMPRESSED.items():
        if re.match(start, content):
            try:
                return _unpacked(unpacking(io.BytesIO(content)), path)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise _unreadable(path, error) from None
    return content


def _unpacked(stream: io.BufferedIOBase, path: Path) -> bytes:
    """These formats do not state their size, so it is checked as it grows."""
    content = io.BytesIO()
    while piece := stream.read(_PIECE):
        content.write(piece)
        check_size(path, content.tell())
    return content.getvalue()


def decode(content: bytes, source: object, encoding: str | None = None) -> tuple[str, list[str]]:
    """Text, and a note if its encoding was guessed. Where no guess is safe, bytes become `UNREADABLE`.

    >>> decode("Añasco".encode("cp1252"), "cases.csv")[0]
    'Añasco'
    """
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), encoding or _wide(content))
    if content.startswith(codecs.BOM_UTF8):
        content, encoding = content.removeprefix(codecs.BOM_UTF8), None
    try:
        return content.decode(encoding or "utf-8"), []
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Give --encoding a name like utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{source} is not valid {encoding}. Save it as UTF-8, or change --encoding.") from None
    text, guess = _guess(content)
    note = f"{source} is not UTF-8 and was read as {guess}. Give --encoding if names look wrong."
    return text, [note] if guess else []


def _wide(content: bytes) -> str | None:
    """UTF-16 without a byte-order mark, in which every other byte of plain text is zero."""
    for name, high in (("utf-16-le", content[1:200:2]), ("utf-16-be", content[:200:2])):
        if high.count(0) > 0.7 * len(high):
            return name
    return None


def _guess(content: bytes) -> tuple[str, str | None]:
    text = content.decode("utf-8", "surrogateescape")
    runs = _STRAY_BYTES.findall(text)
    stray = "".join(runs)
    # Western accents come singly among plain letters; other scripts fill whole words with such bytes.
    if len(stray) <= 1.5 * len(runs) and all(ord(char) in _WESTERN for char in set(stray)):
        return text.translate(_WESTERN), "cp1252"
    if len(stray) >= _BYTES_TO_DETECT:
        from charset_normalizer import from_bytes

        if best := from_bytes(content).best():
            return str(best), best.encoding
    return _STRAY_BYTES.sub(UNREADABLE, text), None


def is_binary(text: str) -> bool:
    """Whether decoded content has more control characters than any table does."""
    start = text[:4000].rstrip("\x00")
    return len(_CONTROL.findall(start)) > max(2, 0.02 * len(start))


def tidy(text: str) -> str:
    r"""Composed accents, single spaces, and nothing invisible.

    >>> tidy(" Ben\xa0 Hill\u200b")
    'Ben Hill'
    """
    return " ".join(unicodedata.normalize("NFC", text.translate(_INVISIBLE)).split())


def tidy_all(cells: Sequence[str]) -> list[str]:
    joined = "".join(cells)
    if joined.isascii() and joined.isprintable() and "  " not in joined:
        return [cell.strip() for cell in cells] if " " in joined else list(cells)
    tidied = {cell: tidy(cell) for cell in set(cells)}
    return [tidied[cell] for cell in cells]


def fold(text: str) -> str:
    """A form in which spellings that a reader takes for the same are equal.

    >>> fold("O’Brien ") == fold("o'brien")
    True
    """
    if text.isascii() and text.isalnum():
        return text.lower()
    return unicodedata.normalize("NFKC", tidy(text).translate(_PLAIN_PUNCTUATION)).casefold()


def as_text(value: object) -> str:
    """A typed value as a table shows it; whole numbers have no point.

    >>> [as_text(value) for value in (13001.0, 0.5, None, float("nan"))]
    ['13001', '0.5', '', '']
    """
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else repr(float(value))
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return "" if value is None else str(value)


def spellings(header: Sequence[str]) -> Iterator[str]:
    """All the folded names that the columns of a header go by."""
    for cell in map(fold, header):
        yield cell
        if UPPER_HEADING in cell:
            yield from (*cell.split(UPPER_HEADING), cell.replace(UPPER_HEADING, " "))


def column_positions(name: str, header: Sequence[str]) -> list[int]:
    """The columns that a name may stand for: exactly, in any case, by one of two headings, or by their place.

    >>> [column_positions(name, ["", "Men / n", "Women / n"]) for name in ("women", "n", "column 1")]
    [[2], [1, 2], [0]]
    """
    tidied, folded = tidy(name), fold(name)
    place = BY_PLACE.fullmatch(folded)
    return (
        [at for at, cell in enumerate(header) if tidy(cell) == tidied]
        or [at for at, cell in enumerate(header) if fold(cell) == folded]
        or [at for at, cell in enumerate(header) if folded in spellings([cell])]
        or ([int(place[1]) - 1] if place and int(place[1]) <= len(header) else [])
    )


def find_column(name: str, header: Sequence[str], source: object) -> int:
    """The position of the one column that a name stands for."""
    positions = column_positions(name, header)
    if len(positions) == 1:
        return positions[0]
    if positions:
        names = [tidy(header[at]) for at in positions]
        if len(set(names)) < len(names):
            names = [f"column {at + 1}" for at in positions]
        choices = listing(map(repr, names))
        raise InputError(f"{source} has {len(positions)} columns named {name!r}. Name one of them as: {choices}.")
    names = [tidy(cell)[:60] for cell in header if tidy(cell)]
    advice = suggestion(name, names) if names else "It has no named columns."
    if unnamed := [at + 1 for at, cell in enumerate(header[:-1]) if not tidy(cell)]:
        advice += f" A column without a heading goes by its place, as 'column {unnamed[0]}'."
    if UNREADABLE in "".join(names):
        advice += " Its header is not UTF-8: give --encoding."
    raise InputError(f"{source} has no column {name!r}. {advice}")
