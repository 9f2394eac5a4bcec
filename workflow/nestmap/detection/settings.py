"""The choices that a detection leaves to its user."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from nestmap.detection.configurations import ConfigurationPosterior
from nestmap.detection.tree import ROOT, Tree
from nestmap.errors import InputError, suggestion
from nestmap.geography.hierarchy import Hierarchy, Level
from nestmap.options.declaration import built_by_position, declared
from nestmap.options.settings import ELSEWHERE, DetectionChoices
from nestmap.options.settings import PerNode as PerNode

PRIORS = ("independent", "tree", "uniform-tree")


def levels_by_scale(hierarchy: Hierarchy) -> list[Level]:
    """The levels in a tree's order: the whole region first."""
    if ROOT in hierarchy.level_names:
        raise InputError(f"A level cannot be called {ROOT!r}, which names the whole region. Rename that column.")
    return [Level(ROOT, np.array([ROOT]), names=np.array(["Whole region"])), *hierarchy.levels[::-1]]


@built_by_position("seed prior alpha beta concentration threshold configurations null_replicates sweeps psi")
@dataclass(frozen=True, kw_only=True)
class DetectionSettings(DetectionChoices):
    """The options of `nestmap detect` that are not about its input. `concentration` is the paper's c.

    >>> DetectionSettings(alpha={"district": 0.2, "district:north": 0.8}).prior
    'independent'
    """

    def __post_init__(self) -> None:
        problems = (
            [] if self.prior in PRIORS else [f"There is no prior {self.prior!r}. {suggestion(self.prior, PRIORS)}"]
        )
        for entry in declared(DetectionChoices):
            name, setting, bounds = entry.name, getattr(self, entry.name), entry.option.schema
            if int in entry.types:
                low, high = bounds["minimum"], bounds.get("maximum")
                if not (isinstance(setting, Integral) and low <= int(setting) <= (high or int(setting))):
                    limit = f" to {high:,}" if high else " up"
                    problems.append(f"{name} is {setting!r}. Give a whole number from {low}{limit}.")
            elif float in entry.types:
                low, high = bounds["exclusiveMinimum"], bounds["exclusiveMaximum"]
                problems += [
                    f"{name} is {value!r}. Give a number above {low:g} and below {high:g}."
                    for value in (setting.values() if isinstance(setting, Mapping) and entry.repeatable else [setting])
                    if not (isinstance(value, Real) and low < float(value) < high)
                ]
        if problems:
            raise InputError(*problems)


def _select(setting: str, key: str, parents: list[Level], tree: Tree) -> slice | int:
    """The nodes that `level` or `level:id` names."""
    for scale, level in enumerate(parents):
        if key == level.name:
            return tree.at(scale)
    for scale, level in enumerate(parents):
        if key.startswith(f"{level.name}:"):
            area = key.removeprefix(f"{level.name}:")
            if area not in level.ids:
                raise InputError(
                    f"{setting}: there is no {level.name} {area!r}. {suggestion(area, level.ids.tolist())}"
                )
            return tree.starts[scale] + level.ids.tolist().index(area)
    names = [level.name for level in parents]
    raise InputError(f"{setting}: {key!r} is not a level whose areas have children. {suggestion(key, names)}")


@dataclass(frozen=True, eq=False)
class NodePriors:
    """Settings laid out on a tree, with a value for each node."""

    tree: Tree
    prior: str
    alpha: np.ndarray
    beta: np.ndarray
    concentration: np.ndarray

    @classmethod
    def resolve(cls, settings: DetectionSettings, hierarchy: Hierarchy) -> "NodePriors":
        tree, parents = Tree.from_hierarchy(hierarchy), levels_by_scale(hierarchy)[:-1]

        def per_node(name: str) -> np.ndarray:
            setting = getattr(settings, name)
            given = dict(setting) if isinstance(setting, Mapping) else {ELSEWHERE: setting}
            values = np.full(tree.nodes, float(given.pop(ELSEWHERE, getattr(DetectionSettings, name))))
            chosen = [(_select(name, key, parents, tree), value) for key, value in given.items()]
            for nodes, value in sorted(chosen, key=lambda pair: isinstance(pair[0], int)):
                values[nodes] = value
            return values

        return cls(tree, settings.prior, per_node("alpha"), per_node("beta"), per_node("concentration"))

    def posterior(
        self, log_bayes_factors: np.ndarray, testable: np.ndarray, prior: str | None = None
    ) -> ConfigurationPosterior:
        """The posterior under the chosen prior, or under another of `PRIORS`."""
        prior = prior or self.prior
        if prior == "independent":
            return ConfigurationPosterior.independent_prior(self.tree, log_bayes_factors, self.alpha, testable)
        beta = self.beta if prior == "tree" else None
        return ConfigurationPosterior.tree_prior(self.tree, log_bayes_factors, beta, testable)
