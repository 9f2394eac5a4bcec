"""Effective draws per CPU second of `shared-bym`: nestmap, NumPyro NUTS and PyMC with nutpie, on one core.

Warm-up is counted and compiling is not. The effective size is the smallest bulk ESS over the intercepts, standard
deviations and all log risks. nestmap fits a batch of eight data sets, and the others the first three in turn.
Times and sizes are means over those three. `nestmap-single` fits each alone, as `nestmap fit` does.
Name data sets after the output file to run only those.
"""

import os

os.environ |= {"OMP_NUM_THREADS": "1", "NESTMAP_THREADS": "1", "JAX_ENABLE_COMPILATION_CACHE": "false"}

import sys
import time
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import benchmark_data
import numpy as np
import pandas as pd
from peers import numpyro_nuts, pymc_nutpie, tuned_pymc

from nestmap.inference.diagnostics import diagnose
from nestmap.inference.mcmc.batches import LANES
from nestmap.inference.mcmc.chains import Effort, run_chains
from nestmap.inference.mcmc.coordinates.design import build_design
from nestmap.inference.mcmc.efforts import BATCH_EFFORTS, single_efforts
from nestmap.models.catalog import named_model
from nestmap.storage import write_table

COMPARED = 3


def nestmap_hmc(datasets):
    """The studies' batch settings with the peers' 1,000 draws a chain; a lone fit gets its own settings."""
    began = time.process_time()
    designs = [build_design(named_model("shared-bym"), counts) for counts in datasets]
    effort = replace(BATCH_EFFORTS[0], draws=1000) if len(datasets) > 1 else single_efforts(designs[0])[0]
    prepared = time.process_time()
    run_chains(designs, range(len(designs)), Effort(warmup=50, draws=25, steps=1))
    compiled = time.process_time()
    samples = run_chains(designs, range(len(designs)), effort)
    seconds = (time.process_time() - compiled + prepared - began) / len(designs)
    reported = (
        [np.atleast_3d(v) for name, v in sample.draws.items() if name[:2] not in ("u/", "v/")] for sample in samples
    )
    return compiled - prepared, [(np.dstack(parts), seconds) for parts in reported]


def nestmap_single(datasets):
    runs = [nestmap_hmc([counts]) for counts in datasets]
    return runs[0][0], [fits[0] for _, fits in runs]


def measure(sampler, function, name, datasets):
    compiling, fits = function(datasets if sampler == "nestmap" else datasets[:COMPARED])
    fits = fits[:COMPARED]
    diagnostics = [diagnose(draws, tail=False) for draws, _ in fits]
    ess, seconds = np.mean([found.ess_bulk.min() for found in diagnostics]), np.mean([seconds for _, seconds in fits])
    row = {"sampler": sampler, "dataset": name, "cpu_seconds": seconds, "ess": ess, "ess_per_second": ess / seconds}
    row |= {
        "compile_seconds": compiling,
        "fits": len(fits),
        "precision": "single" if sampler.startswith("nestmap") else "double",
        "worst_rhat": max(found.rhat.max() for found in diagnostics),
    }
    real = name == "georgia-oral" and not datasets[0].origin.placeholder
    print(f"{name} {sampler}: {ess / seconds:,.1f} effective draws a second", flush=True)
    return row | {"counts": "real" if real else "simulated"}


def main(output, *chosen):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    samplers = {"nestmap": nestmap_hmc, "nestmap-single": nestmap_single, "numpyro": numpyro_nuts}
    if find_spec("nutpie"):
        samplers |= {"nutpie": pymc_nutpie, "nutpie-tuned": partial(pymc_nutpie, model=tuned_pymc)}
    else:
        print("Skipping nutpie: install the extra `bench`.")
    rows = []
    for name in chosen or ("georgia-oral", "georgia-convolution", "grid-convolution", "spain"):
        if name != "spain":
            oral = name == "georgia-oral"
            datasets = [benchmark_data.georgia()] * LANES if oral else benchmark_data.replicates(name, LANES)
            rows += [measure(*sampler, name, datasets) for sampler in samplers.items()]
        elif folder := benchmark_data.example_folder("spain"):
            # The tuned model's dense matrix would have 62 million entries.
            able = [sampler for sampler in samplers.items() if sampler[0] in ("nestmap-single", "nutpie")]
            rows += [measure(*sampler, name, [benchmark_data.spain(folder)]) for sampler in able]
    table = pd.DataFrame(rows)
    nutpie = table[table["sampler"] == "nutpie"].set_index("dataset")["ess_per_second"]
    table["times_nutpie"] = table["ess_per_second"] / table["dataset"].map(nutpie)
    write_table(output, table)
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
