"""What every term states, and the general form of a random one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from nestmap.datasets.axes import AXES, AxisName
from nestmap.datasets.counts import Counts
from nestmap.models.arrays import Array, libraries
from nestmap.models.priors import Parameter, Values, value_of
from nestmap.models.structures import Structure


@dataclass(frozen=True, kw_only=True)
class Term(ABC):
    """One summand of the linear predictor.

    `description` is a phrase for a report's methods, in which `{area}` stands for the name of the term's level and
    `{covariates}` for theirs. `fitted` lists the levels whose predictors it enters.

    A term holds no data, so that an engine can compile one program for many data sets. `arrays` supplies them.
    """

    description: str
    fitted: tuple[int, ...] = (0,)

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def level(self) -> int:
        """The level whose areas its values belong to."""
        return self.fitted[0]

    def arrays(self, counts: Counts) -> Array:
        """What the methods below need to know of a data set."""
        return ()

    @abstractmethod
    def evaluate(self, values: Values, arrays: Array, standard: Array = None) -> Array:
        """The term on `AXES`, with the length one where it does not vary. `standard` is for a `RandomTerm`."""

    def outlook(self, term: Array, values: Values, arrays: Array) -> Array:
        """The mean of the term after the last period, given its values so far. Unless it says otherwise, it stays."""
        return term[:, -1:]

    def forecast(self, values: Values, counts: Counts, draws: int, horizon: int, random: np.random.Generator) -> Array:
        """Draws by further periods by finest areas of the term less its outlook, given draws of the parameters."""
        return 0.0


@dataclass(frozen=True)
class Share:
    """The share of a variance that a parameter gives to one of two terms, or the `rest` that it leaves to the other."""

    parameter: Parameter
    rest: bool = False

    def of(self, values: Values) -> Array:
        share = values[self.parameter.key]
        # A share can round to 1, and the root of 0 has no derivative.
        return libraries(share)[0].maximum(1 - share, 1e-12) if self.rest else share


@dataclass(frozen=True, kw_only=True)
class RandomTerm(Term):
    """Normal values whose covariance is `sd² × share` times the Kronecker product of those of the `structures`.

    There is a structure for each axis on which the term varies. `key` names its values in an engine's draws.
    """

    key: str
    sd: Parameter | float
    structures: tuple[Structure, ...]
    share: Share | None = None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        own = (self.sd, self.share and self.share.parameter)
        of_structures = (parameter for structure in self.structures for parameter in structure.parameters)
        return (*(parameter for parameter in own if isinstance(parameter, Parameter)), *of_structures)

    def on(self, axis: AxisName) -> Structure | None:
        return next((structure for structure in self.structures if structure.axis == axis), None)

    @property
    def level(self) -> int:
        return areas.level if (areas := self.on("area")) else self.fitted[0]

    def scale(self, values: Values) -> Array:
        sd = value_of(self.sd, values)
        return sd * self.share.of(values) ** 0.5 if self.share else sd

    def arrays(self, counts: Counts) -> dict[str, Array]:
        return {structure.axis: structure.arrays(counts) for structure in self.structures}

    def standard_shape(self, values: Values, arrays: Array) -> tuple[int, ...]:
        """The shape of the independent standard normal values that `evaluate` turns into the term."""
        lengths = {each.axis: each.root(arrays[each.axis], values).shape[-1] for each in self.structures}
        return tuple(lengths.get(axis, 1) for axis in AXES)

    def evaluate(self, values: Values, arrays: Array, standard: Array = None) -> Array:
        for structure in self.structures:
            root, axis = structure.root(arrays[structure.axis], values), AXES.index(structure.axis)
            turned = standard.swapaxes(axis, -1)
            standard = (turned * root if root.ndim == 1 else turned @ root.T).swapaxes(axis, -1)
        return self.scale(values) * standard

    def outlook(self, term: Array, values: Values, arrays: Array) -> Array:
        if (periods := self.on("period")) is None:
            return term
        return (periods.outlook_weights(arrays["period"], values)[:, None, None] * term).sum(axis=1, keepdims=True)

    def forecast(self, values: Values, counts: Counts, draws: int, horizon: int, random: np.random.Generator) -> Array:
        if (periods := self.on("period")) is None:
            return 0.0
        areas, count = self.on("area"), draws * horizon
        standard = areas.draw(counts.axes, count, random) if areas else random.normal(size=count)
        root = np.linalg.cholesky(periods.future_covariance(counts.axes, horizon, values))
        further = np.reshape(self.scale(values), (-1, 1, 1)) * (root @ standard.reshape(draws, horizon, -1))
        return further[..., counts.hierarchy.ancestors(self.level)] if areas else further
