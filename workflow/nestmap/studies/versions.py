"""What code made a batch of replicates, and whether the batches behind a table were all made by the same."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from nestmap.provenance import commit, numerical_versions


@dataclass(frozen=True)
class Version:
    """`code` is the digest of the library's code behind a batch, and `own_code` that of the user's.

    `subject` says what the user's code is, such as `the method leroux`.
    """

    code: str
    packages: tuple[tuple[str, str], ...] = ()
    commit: str | None = None
    subject: str = ""
    own_code: str = ""

    @classmethod
    def current(cls, code: str, subject: str = "", own_code: str = "") -> "Version":
        return cls(code, tuple(numerical_versions().items()), commit(), subject if own_code else "", own_code)

    def to_stored(self) -> dict[str, Any]:
        return asdict(self) | {"packages": dict(self.packages)}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Version":
        return cls(**{**stored, "packages": tuple(stored["packages"].items())})


UNRECORDED = Version("not recorded")
"""The version of a batch from a release that recorded none."""


def mixture_of(versions: Iterable[Version]) -> str | None:
    """A sentence on how the versions differ, or None if they do not. Commits with the same code do not differ.

    >>> mixture_of([Version("a1", (("jax", "1"),)), Version("a1", (("jax", "2"),))])
    'These results mix batches that were made by different versions of jax (1 and 2).'
    """
    seen: dict[str, dict[str, None]] = {}
    for version in versions:
        parts = {"nestmap's code": version.code, **dict(version.packages)}
        if version.own_code:
            parts[version.subject] = version.own_code
        for part, value in parts.items():
            seen.setdefault(part, {})[value] = None
    differing = [f"{part} ({' and '.join(values)})" for part, values in seen.items() if len(values) > 1]
    if not differing:
        return None
    return f"These results mix batches that were made by different versions of {', and of '.join(differing)}."


def versions_label(versions: Iterable[Version]) -> str:
    """What every row of a table says of its code: the one digest, or how the batches differ."""
    found = list(versions)
    return mixture_of(found) or found[0].code
