"""A model's posterior density in the tuned coordinates, as a NumPyro program. Tests hold it to the textbook one."""

from typing import Any

import jax.numpy as jnp
import numpyro
from jax import Array

from nestmap.inference.mcmc.coordinates import ages, epidemic, sites
from nestmap.inference.mcmc.coordinates.change import over_time
from nestmap.inference.mcmc.coordinates.coupling import Coupling
from nestmap.inference.mcmc.coordinates.design import VARIANCES, Layout
from nestmap.inference.mcmc.coordinates.effects import Information, rough_effect
from nestmap.inference.mcmc.coordinates.geometry import Geometry
from nestmap.inference.mcmc.coordinates.level_data import LevelData
from nestmap.inference.mcmc.coordinates.passes import Intercepts, Passes
from nestmap.inference.mcmc.roles import SiteRole
from nestmap.models.priors import ScalePrior, Values
from nestmap.models.terms.ages import AgeCourses, AgePattern
from nestmap.models.terms.areas import AreaEffect
from nestmap.models.terms.base import RandomTerm
from nestmap.models.terms.periods import Course
from nestmap.models.terms.regression import Intercept, Regression
from nestmap.models.textbook import OfOutcome, sample_term

_NEXT_TO_NONE = 1e-4


def _parameters(layout: Layout, geometry: Geometry, data: tuple[LevelData, ...]) -> sites.Drawn:
    """All but the intercepts, which are drawn with the effects."""
    model = layout.model
    values: sites.Drawn = {}
    for level, field in geometry.fields.items():
        terms = [term for term in model.terms_of(AreaEffect) if term.level == level]
        values |= sites.paired_scales(terms, field, geometry.tables)
    for course in model.terms_of(Course):
        assert geometry.path is not None
        sd, mixing = course.parameters
        values |= sites.sd_and_mixing(sd, mixing, geometry.path, geometry.tables)
    for term in model.terms_of(Regression):
        guide = data[term.level].regressions[term.coefficients.key]
        slopes = guide.start + guide.step * sites.coordinate(term.coefficients, SiteRole.LOCATION)
        values[term.coefficients.key] = sites.with_prior(term.coefficients, slopes)
    for likelihood in model.likelihoods:
        # A zero probability trades off against the intercept.
        values |= {each.key: sites.plain(each, share_role=SiteRole.LOCATION) for each in likelihood.parameters}
    intercepts = [term.coefficient for term in model.terms_of(Intercept)]
    rest = [parameter for parameter in model.parameters if parameter.key not in values and parameter not in intercepts]
    return values | {parameter.key: sites.plain(parameter, geometry.tables.get(parameter.key)) for parameter in rest}


def _given_terms(layout: Layout, data: tuple[LevelData, ...], values: Values) -> tuple[list[Any], Any]:
    """Each fitted level's sum of the regressions and the terms without tuned coordinates, and the finest's outlook."""
    shapes = [(1, layout.periods, layout.ages, size) for size in layout.sizes]
    sums: list[Any] = [0.0] * len(data)
    outlook: Any = 0.0
    slopes = [
        (term, (data[term.level].regressions[term.coefficients.key].columns, {term.level: slice(None)}))
        for term in layout.model.terms_of(Regression)
    ]
    for term, (arrays, places) in (*slopes, *zip(layout.plain_terms, data[0].plain_arrays, strict=True)):
        # Only the scale of a random term may keep its arbitrary sign.
        signed = [term.sd] if isinstance(term, RandomTerm) else []
        scales = [each.key for each in term.parameters if isinstance(each.prior, ScalePrior) and each not in signed]
        own = {**values, **{key: jnp.abs(values[key]) for key in scales}}
        added = sample_term(term, own, arrays)
        for level, areas in places.items():
            spread = added if added.shape[-1] == 1 else added[..., areas]
            sums[level] += jnp.broadcast_to(spread, shapes[level]).ravel()
            outlook += term.outlook(spread, own, arrays)[0, 0, 0] if level == 0 else 0
    return sums, outlook


def _in_layers(passes: Passes, intercepts: Intercepts, values: Values, data: LevelData, given: Information) -> Any:
    """The tuned terms' sum in each period, age and area, and its outlook. Each is drawn given those before it."""
    layout, geometry, model = passes.layout, passes.geometry, passes.layout.model
    if data.variances is not None:
        # The precision that the data would add to the finest unit field at the guessed variances.
        numpyro.deterministic(VARIANCES, jnp.stack([jnp.square(passes.scales.get((k, 0), 0.0)) for k in ("u", "v")]))
        precision = data.precision.reshape(layout.layers, -1).sum(axis=0)
        passes.guess = data.variances[0] * precision / (1 + data.variances[1] * precision)
    cells = Information(*(each.reshape(layout.periods, layout.ages, -1) for each in given))
    by_age = cells if data.ages is None else cells.given(data.ages.crude)
    left = by_age if data.crude_change is None else by_age.given(data.crude_change[:, None])
    (lasting,) = passes.run([left.summed((0, 1))], intercepts)
    total, outlook = lasting, lasting
    if data.crude_change is not None:
        unexplained = left.summed(1).given(lasting).with_one_precision(data.crude_change)
        changes, ahead = over_time(layout, geometry, values, unexplained, lasting, passes)
        total, outlook = (lasting + changes)[:, None], lasting + ahead
    if (guide := data.ages) is not None:
        unexplained = by_age.given(total).summed(0)
        # The region's pattern will take up each age's mean.
        centred = unexplained.given(unexplained.row_means()).with_one_precision(guide.crude)
        total += ages.age_departures(passes, values, guide, centred)
        [pattern] = model.terms_of(AgePattern)
        total += ages.age_pattern(pattern, values, guide, cells.given(total).summed((0, 2)))[:, None]
    for courses in model.terms_of(AgeCourses):
        assert geometry.path is not None
        total += ages.age_courses(courses, values, geometry.path, cells.given(total).summed(2))[..., None]
    return total.ravel(), outlook


def _in_one_layer(passes: Passes, intercepts: Intercepts, informations: list[Information]) -> list[Array]:
    """The tuned terms' sum at each fitted level.

    The rough part of a sparse finest field is too costly to make follow the other effects, so it comes first and they
    follow it. The passes then see a field of a few modes, which adds next to no noise to an area.
    """
    fields = passes.geometry.fields
    if 0 not in fields or fields[0].rough is None or passes.coupling:
        return passes.run(informations, intercepts)
    rough = rough_effect(0, passes.scales["u", 0], fields[0])
    smooth = fields[0]._replace(rough=None, local_variance=_NEXT_TO_NONE)
    passes.geometry = passes.geometry._replace(fields=fields | {0: smooth})
    finest, *coarser = passes.run([informations[0].given(rough), *informations[1:]], intercepts)
    passes.drawn["u", 0] += rough
    return [finest + rough, *coarser]


def disease_model(layout: Layout, geometry: Geometry, observations: tuple[LevelData, ...]) -> None:
    """The `observations` are those of each fitted level or, with several outcomes, of each outcome."""
    if layout.model.outcomes == 1:
        _one_outcome(layout, geometry, observations, None)
        return
    coupling, values = Coupling(layout.model), []
    for position, data in enumerate(observations):
        with OfOutcome(position):
            values.append(_one_outcome(layout, geometry, (data,), coupling))
    coupling.record(values)


def _one_outcome(
    layout: Layout, geometry: Geometry, observations: tuple[LevelData, ...], coupling: Coupling | None
) -> Values:
    model, values = layout.model, _parameters(layout, geometry, observations)
    given, given_outlook = _given_terms(layout, observations, values)
    informations = []
    for likelihood, data, known in zip(model.likelihoods, observations, given, strict=True):
        left = Information(data.precision, data.score).given(known)
        informations.append(left.with_noise(values[likelihood.dispersion.key] ** 2) if likelihood.dispersion else left)

    lasting = model.terms_of(AreaEffect)
    passes = Passes(layout, geometry, lasting, {term.effect: term.scale(values) for term in lasting}, coupling=coupling)
    intercepts = Intercepts([term.coefficient for term in model.terms_of(Intercept)])
    if layout.layers == 1:
        totals = _in_one_layer(passes, intercepts, informations)
    else:
        in_layers = _in_layers if observations[0].epidemic is None else epidemic.in_periods
        *totals, outlook = in_layers(passes, intercepts, values, observations[0], informations[0])
        # Nothing is forecast by age.
        if layout.ages == 1:
            numpyro.deterministic("outlook", outlook + given_outlook)
    intercepts.finish()
    passes.record()
    for likelihood, data, total, known in zip(model.likelihoods, observations, totals, given, strict=True):
        level, predictor = likelihood.level, total + known
        numpyro.deterministic(f"log_risk/{level}", likelihood.log_risk(data.observations, predictor))
        numpyro.factor(f"counts/{level}", likelihood.log_density(data.observations, predictor, values))
    return values
