"""Where released names have gone. Each stays importable from its old place, through the one table here."""

import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from inspect import isfunction
from operator import attrgetter
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

MOVED: dict[str, str | dict[str, str]] = {
    "analyses.fit": {"FALSE_OUTLIERS": "assessment.out_of_line", "MAP_FILE": "analyses.fit_result"},
    "analyses.comparisons": {
        "LevelDraws OutcomeDraws=MapDraws": "analyses.labelled_draws",
        "comparison_tables high_in_all": "earlier_calls",
    },
    "analyses.inputs": {"Result Viewable": "analyses.result", "INPUT_FILES": "analyses.folders"},
    "analyses.joint_tables": {"joint_tables": "analyses.fit_tables"},
    "analyses.rate_trends": {"has_trend direct_trends": "analyses.trend_table", "smoothed_trends": "earlier_calls"},
    "analyses.risk_tables": {"trend_table": "earlier_calls"},
    "analyses.trend_table": {"trend_table": "earlier_calls", "with_lasting_trends": "analyses.old_formats"},
    "reporting.atlas": {"ATLAS_FILES": "analyses.folders"},
    "assessment.forecast": {"future_covariance": "models.structures"},
    "assessment.recovery": "studies.recovery",
    "cli.detect": {
        "Prior Alpha Beta Concentration Threshold Configurations NullReplicates Sweeps Psi": "cli.options:DETECT_TYPES"
    },
    "cli.fit": {
        "Models Likelihood ZeroInflated ZeroProbability Share InheritFrom Priors": "cli.options:FIT_TYPES",
        "Threshold Certainty CrossValidate Folds": "cli.options:FIT_TYPES",
    },
    "cli.options": {
        "COLUMNS GEOGRAPHY GAPS": "options.inputs",
        "Cases Id Observed Expected Population Strata Levels Covariates Name Where": "cli.options:FIT_TYPES",
        "Boundaries BoundaryId BoundaryLayer Neighbours Suppressed Missing IgnoreUnpopulated": "cli.options:FIT_TYPES",
        "AbsentStrata Encoding Separator Decimal Sheet Out Seed NoReport": "cli.options:FIT_TYPES",
    },
    "cli.rates": {"Ids Age Population Strata Standard Limits Methods Withheld Dictionary": "cli.options:RATES_TYPES"},
    "datasets.age_counts:AgeCounts": "steps=period_count",
    "datasets.age_placeholders": "studies.rate_ratios.age_placeholders",
    "datasets.catalog": "studies.data.catalog",
    "datasets.cells": "reading.cell_table",
    "datasets.companions": "reading.companions",
    "datasets.counts": {"AreaCounts=Counts": "datasets.counts"},
    "datasets.counts:Counts": "steps=period_count",
    "datasets.georgia": "studies.data.georgia",
    "datasets.georgia_by_year": "studies.space_time.georgia_by_year",
    "datasets.kentucky": "studies.rate_ratios.kentucky",
    "datasets.maps": "studies.data.maps",
    "datasets.pennsylvania": "studies.rate_ratios.pennsylvania",
    "datasets.published": "studies.multiscale.published",
    "datasets.reading": {},
    "datasets.reading.areas": "reading.places.areas",
    "datasets.reading.counts": "reading.counts",
    "datasets.reading.labels": "reading.values.labels",
    "datasets.reading.layout": "reading.tables.layout",
    "datasets.reading.neighbours": "reading.places.neighbours",
    "datasets.reading.numbers": "reading.values.numbers",
    "datasets.reading.ranges": "reading.values.ranges",
    "datasets.reading.request": "reading.request",
    "datasets.reading.sources": "reading.tables.sources",
    "datasets.reading.table": "reading.tables.table",
    "datasets.reading_rates": {},
    "datasets.reading_rates.age_labels": "reading.values.ages",
    "datasets.reading_rates.counts": "reading.age_counts",
    "datasets.reading_rates.request": "reading.request",
    "datasets.reading_rates.seer": "reading.tables.seer",
    "datasets.reading_rates.standard": "reading.standard",
    "datasets.rframes": "studies.data.rframes",
    "datasets.rvectors": "studies.data.rvectors",
    "datasets.sources": "studies.data.sources",
    "datasets.standards": {"load_standard": "reading.standard"},
    "datasets.store": "studies.data.store",
    "detection.evidence": {"Contrasts=ChildRatios": "detection.evidence"},
    "detection.suppression": {"Evidence=BayesFactors": "detection.suppression"},
    "inference.chains": "inference.mcmc.chains",
    "inference.checkpoints": "inference.mcmc.checkpoints",
    "inference.efforts": "inference.mcmc.efforts",
    "inference.fitting": {
        "SINGLE_EFFORTS LARGE_MAP_EFFORTS": "inference.mcmc.efforts",
        "LANES": "inference.mcmc.batches",
    },
    "inference.hmc": "inference.mcmc.hmc",
    "inference.kept": "inference.mcmc.kept",
    "inference.laplace.draws": {"Sample=WeightedDraws": "inference.laplace.draws"},
    "inference.laplace.latent": {"Field=FieldValues": "inference.laplace.latent"},
    "inference.lockstep": "inference.mcmc.lockstep",
    "inference.mass": "inference.mcmc.mass",
    "inference.mcmc.coordinates.approximation": {
        "Approximation=QuadraticLikelihood": "inference.mcmc.coordinates.approximation"
    },
    "inference.mcmc.coordinates.design:Design": "observations=data",
    "inference.mcmc.coordinates.design:Layout": "steps=periods plentiful=many_cases spec=model.spec",
    "inference.mcmc.coordinates.effects:()": "evidence=information plentiful=many_cases haze=finer_variance",
    "inference.mcmc.coordinates.effects:Information": "pull=score blurred=with_noise beyond=given",
    "inference.mcmc.coordinates.geometry:Field": "from_below=of_finer_fields",
    "inference.mcmc.roles": {"Role=SiteRole": "inference.mcmc.roles"},
    "inference.needs": {"memory_free": "inference.memory", "*": "inference.mcmc.needs"},
    "inference.nuts": "inference.mcmc.nuts",
    "inference.patches": "inference.mcmc.patches",
    "inference.programs": "inference.mcmc.programs",
    "inference.runtime": "inference.mcmc.runtime",
    "inference.splitting": "inference.mcmc.splitting",
    "inference.target": "inference.mcmc.target",
    "models.ages": {
        "departures=age_departures pattern=age_pattern courses=age_courses": "inference.mcmc.coordinates.ages",
        "*": "inference.mcmc.coordinates.ages",
    },
    "models.algebra": "inference.mcmc.coordinates.algebra",
    "models.change": {
        "change=over_time": "inference.mcmc.coordinates.change",
        "*": "inference.mcmc.coordinates.change",
    },
    "models.design": {
        "Field Matrix Rough": "inference.mcmc.coordinates.geometry",
        "Intervals Observations standardised_covariates suppressed_intervals": "models.observations",
        "*": "inference.mcmc.coordinates.design",
    },
    "models.effects": {
        "Evidence=Information *": "inference.mcmc.coordinates.effects",
        "independent_effect_in_haze=coarse_independent_effect": "inference.mcmc.coordinates.effects",
    },
    "models.geometry": {
        "spatial_field=area_field path_field=walk_field": "inference.mcmc.coordinates.geometry",
        "*": "inference.mcmc.coordinates.geometry",
    },
    "models.likelihood": {"binomial_log_risk": "models.trials"},
    "models.model": {
        "disease_model": "inference.mcmc.coordinates.density",
        "Scales": "inference.mcmc.coordinates.passes",
    },
    "models.observations": {"AgeGuide": "inference.mcmc.coordinates.level_data", "Trials": "models.trials"},
    "models.outliers": {"Grid=RiskGrid": "models.outliers"},
    "models.passes": "inference.mcmc.coordinates.passes",
    "models.rough_change": "inference.mcmc.coordinates.crude_change",
    "models.rough_field": "inference.mcmc.coordinates.rough_field",
    "models.sites": "inference.mcmc.coordinates.sites",
    "options.commands": {"Rehearsed=DryRunOptions Watched=ProgressOptions": "options.commands"},
    "pipeline.config": {"STUDIES": "studies.plan"},
    "rates.nested": {"ByAge=AgeAdjustment": "rates.nested"},
    "rates.nested:AgeAdjustment": (
        "cells=counts.by_age regional=counts.bounded_rates ages=counts.counted_ages layered=counts.on_axes"
    ),
    "rates.regression": "studies.rate_ratios.regression",
    "reading.labelling": {"NOT_CHOSEN": "reading.log"},
    "reading.periods.study": {"Study=StudyPeriod": "reading.periods.study"},
    "reading.places.areas": {"Areas=AreaLevels": "reading.places.areas"},
    "reading.strata": {"count_people_once": "reading.same_people", "splits_people": "reading.values.labels"},
    "reading.tables.sources": {"open_table": "reading.tables.formats", "Layout=FileLayout": "reading.tables.sources"},
    "reading.values.labels": {"filter_rows meeting": "reading.conditions"},
    "reading.values.numbers": {"Counts=CountRanges": "reading.values.numbers"},
    "reading.values.periods": {"Period=TimeSpan": "reading.values.periods"},
    "reporting.detection.findings": {
        "Check=Judgement": "studies.reporting.claims",
        "*": "studies.detection.report.findings",
    },
    "reporting.detection.illustrations": "studies.detection.report.illustrations",
    "reporting.detection.rivals": "studies.detection.report.rivals",
    "reporting.detection.study": "studies.detection.report.study",
    "reporting.findings": "studies.reporting.findings",
    "reporting.estimates.figures": {"map_of_one switching_map": "reporting.estimates.explorer"},
    "reporting.estimates.pages": {"sections": "earlier_calls"},
    "reporting.estimates.wording:()": "areas=rows column=columns decimals=digits",
    "reporting.estimates.wording": {
        "region_sentence side_sentence": "reporting.estimates.area_sentences",
        "sentences in_brief": "reporting.estimates.answer",
    },
    "reporting.fit.answer": {
        "sentences": "reporting.estimates.answer(result)",
        "qualifications soundness": "reporting.fit.statements",
    },
    "reporting.fit.areas": {
        "title opening": "reporting.fit.opening",
        "risk_name": "reporting.fit.wording",
        "cases_text predictions": "earlier_calls",
        "estimate_columns=facts area_table": "reporting.estimates.wording(result)",
        "findings high_areas low_areas every_area": "reporting.estimates.areas(result)",
    },
    "reporting.fit.changes": {
        "change_text per_cent": "reporting.estimates.wording",
        "step_name with_trends": "earlier_calls",
        "*": "reporting.estimates.trend_sentences(result)",
    },
    "reporting.fit.interactive": {
        "svg_paths": "reporting.interactive",
        "map_document=map_of_one interactive_map": "reporting.estimates.explorer(result)",
    },
    "reporting.fit.opening": {
        "first_map": "reporting.estimates.figures(result)",
        "sentences": "reporting.estimates.answer(result)",
        "soundness": "reporting.fit.statements",
    },
    "reporting.fit.over_time": {"*": "reporting.estimates.over_time(result)"},
    "reporting.fit.overall": {
        "overall_statement=region_sentence": "reporting.estimates.area_sentences(result)",
        "threshold_advice": "reporting.fit.statements",
    },
    "reporting.fit.statements": {
        "as_far_as_tested": "studies.reporting.findings",
        "SURPRISING FALSE_DOUBTS correlated_levels": "analyses.soundness",
        "area_labels by_level": "reporting.places",
        "borderline_areas": "earlier_calls",
        "high_statement=level_statement high_and_low": "reporting.estimates.area_sentences(result)",
        "terminal_summary": "reporting.summaries",
    },
    "reporting.fit.wording": {
        "Outcome=Quantity": "reporting.estimates.record",
        "false_alarm_text": "reporting.estimates.area_sentences",
        "outcome": "earlier_calls",
    },
    "reporting.georgia.*": "studies.multiscale.georgia_report",
    "reporting.index": "pipeline.index",
    "reporting.insets": {"Part=Inset": "reporting.insets"},
    "reporting.multiscale.*": "studies.multiscale.report",
    "reporting.outcomes.sections": {"side_by_side": "reporting.estimates.figures(outcomes)"},
    "reporting.outcomes.statements": {
        "gain_statement": "reporting.fit.leave_one_out",
        "joint_statements": "reporting.summaries",
        "Joint measure wider": "earlier_calls",
        "*": "reporting.estimates.outcome_sentences(outcomes)",
    },
    "reporting.rates.areas": {
        "with_limits cases_text": "earlier_calls",
        "first_map": "reporting.estimates.figures(result)",
        "opening": "reporting.rates.dataset",
        "tables=every_area by_age": "reporting.estimates.areas(result)",
        "interactive_map": "reporting.estimates.explorer(result)",
        "over_time=sections": "reporting.estimates.over_time(result)",
    },
    "reporting.rates.application_findings": {
        "Claim=ApplicationClaim Check=Criterion": "studies.rate_ratios.report.application_findings",
        "*": "studies.rate_ratios.report.application_findings",
    },
    "reporting.rates.dataset": {"with_limits": "earlier_calls"},
    "reporting.rates.figures": {
        "paired_lengths length_regressions coverage_dots length_and_coverage": "studies.rate_ratios.report.figures"
    },
    "reporting.rates.scores": {
        "Run=RateScenario": "studies.rate_ratios.report.scores",
        "*": "studies.rate_ratios.report.scores",
    },
    "reporting.rates.simulation_findings": "studies.rate_ratios.report.simulation_findings",
    "reporting.rates.summary": {
        "region_sentence side_sentence": "reporting.estimates.area_sentences(result)",
        "sentences": "reporting.estimates.answer(result)",
        "headline=rates_headline": "reporting.summaries",
        "standing directions trend_sentence change_heading": "earlier_calls",
    },
    "reporting.rates.study": "studies.rate_ratios.report.study",
    "reporting.reproduction.*": "studies.reproduction",
    "reporting.simulation.*": "studies.reporting",
    "reporting.simulation.claims": {"Check=Judgement": "studies.reporting.claims", "*": "studies.reporting.claims"},
    "reporting.simulation.space_time": "studies.space_time.report",
    "reporting.workbook": {"Sheet=Worksheet": "reporting.workbook"},
    "reporting.zero_inflated.*": "studies.zero_inflated.report",
    "simulation": {},
    "simulation.fields": {"patches": "studies.zero_inflated.generators", "*": "studies.fields"},
    "simulation.generators": {
        "excess_zeros scaling": "studies.zero_inflated.generators",
        "*": "studies.multiscale.generators",
    },
    "simulation.histories": "studies.space_time.histories",
    "simulation.landscapes": "studies.detection.landscapes",
    "simulation.rate_surfaces": "studies.rate_ratios.rate_surfaces",
    "simulation.truth": "studies.truth",
    "studies.detection": {"*": "studies.detection.simulation"},
    "studies.detection.report.findings": {"VerdictAndFigures=Judgement": "studies.reporting.claims"},
    "studies.detection.report.study": {"load_runs=load_landscapes": "studies.detection.report.study"},
    "studies.finding_cells": "studies.detection.finding_cells",
    "studies.rate_ratios": {"*": "studies.rate_ratios.simulation"},
    "studies.rate_ratios.report.scores": {"load_runs=load_rate_scenarios": "studies.rate_ratios.report.scores"},
    "studies.space_time": {"*": "studies.space_time.simulation"},
}
"""By old module: the module that it became, or the new homes of the names that left it, separated by spaces.

`package.*` stands for every module of a package, and `*` for all the other names of a module. `old=new` is a name that
changed. A key `module:Class` lists the attributes of a class whose names changed, and `module:()` the arguments
of its functions.

A home that ends in `(result)` has functions that now take one outcome's `Estimates` where they took a result, and one
that ends in `(outcomes)` has those that take the estimates of all its outcomes. `earlier_calls` keeps the few
functions whose arguments changed in other ways.
"""


def new_place(module: str) -> str | dict[str, str] | None:
    """What `MOVED` says of a module."""
    if not module.startswith("nestmap."):
        return None
    module = module.removeprefix("nestmap.")
    package, _, name = module.rpartition(".")
    if module in MOVED or f"{module}.*" in MOVED:
        return MOVED.get(module, {})
    home = MOVED.get(f"{package}.*")
    return f"{home}.{name}" if home and find_spec(f"nestmap.{home}.{name}") else None


def moved_from(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that some names have left."""
    homes = new_place(module)
    assert isinstance(homes, dict)

    places = {
        old: (home, new)
        for names, home in homes.items()
        for old, _, new in (entry.partition("=") for entry in names.split())
    }

    def find(name: str) -> Any:
        if name.startswith("__") or not (place := places.get(name) or places.get("*")):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, taken = place[0].partition("(")
        found = getattr(resolve_name(f"nestmap.{home}"), place[1] or name)
        arguments = _renamed(f"{home}:()")
        if taken and isfunction(found):
            found = resolve_name("nestmap.earlier_calls:taking_results")(found, whole=taken == "outcomes)")
        return _with_old_arguments(found, arguments) if arguments and isfunction(found) else found

    return find


def _renamed(key: str) -> dict[str, str]:
    return dict(entry.split("=") for entry in str(MOVED.get(key, "")).split())


def _with_old_arguments(function: Callable[..., Any], renamed: dict[str, str]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **{renamed.get(name, name): value for name, value in keywords.items()})

    return call


def with_old_attributes(record: _Class) -> _Class:
    """Give a class the attributes that it was released with."""
    for old, new in _renamed(f"{record.__module__.removeprefix('nestmap.')}:{record.__name__}").items():
        setattr(record, old, property(attrgetter(new)))
    return record


class _OldModules(MetaPathFinder, Loader):
    """Is asked only for the modules that no file provides."""

    def find_spec(self, fullname: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        return None if new_place(fullname) is None else ModuleSpec(fullname, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        if isinstance(home := new_place(module.__name__), str):
            sys.modules[module.__name__] = resolve_name(f"nestmap.{home}")
        else:
            vars(module)["__getattr__"] = moved_from(module.__name__)


def install() -> None:
    sys.meta_path.append(_OldModules())
