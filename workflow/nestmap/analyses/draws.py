"""Posterior draws as NetCDF files that ArviZ opens. This is the only module that knows ArviZ's layout."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nestmap.assessment.law import chunks, count_law
from nestmap.inference.posterior import Draws, Posterior
from nestmap.storage import FORMAT_VERSION, check_version

if TYPE_CHECKING:
    import xarray as xr

# Beyond this many areas, effects and pointwise likelihoods would triple a file that is large already.
_MOST_AREAS_IN_FULL = 2500
# The draws of a fit over many areas and periods are thinned to this many log risks.
_MOST_VALUES = 100_000_000


def _variable(name: str) -> str:
    return re.sub(r"[/\x00]", "_", name)


def _groups(posterior: Posterior) -> dict[str, "xr.Dataset"]:
    import xarray as xr

    chains, kept, size = posterior.log_risk[0].shape
    layers = posterior.counts.axes.labels
    every = -(-chains * kept * size // _MOST_VALUES) if layers else 1
    draws = len(range(0, kept, every))
    sampled: dict[str, Any] = {
        _variable(name): (("chain", "draw"), values[:, ::every]) for name, values in posterior.parameters.items()
    }
    likelihood, observed = {}, {}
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
    return groups | ({"log_likelihood": xr.Dataset(likelihood, samples)} if likelihood else {})


def write_draws(path: Path, posterior: Posterior) -> None:
    """NetCDF has no half precision, and widening all such draws at once would triple their memory."""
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


def to_arviz(posterior: Posterior) -> Any:
    """An `InferenceData` under ArviZ 0, and an xarray `DataTree` under ArviZ 1."""
    import arviz
    import xarray as xr

    groups: dict[str, Any] = dict(_groups(posterior))
    for name, values in list(groups["posterior"].items()):
        groups["posterior"][name] = values.astype(np.result_type(values, np.float32), copy=False)
    return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)
