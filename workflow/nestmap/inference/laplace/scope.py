"""The models that the Laplace engine can fit, how many draws it keeps, and the memory that those take."""

from nestmap.datasets.counts import Counts
from nestmap.models.model import Model
from nestmap.models.priors import HierarchicalNormal
from nestmap.models.structures import Icar, Independent
from nestmap.models.terms.base import RandomTerm
from nestmap.models.terms.regression import Intercept, Slopes

POINTS, PAIRS = 250, 4
"""The points of the hyperparameters, and the pairs of mirrored draws at each."""

FEW_POINTS, MOST_CELLS_FOR_ALL_POINTS = 50, 5000
"""On a larger map each factorisation is costly, so the engine first tries fewer points, with more draws at each."""

MOST_CELLS_IN_FULL = 20_000
"""Beyond this, the effects are kept with one draw at each point, which is all that leave-one-out takes."""

# Measured: the factorisations, the criteria and the tables.
_WORKING_BYTES = 8000


class NoModeError(ArithmeticError):
    """Newton's method did not converge."""

    def __str__(self) -> str:
        return "the posterior's mode could not be found"


def _is_sparse(term: RandomTerm) -> bool:
    return [(each.axis, type(each)) for each in term.structures] in ([("area", Icar)], [("area", Independent)])


def obstacle(model: Model, counts: Counts) -> str | None:
    """Why the engine cannot fit this model, if it cannot."""
    random = model.terms_of(RandomTerm)
    known = [*filter(_is_sparse, random), *model.terms_of(Intercept), *model.terms_of(Slopes)]
    obstacles = {
        "it takes one outcome": bool(counts.outcomes),
        "it takes one period and one age group": counts.layers > 1,
        "it does not take zero inflation": any(each.zeros for each in model.likelihoods),
        "it does not take published totals": bool(counts.totals),
        "it does not take outliers": model.spec.outliers,
        "that model counts each case at every level": len(model.likelihoods) > 1,
        "that model has no random effects": not any(term.parameters for term in random),
        "it does not take a hierarchical intercept": any(
            isinstance(each.prior, HierarchicalNormal) for each in model.parameters
        ),
        "that model has a term which is neither a regression nor an effect of areas": len(known) < len(model.terms),
    }
    return next((reason for reason, present in obstacles.items() if present), None)


def effects_kept(cells: int) -> int:
    """The draws at each point that keep their random effects."""
    return 2 * PAIRS if cells <= MOST_CELLS_IN_FULL else 1


def memory_needed(counts: Counts, models: int = 1) -> float:
    """The bytes beyond what the process holds already."""
    cells = len(counts.observed)
    return cells * (_WORKING_BYTES + models * 4 * POINTS * (2 * PAIRS + 2 * effects_kept(cells)))
