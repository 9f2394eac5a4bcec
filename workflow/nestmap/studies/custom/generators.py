"""The replicates of a user's scenario: drawn by their generator, or those of a packaged scenario."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.errors import InputError, listing, suggestion
from nestmap.studies import disease_models
from nestmap.studies.custom.areas import Areas, centroids_of, load_map
from nestmap.studies.custom.user_code import described, load_function
from nestmap.studies.detection import simulation as detection
from nestmap.studies.scenario import Replicate, Scenario
from nestmap.studies.truth import Simulated

_KEYS = ("risk", "expected", "observed")
# Beyond this, a count is no longer exact in the single precision that nestmap's sampler may use.
_LARGEST_MEAN = 1e9


def _checked(key: str, values: Any, ids: np.ndarray) -> np.ndarray:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"its {key} is not an array of numbers. Return one number for each area") from None
    if values is None or numbers.shape != ids.shape:
        found = "is None" if values is None else f"has the shape {numbers.shape}"
        raise InputError(f"its {key} {found}, and the map has {len(ids):,} areas. Return one number for each area")
    if (wrong := ~np.isfinite(numbers) | (numbers < 0)).any():
        remedy = "Return the risks themselves, not their logarithms" if key == "risk" else "Return numbers from 0 up"
        raise InputError(f"its {key} is negative or not finite in {listing(ids[wrong], 5)}. {remedy}")
    if key == "observed" and (wrong := numbers % 1 > 0).any():
        raise InputError(f"its observed is not a whole number in {listing(ids[wrong], 5)}. Return counts")
    return numbers


def _replicate(returned: Any, base: Counts, random: np.random.Generator) -> Replicate:
    """A generator's result as a replicate. The counts are Poisson, from `random`, unless it gave them."""
    given, ids = returned if isinstance(returned, Mapping) else {"risk": returned}, base.hierarchy.finest.ids
    if unknown := [key for key in given if key not in _KEYS]:
        raise InputError(f"it returned the unknown key {unknown[0]!r}. {suggestion(unknown[0], _KEYS).rstrip('.')}")
    if "risk" not in given:
        raise InputError("it returned no true risks. Add the key 'risk'")
    arrays = {"expected": base.expected} | {key: _checked(key, values, ids) for key, values in given.items()}
    means = arrays["expected"] * arrays["risk"]
    if (wrong := means > _LARGEST_MEAN).any():
        raise InputError(f"it expects over {_LARGEST_MEAN:,.0f} cases in {listing(ids[wrong], 5)}. Lower the risks")
    observed = arrays["observed"] if "observed" in arrays else random.poisson(means).astype(float)
    if (wrong := (observed > 0) & (arrays["expected"] == 0)).any():
        raise InputError(f"it has cases where none is expected, in {listing(ids[wrong], 5)}. Give those areas none")
    counts = replace(base, observed=observed, expected=arrays["expected"])
    return Simulated(counts, {"risk/0": arrays["risk"]}).to_arrays()


def _generated(scenario: Scenario, base: Counts, numbers: range) -> Iterator[Replicate]:
    generator, centroids = load_function(scenario.generator), centroids_of(base.hierarchy)
    for number in numbers:
        place = f"Scenario {scenario.name}, generator {scenario.generator}, replicate {number}"
        areas, parameters = Areas.of(base, centroids), copy.deepcopy(dict(scenario.parameters))
        try:
            returned = generator(areas, scenario.stream(number, "generator"), **parameters)
        except (Exception, SystemExit) as error:
            cause = described(error, scenario.generator)
            raise InputError(f"{place}: {cause}. Correct the function or its parameters.") from None
        try:
            yield _replicate(returned, base, scenario.stream(number, "counts"))
        except InputError as error:
            raise InputError(f"{place}: {error}" + ("" if str(error).endswith("?") else ".")) from None


def _landscapes(scenario: Scenario, base: Path, numbers: range) -> Iterator[Replicate]:
    grid = load_map(base)
    expected = np.full(len(grid.expected), float(scenario.parameters["expected"]))
    for drawn in detection.simulate(scenario, base, numbers):
        counts = replace(grid, observed=drawn["observed"].astype(float), expected=expected)
        yield Simulated(counts, {"risk/0": drawn["risk"]}).to_arrays()


def simulate(scenario: Scenario, base: Path, numbers: range) -> Iterator[Replicate]:
    if not scenario.like:
        return _generated(scenario, load_map(base), numbers)
    return (_landscapes if scenario.like == "detection" else disease_models.simulate)(scenario, base, numbers)
