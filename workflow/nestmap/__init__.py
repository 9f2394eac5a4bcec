"""Bayesian disease mapping over nested geographies. docs/api.md describes the functions that this exports."""

from typing import TYPE_CHECKING, Any

from nestmap import aliases

if TYPE_CHECKING:
    from nestmap.api import InputError, adjusted_rates, detect, fit, load, report, scan

__all__ = ["InputError", "adjusted_rates", "detect", "fit", "load", "report", "scan"]

aliases.install()


def __getattr__(name: str) -> Any:
    # On first use, so that importing any submodule stays quick.
    if name not in __all__:
        raise AttributeError(f"module 'nestmap' has no attribute {name!r}")
    from nestmap import api

    return getattr(api, name)
