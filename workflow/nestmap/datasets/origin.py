"""What a data set is, in the words that reports repeat."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from nestmap.datasets.ledger import Ledger

if TYPE_CHECKING:
    from nestmap.datasets.calendar import Calendar


class Topic(NamedTuple):
    """What the counts are of, where and when, as far as the options say. Each may be empty.

    The areas lie in the `place`. `region` names all of them together, and `source` says where the data came from.
    """

    subject: str = ""
    place: str = ""
    time: str = ""
    region: str = ""
    source: str = ""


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
    topic: Topic = field(default_factory=Topic)

    @property
    def calendar(self) -> "Calendar | None":
        return self.ledger.calendar if self.ledger else None

    @property
    def reference(self) -> str | None:
        """The table of rates from outside that the expected counts were made from, if there is one."""
        return self.ledger.reference if self.ledger else None

    @property
    def out_of_trend(self) -> tuple[str, ...]:
        """The partial and provisional periods that no trend rests on."""
        return self.calendar.out_of_trend(len(self.ledger.periods)) if self.ledger and self.calendar else ()

    @property
    def per_time(self) -> str:
        """What follows "per 100,000" where the time that a rate refers to is known, such as " a year"."""
        return self.ledger.per_time if self.ledger else ""

    @property
    def rate_columns(self) -> dict[str, str]:
        """The column that gives a table's rates their unit of time, where that is known."""
        return {"rate_per": self.ledger.rate_per} if self.ledger and self.ledger.rate_per else {}

    @property
    def for_more_periods(self) -> str:
        """What to do if an option needs several periods, as the start of a sentence."""
        if self.ledger and len(self.ledger.periods) == 1:
            return f"There is only {self.ledger.periods[0]}: use shorter periods or a longer study"
        return "Give --time"

    def adding(self, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> "Origin":
        notes, warnings = dict.fromkeys((*self.notes, *notes)), dict.fromkeys((*self.warnings, *warnings))
        return replace(self, notes=tuple(notes), warnings=tuple(warnings))

    def about(self, subject: str) -> "Origin":
        """With a subject in front of its own, unless that has it already."""
        if subject.lower() in self.topic.subject.lower():
            return self
        return replace(self, topic=self.topic._replace(subject=", ".join(filter(None, [subject, self.topic.subject]))))

    def with_ledger(self, ledger: Ledger | None) -> "Origin":
        """With another ledger, and with its warnings in place of the old one's."""
        outdated = set(self.ledger.warnings() if self.ledger else ())
        kept = tuple(warning for warning in self.warnings if warning not in outdated)
        return replace(self, ledger=ledger, warnings=kept).adding(warnings=ledger.warnings() if ledger else ())

    def to_header(self) -> dict[str, Any]:
        """The entries of a stored header. The first release refuses a key in `origin` that it does not know."""
        stored = asdict(replace(self, ledger=None))
        beside = {name: values for name in ("warnings", "topic") if any(values := stored.pop(name))}
        del stored["ledger"]
        return {"origin": stored, **beside, **(self.ledger.to_header() if self.ledger else {})}

    @classmethod
    def from_header(cls, header: Mapping[str, Any]) -> "Origin":
        origin = cls.from_stored(header["origin"]).adding(warnings=header.get("warnings", ()))
        origin = replace(origin, topic=Topic(*header.get("topic", ())))
        if "ledger" not in header:
            return origin
        return replace(origin, ledger=Ledger.from_stored(header["ledger"] | header.get("people_and_time", {})))

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Origin":
        return cls(**{**stored, "notes": tuple(stored["notes"])})
