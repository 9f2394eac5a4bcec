"""How several outcomes' random effects go together.

Each outcome has all the terms of the model, with parameters of its own. At each level, the outcomes' standard normal
values are mixed by the Cholesky factor of a correlation matrix, and only then scaled. So each outcome alone keeps the
usual prior, and their order does not matter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from nestmap.models.arrays import Array, libraries
from nestmap.models.priors import LkjPartial, Parameter, Values
from nestmap.models.terms.areas import OverAreas
from nestmap.models.terms.base import Term

SEPARATOR = "@"
"""Stands between a key and the position of its outcome."""


def endings(outcomes: int) -> list[str]:
    """What follows each outcome's keys."""
    return [f"{SEPARATOR}{position}" for position in range(outcomes)] if outcomes > 1 else [""]


@dataclass(frozen=True)
class Correlation:
    """The matrix of the `terms` that share the standard deviation `sd`, between so many outcomes."""

    sd: Parameter
    terms: tuple[OverAreas, ...]
    outcomes: int

    @property
    def name(self) -> str:
        return self.sd.name.replace("sd", "correlation", 1)

    @property
    def key(self) -> str:
        return f"{self.name}/{self.sd.level}"

    def _partial(self, row: int, column: int) -> Parameter:
        prior = LkjPartial((self.outcomes - column) / 2)
        return Parameter(
            f"{self.name}_{row}_{column}", self.sd.level, prior, "each matrix of correlations between outcomes"
        )

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(self._partial(row, column) for row in range(self.outcomes) for column in range(row))

    def root(self, values: Values) -> Array:
        """The Cholesky factor, from the partial correlations (Lewandowski, Kurowicka and Joe 2009)."""
        xp, rows = libraries(*(values[each.key] for each in self.parameters))[0], []
        for row in range(self.outcomes):
            entries, left = [], 1.0
            for column in range(row):
                share = values[self._partial(row, column).key]
                entries.append((2 * share - 1) * left)
                left = left * 2 * xp.sqrt(share * (1 - share) + 1e-12)
            rows.append(xp.array([*entries, left, *[0.0] * (self.outcomes - row - 1)]))
        return xp.stack(rows)


def correlations(terms: Sequence[Term], outcomes: int) -> Iterator[Correlation]:
    """One for each level's lasting effects, and one for each kind of its departures."""
    over_areas = (term for term in terms if isinstance(term, OverAreas) and outcomes > 1)
    for sd, own in groupby(over_areas, lambda term: term.sd):
        assert isinstance(sd, Parameter)
        yield Correlation(sd, tuple(own), outcomes)


def of_outcome(values: Values, place: int) -> dict[str, Array]:
    """One outcome's values, under the keys that they would have in a model of it alone."""
    ending = f"{SEPARATOR}{place}"
    return {key.removesuffix(ending): each for key, each in values.items() if key.endswith(ending)}
