"""The commands as functions on data frames. Options are the commands', spelt with underscores."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from nestmap.analyses.catalog import analysis
from nestmap.errors import InputError
from nestmap.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

    from nestmap.analyses.detection import DetectionResult
    from nestmap.analyses.fit import FitResult
    from nestmap.analyses.rates import RatesResult

    Cases: TypeAlias = pd.DataFrame | str | Path
    Result: TypeAlias = FitResult | DetectionResult | RatesResult

__all__ = ["InputError", "adjusted_rates", "detect", "fit", "load", "report"]

_TELLING_FILE = {"fit": "risks.csv", "detect": "nodes.csv", "rates": "rates.csv"}


def _analyse(name: str, options: dict[str, Any], progress: Progress | None = None) -> Any:
    chosen = analysis(name)
    request, settings = chosen.split(options)
    return chosen.run(chosen.read(request, settings), settings, progress)


def fit(cases: "Cases", *, id: str, observed: str, progress: Progress | None = None, **options: Any) -> "FitResult":
    """Estimate relative risks at every level, by default with the `nested` model.

    Give `expected` or `population`, and `boundaries` (a GeoDataFrame or file) or `neighbours` (pairs of ids).

    >>> import pandas as pd
    >>> cases = pd.DataFrame({"area": list("abcde"), "cases": [9, 12, 8, 11, 40], "expected": 12.0})
    >>> pairs = pd.DataFrame({"from": list("abcd"), "to": list("bcde")})
    >>> result = fit(cases, id="area", observed="cases", expected="expected", neighbours=pairs)
    >>> result.converged, list(result.high()["id"])
    (True, ['e'])
    """
    return _analyse("fit", {"cases": cases, "id": id, "observed": observed, **options}, progress)


def detect(cases: "Cases", *, id: str, observed: str, **options: Any) -> "DetectionResult":
    """Find the areas within which risk is uneven (Louie and Kolaczyk 2006).

    >>> import pandas as pd
    >>> cases = pd.DataFrame({"area": list("abcd"), "region": list("NNSS"), "cases": [35, 5, 20, 20], "e": 20.0})
    >>> list(detect(cases, id="area", observed="cases", expected="e", levels=["region"]).flagged["id"])
    ['N']
    """
    return _analyse("detect", {"cases": cases, "id": id, "observed": observed, **options})


def adjusted_rates(
    cases: "Cases",
    *,
    id: str,
    age: str,
    observed: str,
    population: str,
    progress: Progress | None = None,
    **options: Any,
) -> "RatesResult":
    """Age-adjusted rates and their ratios to the whole region's, from a row for each area and age group."""
    columns = {"id": id, "age": age, "observed": observed, "population": population}
    return _analyse("rates", {"cases": cases, **columns, **options}, progress)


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
