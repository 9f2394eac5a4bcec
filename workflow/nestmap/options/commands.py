"""All the options of each analysis."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from nestmap.aliases import moved_from
from nestmap.options.declaration import Option
from nestmap.options.inputs import CountInputs, ModelInputs, RateInputs
from nestmap.options.settings import OUTPUT, DetectionChoices, FitChoices, RateChoices, ScanChoices
from nestmap.progress import Progress


@dataclass(frozen=True, eq=False, kw_only=True)
class DryRunOptions:
    """How an analysis is run, which is no part of its results."""

    heading: ClassVar[str] = OUTPUT

    dry_run: Annotated[bool, Option(None, "Read the input, account for every case, and stop.")] = False
    cores: Annotated[int | None, Option("N", "The cores to use; up to four unless given. It changes no result.")] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ProgressOptions(DryRunOptions):
    """What only a Python program can give."""

    heading: ClassVar[str] = OUTPUT

    progress: Annotated[Progress | None, Option(None, "Is told each task's name and the share of it that is done.")] = (
        None
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class FitOptions(ProgressOptions, FitChoices, ModelInputs):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class DetectOptions(ProgressOptions, DetectionChoices, CountInputs):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class RatesOptions(ProgressOptions, RateChoices, RateInputs):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanOptions(ProgressOptions, ScanChoices, CountInputs):
    pass


COMMANDS: dict[str, tuple[type, type]] = {
    "fit": (ModelInputs, FitChoices),
    "detect": (CountInputs, DetectionChoices),
    "rates": (RateInputs, RateChoices),
    "scan": (CountInputs, ScanChoices),
}
"""Each command's inputs and settings."""


__getattr__ = moved_from(__name__)
