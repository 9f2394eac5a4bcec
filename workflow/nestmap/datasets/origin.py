"""What a data set is, in the words that reports repeat."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from nestmap.datasets.ledger import Ledger


@dataclass(frozen=True)
class Origin:
    """Plain text about a data set.

    `caveat` is a short label that goes on every figure and table, and is set whenever any of the data is simulated or
    stands in for other data. `placeholder` marks counts simulated because their source could not be had. `notes` say
    what was repaired or assumed in reading, and `warnings` what may bias the answer. `checksums` maps each source file
    to its SHA-256. A user's table also has a `ledger`.
    """

    title: str = "Counts by area"
    description: str = ""
    caveat: str | None = None
    placeholder: bool = False
    notes: tuple[str, ...] = ()
    checksums: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    ledger: Ledger | None = None

    def adding(self, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> "Origin":
        notes, warnings = dict.fromkeys((*self.notes, *notes)), dict.fromkeys((*self.warnings, *warnings))
        return replace(self, notes=tuple(notes), warnings=tuple(warnings))

    def to_header(self) -> dict[str, Any]:
        """The entries of a stored header. The first release refuses a key in `origin` that it does not know."""
        stored = asdict(self)
        later = {key: value for key in ("warnings", "ledger") if (value := stored.pop(key))}
        return {"origin": stored, **later}

    @classmethod
    def from_header(cls, header: Mapping[str, Any]) -> "Origin":
        origin = cls.from_stored(header["origin"]).adding(warnings=header.get("warnings", ()))
        return replace(origin, ledger=Ledger.from_stored(header["ledger"])) if "ledger" in header else origin

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Origin":
        return cls(**{**stored, "notes": tuple(stored["notes"])})
