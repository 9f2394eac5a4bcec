"""Posterior draws as NetCDF files that ArviZ opens. This is the only module that knows ArviZ's layout."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nestmap.assessment.law import chunks, count_law
from nestmap.inference.posterior import Draws, Posterior
from nestmap.seeds import random_stream
from nestmap.storage import FORMAT_VERSION, check_version

if TYPE_CHECKING:
    import xarray as xr

# Beyond this many areas, effects and pointwise likelihoods would triple a file that is large already.
_MOST_AREAS_IN_FULL = 2500
# The draws of a fit over many areas and periods are thinned to this many log risks.
_MOST_VALUES = 100_000_000
# The predictive draws of a level are thinned to this many counts, which keeps all of them up to 2,500 cells.
_MOST_PREDICTIONS = 10_000_000
_ABOUT_LOO = (
    "arviz.loo reweights these draws as they are. nestmap first integrates out each area's own effect, so its "
    "leave-one-out scores are lower and more reliable, and its Pareto k are smaller."
)


def _variable(name: str) -> str:
    return re.sub(r"[/\x00]", "_", name)


def _predictive_counts(posterior: Posterior, position: int, every: int) -> np.ndarray:
    """New counts for every so many draws of each chain. They are NaN where no exact count was seen to compare with."""
    chains, kept, _ = posterior.log_risk[position].shape
    law, random = count_law(posterior, position), random_stream(0, posterior.spec.name, "predictive", position)
    parts = [law.subset(draws=slice(chain * kept, (chain + 1) * kept, every)) for chain in range(chains)]
    counts = np.array([part.draw(random) for part in parts], dtype=np.float32)
    counts[..., np.isnan(posterior.counts.at(position).observed)] = np.nan
    return counts


def _groups(posterior: Posterior) -> dict[str, "xr.Dataset"]:
    import xarray as xr

    chains, kept, size = posterior.log_risk[0].shape
    layers = posterior.counts.axes.labels
    every = -(-chains * kept * size // _MOST_VALUES) if layers else 1
    draws = len(range(0, kept, every))
    sampled: dict[str, Any] = {
        _variable(name): (("chain", "draw"), values[:, ::every]) for name, values in posterior.parameters.items()
    }
    likelihood, observed, predictive = {}, {}, {}
    predicted_every = max(-(-chains * kept * size // _MOST_PREDICTIONS), every)
    areas: dict[str, np.ndarray] = {name: np.array(labels, dtype=object) for name, labels in layers.items()}
    lengths: dict[str, int] = {name: len(labels) for name, labels in layers.items()}
    for position, level in enumerate(posterior.counts.hierarchy.levels):
        name, counts = _variable(level.name), posterior.counts.at(position)
        areas[f"{name}_id"] = level.ids.astype(object)
        axes = {"chain": chains, "draw": draws, **lengths, f"{name}_id": level.size}
        dimensions, shape = tuple(axes), tuple(axes.values())
        log_risk = posterior.log_risk[position][:, ::every]
        log_risk = log_risk if log_risk.dtype == np.float16 else log_risk.astype(np.float32, copy=False)
        sampled[f"log_risk_{name}"] = dimensions, log_risk.reshape(shape)
        observed[f"observed_{name}"] = dimensions[2:], counts.observed.reshape(shape[2:])
        new_counts = _predictive_counts(posterior, position, predicted_every)
        predictive[f"observed_{name}"] = dimensions, new_counts.reshape(chains, -1, *shape[2:])
        if size <= _MOST_AREAS_IN_FULL:
            for (kind, place), values in posterior.effects.items():
                effect = ("chain", "draw", f"{name}_id"), values.astype(np.float32)
                sampled |= {f"{kind}_{name}": effect} if place == position else {}
            pointwise = count_law(posterior, position).log_probability(counts.lower, counts.upper)
            likelihood[f"observed_{name}"] = dimensions, pointwise.reshape(shape).astype(np.float32)
    attributes = {
        "format_version": FORMAT_VERSION,
        "model": posterior.spec.name,
        "converged": int(posterior.convergence.converged),
        "divergences": posterior.convergence.divergences,
        "caveat": posterior.counts.origin.caveat or "",
    }
    samples = {"chain": np.arange(chains), "draw": np.arange(draws), **areas}
    groups = {"posterior": xr.Dataset(sampled, samples, attributes), "observed_data": xr.Dataset(observed, areas)}
    predicted = samples | {"draw": np.arange(len(range(0, kept, predicted_every)))}
    groups["posterior_predictive"] = xr.Dataset(predictive, predicted)
    if likelihood:
        groups["log_likelihood"] = xr.Dataset(likelihood, samples, {"note": _ABOUT_LOO})
    return groups


def write_draws(path: Path, posterior: Posterior) -> None:
    """Write a posterior's file. NetCDF has no half precision, so such draws are widened a few at a time."""
    import h5netcdf

    for position, (group, dataset) in enumerate(_groups(posterior).items()):
        halves = [name for name, values in dataset.items() if values.dtype == np.float16]
        dataset.drop_vars(halves).to_netcdf(path, mode="a" if position else "w", group=group, engine="h5netcdf")
        for name in halves:
            with h5netcdf.File(path, "a") as file:
                stored = file[group].create_variable(name, dataset[name].dims, np.float32)
                for chain, values in enumerate(dataset[name].to_numpy()):
                    for draws in chunks(len(values), values[0].size // 20):
                        stored[chain, draws] = values[draws].astype(np.float32)


def read_parameter_draws(path: Path, names: list[str]) -> Draws:
    import xarray as xr

    with xr.open_dataset(path, group="posterior", engine="h5netcdf") as stored:
        check_version(int(stored.attrs["format_version"]), path)
        return {name: stored[_variable(name)].to_numpy() for name in names}


def _for_arviz(groups: dict[str, Any]) -> Any:
    """An `InferenceData` under ArviZ 0, and an xarray `DataTree` under ArviZ 1."""
    import arviz
    import xarray as xr

    return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)


def to_arviz(posterior: Posterior) -> Any:
    """A posterior with its counts, predictive draws and log likelihoods, in the form that ArviZ takes."""
    groups = _groups(posterior)
    for name, values in list(groups["posterior"].items()):
        groups["posterior"][name] = values.astype(np.result_type(values, np.float32), copy=False)
    return _for_arviz(groups)


def stored_for_arviz(path: Path, outcome: str | None = None) -> Any:
    """The same from a posterior's file, for one `outcome` or for all that it has."""
    import xarray as xr

    with xr.open_datatree(path, engine="h5netcdf") as stored:
        groups = {name: group.to_dataset().load() for name, group in stored.children.items()}
    check_version(int(groups["posterior"].attrs["format_version"]), path)
    return _for_arviz({name: group.sel(outcome=outcome) for name, group in groups.items()} if outcome else groups)
