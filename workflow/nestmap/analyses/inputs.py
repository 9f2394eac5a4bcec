"""What every analysis tells and stores of its input."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.analyses.folders import LEDGER_FILES
from nestmap.datasets.ledger import Ledger
from nestmap.errors import InputError, plural, suggestion
from nestmap.geography.hierarchy import Hierarchy
from nestmap.storage import write_table

if TYPE_CHECKING:
    from nestmap.datasets.age_counts import AgeCounts
    from nestmap.datasets.counts import Counts


class OfInput:
    """What every result says of the data that it was made from."""

    counts: "Counts | AgeCounts"

    @property
    def ledger(self) -> Ledger | None:
        """Where every case and every person of a user's tables went."""
        return self.counts.origin.ledger

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust some of the numbers."""
        return list(self.counts.origin.warnings)

    @property
    def levels(self) -> tuple[str, ...]:
        return self.counts.hierarchy.level_names

    @property
    def geographies(self) -> tuple[str, ...]:
        """The levels, and then any crosswalk's. Each can be asked for as a `level`."""
        return (*self.levels, *([self.counts.regions.name] if self.counts.regions else []))

    @cached_property
    def by_outcome(self) -> tuple[Self, ...]:
        """Each outcome's results. With a single outcome, that is these results alone."""
        return tuple(map(self._view, range(len(self.counts.outcomes)))) or (self,)

    def _view(self, position: int) -> Self:
        raise NotImplementedError

    def of_outcome(self, outcome: str) -> Self:
        if outcome not in (outcomes := self.counts.outcomes):
            advice = suggestion(outcome, outcomes) if outcomes else "They were made without --outcome."
            raise InputError(f"These results have no outcome {outcome!r}. {advice}")
        return self.by_outcome[outcomes.index(outcome)]


@dataclass(frozen=True, eq=False, repr=False)
class DryRun(OfInput):
    """Stands in for a result where nothing was analysed. Printing it gives the ledger."""

    counts: "Counts | AgeCounts"

    def __repr__(self) -> str:
        return "\n".join([*account(self.counts), *(f"Warning: {warning}" for warning in self.warnings)])


def graph_summary(hierarchy: Hierarchy) -> list[str]:
    """A sentence for each level that has neighbours."""
    lines = []
    for level in hierarchy.levels:
        if (graph := level.graph) is not None:
            degrees, parts, islands = graph.degrees, int(graph.components.max()) + 1, int((graph.degrees == 0).sum())
            summary = (
                f"{level.name}: {plural(level.size, 'area')} with {degrees.min()} to {degrees.max()} neighbours "
                f"(mean {degrees.mean():.1f}), {plural(parts, 'connected part')}"
            )
            lines.append(f"{summary}, {plural(islands, 'island')}." if islands else f"{summary}.")
    return lines


def account(counts: "Counts | AgeCounts") -> list[str]:
    """What was repaired, the ledger, and the graph."""
    origin = counts.origin
    ledger = origin.ledger.lines() if origin.ledger else []
    return [*(f"Note: {note}" for note in origin.notes), *ledger, *graph_summary(counts.hierarchy)]


def save_input(scratch: Path, counts: "Counts | AgeCounts") -> None:
    """Write the counts, their ledger and their neighbours into `scratch`.

    `neighbours.csv` has no format column, so that it can be edited and given back. An island is its own pair.
    """
    counts.save(scratch / "counts.npz")
    level = counts.hierarchy.finest
    if ledger := counts.origin.ledger:
        for name, table in zip(LEDGER_FILES, (ledger.table(), ledger.people_table()), strict=True):
            if len(table):
                write_table(scratch / name, table)
    if level.graph is not None:
        islands = np.flatnonzero(level.graph.degrees == 0)
        pairs = np.unique(np.vstack([level.graph.edges, np.column_stack([islands, islands])]), axis=0)
        write_table(scratch / "neighbours.csv", pd.DataFrame(level.ids[pairs], columns=["from", "to"]), stamp=False)


__getattr__ = moved_from(__name__)
