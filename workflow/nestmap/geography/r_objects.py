"""The data frames in an R file, as plain lists of columns. Functions and other objects are passed over."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

STARTS = (b"RDX", b"RDA2\n", b"RDA3\n", b"X\n\x00\x00")
"""How the unpacked content of an R file begins."""

_LATIN_1 = 1 << 2
_MOST_DEPTH = 20


class RObject(NamedTuple):
    """`values` are an array of numbers, a list of text or None, or a list of further objects. Others have None."""

    values: Any
    attributes: dict[str, "RObject"]

    def texts(self, attribute: str) -> list[str]:
        values = self.attributes[attribute].values if attribute in self.attributes else None
        return [value or "" for value in values if not isinstance(value, RObject)] if isinstance(values, list) else []

    def is_a(self, kind: str) -> bool:
        return kind in self.texts("class")

    @property
    def members(self) -> list[tuple[str, "RObject"]]:
        """Those of a list with names."""
        is_list = isinstance(self.values, list) and all(isinstance(value, RObject) for value in self.values)
        return list(zip(self.texts("names"), self.values, strict=False)) if is_list else []


def _text(node: Any) -> str | None:
    node = node.referenced_object or node
    if node.info.type.name == "SYM":
        return _text(node.value)
    if node.value is None:
        return None
    try:
        return str(node.value.decode("cp1252" if node.info.gp & _LATIN_1 else "utf-8"))
    except UnicodeError:
        return str(node.value.decode("latin1"))


def _pairs(node: Any, depth: int) -> dict[str, RObject]:
    found = {}
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            found[_text(node.tag) or ""] = _converted(node.value[0], depth + 1)
        node = node.value[1]
    return found


def _converted(node: Any, depth: int = 0) -> RObject:
    kind = node.info.type.name
    values: Any
    if depth > _MOST_DEPTH or kind not in ("LGL", "INT", "REAL", "STR", "VEC", "LIST"):
        return RObject(None, {})
    if kind == "LIST":
        members = _pairs(node, depth)
        return RObject(list(members.values()), {"names": RObject(list(members), {})})
    if kind == "STR":
        values = list(map(_text, node.value))
    elif kind == "VEC":
        values = [_converted(member, depth + 1) for member in node.value]
    else:
        values = np.ma.filled(np.ma.asarray(node.value).astype(float, copy=False), np.nan)
    return RObject(values, _pairs(node.attributes, depth))


def _frames_within(found: RObject, name: str) -> Iterator[tuple[str, RObject]]:
    if found.is_a("data.frame"):
        yield name, found
        return
    for key, member in found.members:
        yield from _frames_within(member, f"{name}${key}" if name else key)


def r_frames(content: bytes) -> dict[str, RObject]:
    """By name. A table within a list is named as in R, `list$table`, and the one table of an rds file has no name."""
    import rdata

    with warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
    return dict(_frames_within(_converted(parsed.object), ""))
