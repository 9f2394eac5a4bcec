"""Effective draws per CPU second of `shared-bym`: nestmap, textbook NumPyro NUTS and PyMC with nutpie, on one core.

Warm-up is counted and compiling is not. The effective size is the smallest bulk ESS over the intercepts, standard
deviations and all log risks. nestmap fits a batch of eight data sets, and the others the first three in turn.
Times and sizes are means over those three.
"""

import os

os.environ |= {"OMP_NUM_THREADS": "1", "PJRT_NPROC": "1", "JAX_ENABLE_COMPILATION_CACHE": "false"}

import sys
import time
from dataclasses import replace
from importlib.util import find_spec

import benchmark_data
import numpy as np
import pandas as pd
from peers import numpyro_nuts, pymc_nutpie

from nestmap.inference.chains import Effort, run_chains
from nestmap.inference.diagnostics import diagnose
from nestmap.inference.efforts import BATCH_EFFORTS, LARGE_MAP_EFFORTS
from nestmap.inference.fitting import LANES
from nestmap.models.catalog import named_model
from nestmap.models.design import build_design
from nestmap.storage import write_table

COMPARED = 3


def nestmap_hmc(datasets):
    """The studies' batch settings with the peers' 1,000 draws a chain; a lone large map gets its own settings."""
    effort = replace(BATCH_EFFORTS[0], draws=1000) if len(datasets) > 1 else LARGE_MAP_EFFORTS[0]
    began = time.process_time()
    designs = [build_design(named_model("shared-bym"), counts) for counts in datasets]
    prepared = time.process_time()
    run_chains(designs, range(len(designs)), Effort(warmup=50, draws=25, steps=1))
    compiled = time.process_time()
    samples = run_chains(designs, range(len(designs)), effort)
    seconds = (time.process_time() - compiled + prepared - began) / len(designs)
    reported = (
        [np.atleast_3d(v) for name, v in sample.draws.items() if name[:2] not in ("u/", "v/")] for sample in samples
    )
    return compiled - prepared, [(np.dstack(parts), seconds) for parts in reported]


def measure(sampler, function, name, datasets):
    compiling, fits = function(datasets if sampler == "nestmap" else datasets[:COMPARED])
    fits = fits[:COMPARED]
    diagnostics = [diagnose(draws, tail=False) for draws, _ in fits]
    ess, seconds = np.mean([found.ess_bulk.min() for found in diagnostics]), np.mean([seconds for _, seconds in fits])
    row = {"sampler": sampler, "dataset": name, "cpu_seconds": seconds, "ess": ess, "ess_per_second": ess / seconds}
    row |= {
        "compile_seconds": compiling,
        "fits": len(fits),
        "worst_rhat": max(found.rhat.max() for found in diagnostics),
    }
    real = name == "georgia-oral" and not datasets[0].origin.placeholder
    print(f"{name} {sampler}: {ess / seconds:,.1f} effective draws a second", flush=True)
    return row | {"counts": "real" if real else "simulated"}


def main(output):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    samplers = {"nestmap": nestmap_hmc, "numpyro": numpyro_nuts, "nutpie": pymc_nutpie}
    if not find_spec("nutpie"):
        print("Skipping nutpie: install the extra `bench`.")
        del samplers["nutpie"]
    batches = {"georgia-oral": [benchmark_data.georgia()] * LANES}
    batches |= {name: benchmark_data.replicates(name, LANES) for name in ("georgia-convolution", "grid-convolution")}
    rows = [measure(*sampler, name, datasets) for name, datasets in batches.items() for sampler in samplers.items()]
    if folder := benchmark_data.example_folder("spain"):
        del samplers["numpyro"]
        rows += [measure(*sampler, "spain", [benchmark_data.spain(folder)]) for sampler in samplers.items()]
    table = pd.DataFrame(rows)
    nutpie = table[table["sampler"] == "nutpie"].set_index("dataset")["ess_per_second"]
    table["times_nutpie"] = table["ess_per_second"] / table["dataset"].map(nutpie)
    write_table(output, table)
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    main(sys.argv[1])
