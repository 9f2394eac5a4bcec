"""The commands as functions on data frames. Options are the commands', spelt with underscores.

With the option `by`, each analysis returns an `Atlas` of its results.
"""

import inspect
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Any, ParamSpec, TypeAlias, TypeVar

from nestmap.analyses.atlas import Atlas
from nestmap.analyses.catalog import ATLAS, analysis, load_results, running, stored_kind
from nestmap.analyses.folders import ATLAS_FILE, GROUPS
from nestmap.analyses.inputs import DryRun
from nestmap.errors import InputError
from nestmap.options.commands import DetectOptions, FitOptions, RatesOptions, ScanOptions
from nestmap.options.declaration import Source, declared
from nestmap.progress import Progress
from nestmap.storage import read_json

if TYPE_CHECKING:
    from nestmap.analyses.detection import DetectionResult
    from nestmap.analyses.fit import FitResult
    from nestmap.analyses.rates import RatesResult
    from nestmap.analyses.scan import ScanResult
    from nestmap.publishing.release import Release

    Cases: TypeAlias = Source
    Result: TypeAlias = FitResult | DetectionResult | RatesResult | ScanResult

__all__ = ["InputError", "adjusted_rates", "detect", "fit", "load", "publish", "rates", "report", "scan"]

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

    def analyse(label: str, request: Any, settings: Any) -> Any:
        counts = chosen.read(request, settings)
        told = progress and (lambda task, done: progress(f"{label}: {task}" if label else task, done))
        return DryRun(counts) if dry_run else chosen.run(counts, settings, told)

    with running(options.pop("cores", None)):
        request, settings = chosen.split({"cases": cases, **options})
        return Atlas.of(name, request, settings, analyse) if request.by else analyse("", request, settings)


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


rates = adjusted_rates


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


def load(folder: str | Path) -> "Result":
    """Open the results, or the atlas, that a command or a result's `save` wrote."""
    result: Result = load_results(Path(folder))
    return result


def report(folder: "str | Path | Result", out: str | Path | None = None) -> Path:
    """Write the report of saved results into their folder, and return its path. An atlas gets its index too.

    A result may be given in place of the folder. It is then first saved in `out`, or else in a new temporary folder.
    """
    from nestmap.reporting.atlas import write_atlas
    from nestmap.reporting.render import add_report

    if isinstance(folder, str | os.PathLike):
        if out is not None:
            raise InputError("The report of saved results goes into their own folder. Leave out `out`.")
        saved = Path(folder)
    else:
        folder.save(saved := Path(out or tempfile.mkdtemp(prefix="nestmap-")))
    if (kind := stored_kind(saved)) != ATLAS:
        return add_report(kind, saved)
    for name in read_json(saved / ATLAS_FILE)[GROUPS].values():
        report(saved / GROUPS / name)
    return write_atlas(saved)


def publish(
    results: "str | Path | Result",
    hide_below: int,
    out: str | Path,
    *,
    hide_zeros: bool = False,
    hide_rates: bool = False,
    without_ages: bool = False,
    progress: Progress | None = None,
) -> "Release":
    """Write the copy of some results, or of an atlas, that may be released.

    No count from 1 to `hide_below` - 1 is in it, nor any zero with `hide_zeros`. Its estimates come from a new fit to
    the counts that it shows, of which `progress` is told. With `hide_rates`, a hidden count gets no estimate.
    `without_ages` publishes nothing by age. docs/publishing.md says what that protects, and what it does not.
    """
    from nestmap.publishing.release import write_release

    options = {"hide_zeros": hide_zeros, "hide_rates": hide_rates, "without_ages": without_ages}
    if isinstance(results, str | os.PathLike):
        if Path(out).resolve().is_relative_to(Path(results).resolve()):
            raise InputError(f"{out} is within the results, which are left untouched. Give --out a folder beside them.")
        results = load(results)
    with running():
        return write_release(results, hide_below, Path(out), progress, **options)
