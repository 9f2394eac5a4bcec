"""The draws of several outcomes, each one's as a posterior of its own and all of them as one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.inference.convergence import Convergence, Rule
from nestmap.inference.diagnostics import Diagnostics, diagnose
from nestmap.inference.posterior import Draws, Posterior, pooled
from nestmap.models.correlation import of_outcome
from nestmap.models.model import Model
from nestmap.models.terms.areas import AreaEffect


def sampling_order(counts: Counts) -> list[int]:
    """The outcomes as an engine numbers them: those with most cases first, since the others are drawn given those."""
    cases = [own.at(0).upper.sum() for own in counts.by_outcome]
    return sorted(range(len(cases)), key=lambda at: (-cases[at], counts.outcomes[at]))


def _given_the_others(model: Model, parts: Sequence[Posterior], matrices: Draws) -> list[Posterior]:
    """Leave-one-out needs each lasting effect's distribution given the other outcomes'."""
    effects: list[dict] = [{} for _ in parts]
    shares: list[dict] = [{} for _ in parts]
    for correlation in model.correlations:
        for term in (
            term for term in correlation.terms if isinstance(term, AreaEffect) and term.effect in parts[0].effects
        ):
            drawn = np.stack([pooled(part.effects[term.effect]) for part in parts], axis=1)
            spacing = len(pooled(matrices[correlation.key])) // len(drawn)
            kept = slice(spacing - 1, None, spacing)
            scales = np.column_stack([term.scale(part.values(kept)) for part in parts])[..., None] + 1e-30
            precision = np.linalg.inv(pooled(matrices[correlation.key])[kept] + 1e-6 * np.eye(len(parts)))
            left = 1 / precision.diagonal(axis1=1, axis2=2)[..., None]
            residuals = (scales * left * precision / scales.swapaxes(1, 2)).astype(drawn.dtype) @ drawn
            for at, part in enumerate(parts):
                effects[at][term.effect] = residuals[:, at].reshape(part.effects[term.effect].shape)
                shares[at][term.effect] = left[:, at]
    return [
        replace(part, effects=own, own_shares=share) for part, own, share in zip(parts, effects, shares, strict=True)
    ]


def _on_all_cells(parts: Sequence[Posterior]) -> dict[int, np.ndarray]:
    """The dispersions, with a column for each cell."""
    if not parts[0].dispersion:
        return {}
    return {0: np.concatenate([np.broadcast_to(part.dispersion[0], part.log_risk[0].shape) for part in parts], axis=-1)}


def joint_posterior(
    model: Model, counts: Counts, draws: Draws, rule: Rule, alone: Callable[[Counts, Draws], Posterior]
) -> Posterior:
    """`alone` names and judges one outcome's draws. The fit has converged if all of them and the correlations have."""
    places = np.argsort(sampling_order(counts))
    parts = [alone(own, of_outcome(draws, place)) for own, place in zip(counts.by_outcome, places, strict=True)]
    matrices = {each.key: draws[each.key][..., places, :][..., places].astype(float) for each in model.correlations}
    parameters = {
        f"{name}[{outcome}]": values
        for outcome, part in zip(counts.outcomes, parts, strict=True)
        for name, values in part.parameters.items()
    }
    for correlation in model.correlations:
        label = replace(correlation.sd, name=correlation.name).label(counts.hierarchy.level_names)
        for (first, one), (second, other) in combinations(enumerate(counts.outcomes), 2):
            parameters[f"{label}[{one}, {other}]"] = matrices[correlation.key][..., first, second]
    of_parameters = diagnose(np.stack(list(parameters.values()), axis=-1), tail=rule.ess_tail is not None)
    worst = Diagnostics(
        *np.array([(each.rhat, each.ess_bulk, each.ess_tail) for each in (part.convergence for part in parts)]).T
    )
    by_level = [
        Diagnostics(*np.concatenate(each, axis=1))
        for each in zip(*(part.diagnostics[:-1] for part in parts), strict=True)
    ]

    log_risk = tuple(np.concatenate(each, axis=-1) for each in zip(*(part.log_risk for part in parts), strict=True))
    # The parts then share the whole's memory.
    views = zip(*(np.split(each, len(parts), axis=-1) for each in log_risk), strict=True)
    parts = _given_the_others(
        model, [replace(part, log_risk=own) for part, own in zip(parts, views, strict=True)], matrices
    )
    verdict = Convergence.judge([worst, of_parameters], rule, parts[0].convergence.divergences)
    return Posterior(
        model.spec,
        counts,
        parameters,
        log_risk,
        {},
        {},
        _on_all_cells(parts),
        (*by_level, of_parameters),
        verdict,
        parts=tuple(parts),
        correlations=matrices,
    )
