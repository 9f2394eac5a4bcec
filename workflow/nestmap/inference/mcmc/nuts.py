"""The last resort for a hard posterior: NumPyro's No-U-Turn sampler in double precision."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.infer.hmc import hmc

from nestmap.inference.mcmc.chains import Sample
from nestmap.inference.mcmc.coordinates.design import Design, Layout
from nestmap.inference.mcmc.efforts import CHAINS, Effort
from nestmap.inference.mcmc.runtime import keeping_programs, sampling_runtime
from nestmap.inference.mcmc.target import Position, potential, reported, sites_of, starting_position


@partial(jax.jit, static_argnums=(0, 1))
def _chain(layout: Layout, effort: Effort, geometry: Any, observations: Any, start: Position, key: Any) -> Any:
    evaluate = partial(potential, layout, geometry, observations)
    initialise, step = hmc(lambda position: evaluate(position)[0], algo="NUTS")
    state = initialise(
        start,
        effort.warmup,
        step_size=0.05,
        target_accept_prob=effort.acceptance,
        max_tree_depth=int(np.log2(effort.steps)),
        rng_key=key,
    )

    def one_step(_: Any, carried: Any) -> Any:
        state = step(carried[0])
        return state, carried[1] + (state.diverging & (state.i > effort.warmup))

    def one_draw(carried: Any, iterations: Any) -> Any:
        carried = jax.lax.fori_loop(0, iterations, one_step, carried)
        return carried, reported(evaluate(carried[0].z)[1], layout, observations)

    iterations = jnp.full(effort.draws, effort.thin).at[0].add(effort.warmup)
    (_, divergences), draws = jax.lax.scan(one_draw, (state, jnp.zeros((), int)), iterations)
    return draws, divergences


def run_nuts(design: Design, seed: int, effort: Effort, progress: Callable[[float], None] | None = None) -> Sample:
    """Here `effort.steps` is the most that a trajectory may take."""
    random = np.random.default_rng(seed)
    chains = []
    with sampling_runtime(double=True), numpyro.validation_enabled(False):
        starts = starting_position(sites_of(design), CHAINS, random)
        for chain in range(CHAINS):
            start = {name: values[chain] for name, values in starts.items()}
            key = jax.random.key(random.integers(2**31))
            given = design.geometry, design.data, start, key
            with keeping_programs():
                program = _chain.lower(design.layout, effort, *given).compile()
            chains.append(jax.device_get(program(*given)))
            if progress:
                progress((chain + 1) / CHAINS)
    draws = {name: np.stack([values[name] for values, _ in chains]) for name in chains[0][0]}
    return Sample(draws, int(sum(divergences for _, divergences in chains)))
