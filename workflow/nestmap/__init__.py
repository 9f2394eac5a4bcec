"""Bayesian disease mapping over nested geographies. docs/api.md describes the functions that this exports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nestmap import aliases

if TYPE_CHECKING:
    from nestmap.api import InputError, adjusted_rates, detect, fit, load, publish, rates, report, scan

__all__ = ["InputError", "adjusted_rates", "detect", "fit", "load", "publish", "rates", "report", "scan"]

aliases.install()


def __getattr__(name: str) -> Any:
    # On first use, so that importing any submodule stays quick.
    if name not in __all__:
        raise AttributeError(f"module 'nestmap' has no attribute {name!r}")
    # The package of that name can be called as the function.
    return import_module("nestmap.rates") if name == "rates" else getattr(import_module("nestmap.api"), name)
