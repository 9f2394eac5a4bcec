"""The commands as functions on data frames. Options are the commands', spelt with underscores."""

import inspect
from collections.abc import Callable
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Any, ParamSpec, TypeAlias, TypeVar

from nestmap.analyses.catalog import analysis, running
from nestmap.analyses.inputs import DryRun
from nestmap.errors import InputError
from nestmap.options.commands import DetectOptions, FitOptions, RatesOptions, ScanOptions
from nestmap.options.declaration import Source, declared

if TYPE_CHECKING:
    from nestmap.analyses.detection import DetectionResult
    from nestmap.analyses.fit import FitResult
    from nestmap.analyses.rates import RatesResult
    from nestmap.analyses.scan import ScanResult

    Cases: TypeAlias = Source
    Result: TypeAlias = FitResult | DetectionResult | RatesResult | ScanResult

__all__ = ["InputError", "adjusted_rates", "detect", "fit", "load", "report", "scan"]

_TELLING_FILE = {"fit": "risks.csv", "detect": "nodes.csv", "rates": "rates.csv", "scan": "clusters.csv"}
_Options = ParamSpec("_Options")
_Result = TypeVar("_Result")


def _taking(record: Callable[_Options, object]) -> Callable[[Callable[..., _Result]], Callable[_Options, _Result]]:
    """Give a function the fields of a record as its parameters: for type checkers, for editors and for `help`."""
    entries, signature = declared(record), inspect.signature(record)
    parameters = [signature.parameters[entry.name].replace(annotation=entry.annotation) for entry in entries]
    described = indent("\n".join(f"{entry.name}: {entry.option.help}" for entry in entries), "    ")

    def decorate(function: Callable[..., _Result]) -> Callable[_Options, _Result]:
        returned = function.__annotations__["return"]
        vars(function)["__signature__"] = inspect.Signature(parameters, return_annotation=returned)
        function.__doc__ = f"{inspect.getdoc(function)}\n\nArgs:\n{described}"
        return function

    return decorate


def _analyse(name: str, cases: Source, options: dict[str, Any]) -> Any:
    chosen, progress, dry_run = analysis(name), options.pop("progress", None), options.pop("dry_run", False)
    with running(options.pop("cores", None)):
        request, settings = chosen.split({"cases": cases, **options})
        counts = chosen.read(request, settings)
        return DryRun(counts) if dry_run else chosen.run(counts, settings, progress)


@_taking(FitOptions)
def fit(cases: Source, **options: Any) -> "FitResult":
    """Estimate relative risks at every level, by default with the `nested` model.

    Give `expected` or `population`, and `boundaries` (a GeoDataFrame or file) or `neighbours` (pairs of ids).

    >>> import pandas as pd
    >>> cases = pd.DataFrame({"area": list("abcde"), "cases": [9, 12, 8, 11, 40], "expected": 12.0})
    >>> pairs = pd.DataFrame({"from": list("abcd"), "to": list("bcde")})
    >>> result = fit(cases, id="area", observed="cases", expected="expected", neighbours=pairs)
    >>> result.converged, list(result.high()["id"])
    (True, ['e'])
    """
    return _analyse("fit", cases, options)


@_taking(DetectOptions)
def detect(cases: Source, **options: Any) -> "DetectionResult":
    """Find the areas within which risk is uneven (Louie and Kolaczyk 2006).

    >>> import pandas as pd
    >>> cases = pd.DataFrame({"area": list("abcd"), "region": list("NNSS"), "cases": [35, 5, 20, 20], "e": 20.0})
    >>> list(detect(cases, id="area", observed="cases", expected="e", levels=["region"]).flagged["id"])
    ['N']
    """
    return _analyse("detect", cases, options)


@_taking(RatesOptions)
def adjusted_rates(cases: Source, **options: Any) -> "RatesResult":
    """Age-adjusted rates and their ratios to the whole region's, from cases and people by area and age group."""
    return _analyse("rates", cases, options)


@_taking(ScanOptions)
def scan(cases: Source, **options: Any) -> "ScanResult":
    """Find clusters in space, or in space and time, with Kulldorff's scan statistic.

    >>> import pandas as pd
    >>> cases = pd.DataFrame({"area": list("abcde"), "cases": [30, 28, 9, 11, 8], "e": 17.2, "x": range(5), "y": 0})
    >>> result = scan(cases, id="area", observed="cases", expected="e", x="x", y="y")
    >>> list(result.members["id"]), bool(result.clusters["p_value"][0] < 0.001)
    (['a', 'b'], True)
    """
    return _analyse("scan", cases, options)


def _kind(folder: Path) -> str:
    saved = [name for name, file in _TELLING_FILE.items() if (folder / file).is_file()]
    if not saved or not (folder / "run.json").is_file():
        raise InputError(f"{folder} holds no nestmap results. Name the folder given to --out, or to a result's save().")
    return max(saved, key=lambda name: (folder / _TELLING_FILE[name]).stat().st_mtime_ns)


def load(folder: str | Path) -> "Result":
    """Open the results that a command or a result's `save` wrote."""
    result: Result = analysis(_kind(Path(folder))).result.load(folder)
    return result


def report(folder: str | Path) -> Path:
    """Write `report.html`, its figures and its tables into a folder of saved results, and return its path."""
    from nestmap.reporting.render import render_report

    html = Path(folder) / "report.html"
    render_report(_kind(Path(folder)), html, {"results": folder, "assets": folder})
    return html
