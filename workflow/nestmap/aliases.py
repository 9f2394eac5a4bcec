"""Where released names have gone. Each stays importable from its old place, through the one table here."""

import sys
from collections.abc import Callable, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

MOVED: dict[str, str | dict[str, str]] = {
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
    "datasets.companions": "reading.companions",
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
    "datasets.standards": {"load_standard": "reading.standard"},
    "inference.fitting": {"SINGLE_EFFORTS LARGE_MAP_EFFORTS": "inference.efforts"},
    "models.observations": {"level_observations": "models.design"},
    "reading.labelling": {"NOT_CHOSEN": "reading.log"},
    "reading.strata": {"count_people_once": "reading.same_people", "splits_people": "reading.values.labels"},
    "reading.tables.sources": {"open_table": "reading.tables.formats"},
    "reading.values.labels": {"filter_rows meeting": "reading.conditions"},
    "reporting.fit.areas": {"title opening": "reporting.fit.opening"},
    "reporting.fit.interactive": {"svg_paths": "reporting.interactive"},
}
"""By old module: the module that it became, or the new homes of the names that left it, separated by spaces."""


def _entry(module: str) -> str | dict[str, str] | None:
    return MOVED.get(module.removeprefix("nestmap.")) if module.startswith("nestmap.") else None


def moved_from(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that some names have left."""

    def find(name: str) -> Any:
        homes = _entry(module)
        for names, home in homes.items() if isinstance(homes, dict) else ():
            if name in names.split():
                return getattr(resolve_name(f"nestmap.{home}"), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _OldModules(MetaPathFinder, Loader):
    """Is asked only for the modules that no file provides."""

    def find_spec(self, fullname: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        return None if _entry(fullname) is None else ModuleSpec(fullname, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        if isinstance(home := _entry(module.__name__), str):
            sys.modules[module.__name__] = resolve_name(f"nestmap.{home}")
        else:
            vars(module)["__getattr__"] = moved_from(module.__name__)


def install() -> None:
    sys.meta_path.append(_OldModules())
