"""`shared-bym` as other samplers' users would write it: non-centred, with an exact sum to zero. On one level it is BYM.

Each function takes data sets on one hierarchy. It returns the CPU seconds of compiling, and for each data set the draws
of all reported quantities as (chains, draws, quantities) with the CPU seconds of warm-up and sampling.
"""

import time

import numpy as np


def level_data(counts):
    levels = [counts.at(k) for k in range(len(counts.hierarchy.levels))]
    return {f"y{k}": level.observed.astype(int) for k, level in enumerate(levels)} | {
        f"e{k}": level.expected for k, level in enumerate(levels)
    }


def reported(draws, levels):
    names = [f"{name}{k}" for k in range(len(levels)) for name in ("intercept", "sd_u", "sd_v", "log_risk")]
    return np.concatenate([np.atleast_3d(np.asarray(draws[name])) for name in names], axis=2)


def textbook_numpyro(levels, data):
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist

    spatial = []
    for k, level in enumerate(levels):
        z = numpyro.sample(f"z{k}", dist.ImproperUniform(dist.constraints.zero_sum(1), (), (level.size,)))
        first, second = level.graph.edges.T
        numpyro.factor(f"icar{k}", -0.5 * jnp.sum((z[first] - z[second]) ** 2))
        spatial.append(numpyro.sample(f"sd_u{k}", dist.Uniform(0, 100)) * z)
    for k, level in enumerate(levels):
        intercept = numpyro.sample(f"intercept{k}", dist.ImproperUniform(dist.constraints.real, (), ()))
        noise = numpyro.sample(f"v{k}", dist.Normal().expand([level.size]).to_event(1))
        log_risk = intercept + spatial[k] + numpyro.sample(f"sd_v{k}", dist.Uniform(0, 100)) * noise
        if level.parents is not None:
            log_risk += spatial[k + 1][level.parents]
        numpyro.deterministic(f"log_risk{k}", log_risk)
        numpyro.sample(f"y{k}", dist.Poisson(data[f"e{k}"] * jnp.exp(log_risk)), obs=data[f"y{k}"])


def numpyro_nuts(datasets):
    """NUTS in double precision, 4 chains of 1,000 + 1,000, under one `jit`."""
    import jax
    from numpyro.infer import init_to_value
    from numpyro.infer.hmc import hmc
    from numpyro.infer.util import initialize_model

    levels, first = datasets[0].hierarchy.levels, level_data(datasets[0])
    with jax.enable_x64(True):
        start = init_to_value(values={f"sd_{kind}{k}": 0.5 for kind in "uv" for k in range(len(levels))})
        keys = jax.random.split(jax.random.key(0), (len(datasets), 4))
        model = initialize_model(
            keys[0, 0], textbook_numpyro, init_strategy=start, dynamic_args=True, model_args=(levels, first)
        )

        def chain(key, data):
            initialise, step = hmc(model.potential_fn(levels, data), algo="NUTS")

            def iteration(state, _):
                state = step(state)
                return state, model.postprocess_fn(levels, data)(state.z)

            draws = jax.lax.scan(iteration, initialise(model.param_info.z, 1000, rng_key=key), length=2000)[1]
            return jax.tree.map(lambda values: values[1000:], draws)

        began = time.process_time()
        program = jax.jit(chain).lower(keys[0, 0], first).compile()
        compiling, fits = time.process_time() - began, []
        for counts, own_keys in zip(datasets, keys, strict=True):
            began = time.process_time()
            chains = [jax.device_get(program(key, level_data(counts))) for key in own_keys]
            seconds = time.process_time() - began
            fits.append((reported(jax.tree.map(lambda *parts: np.stack(parts), *chains), levels), seconds))
    return compiling, fits


def textbook_pymc(counts):
    import pymc as pm

    levels, data = counts.hierarchy.levels, level_data(counts)
    with pm.Model() as model:
        spatial = []
        for k, level in enumerate(levels):
            z = pm.ZeroSumNormal(f"z{k}", shape=level.size)
            first, second = level.graph.edges.T
            # The second term takes the normal density back out, leaving the constraint.
            pm.Potential(f"icar{k}", -0.5 * ((z[first] - z[second]) ** 2).sum() + 0.5 * (z**2).sum())
            spatial.append(pm.Uniform(f"sd_u{k}", 0, 100, initval=0.5) * z)
        for k, level in enumerate(levels):
            noise = pm.Uniform(f"sd_v{k}", 0, 100, initval=0.5) * pm.Normal(f"v{k}", shape=level.size)
            log_risk = pm.Flat(f"intercept{k}") + spatial[k] + noise
            if level.parents is not None:
                log_risk += spatial[k + 1][level.parents]
            risk = pm.math.exp(pm.Deterministic(f"log_risk{k}", log_risk))
            pm.Poisson(f"y{k}", data[f"e{k}"] * risk, observed=data[f"y{k}"])
    return model


def tuned_pymc(counts):
    """As an expert might: u on the map's eigenmodes, and scales with a sign, so that chains pass through zero."""
    import pymc as pm

    from nestmap.geography.spectrum import icar_spectrum

    def scale(name):
        # The prior's bound of 100 is never near.
        signed = pm.Flat(f"signed_{name}", initval=0.5)
        pm.Deterministic(name, abs(signed))
        return signed

    levels, data = counts.hierarchy.levels, level_data(counts)
    with pm.Model() as model:
        roots = [(modes := icar_spectrum(level.graph)).vectors / np.sqrt(modes.values) for level in levels]
        spatial = [scale(f"sd_u{k}") * (root @ pm.Normal(f"z{k}", shape=root.shape[1])) for k, root in enumerate(roots)]
        for k, level in enumerate(levels):
            log_risk = pm.Flat(f"intercept{k}") + spatial[k] + scale(f"sd_v{k}") * pm.Normal(f"v{k}", shape=level.size)
            if level.parents is not None:
                log_risk += spatial[k + 1][level.parents]
            pm.Deterministic(f"log_risk{k}", log_risk)
            pm.Potential(f"y{k}", (data[f"y{k}"] * log_risk - data[f"e{k}"] * pm.math.exp(log_risk)).sum())
    return model


def pymc_nutpie(datasets, model=textbook_pymc):
    """nutpie with its default tuning, 4 chains of 1,000 draws. Each data set is compiled in, as constants."""
    import nutpie

    began = time.process_time()
    programs = {counts: nutpie.compile_pymc_model(model(counts)) for counts in set(datasets)}
    compiling, fits = (time.process_time() - began) / len(programs), []
    for seed, counts in enumerate(datasets, start=1):
        began = time.process_time()
        trace = nutpie.sample(
            programs[counts], chains=4, cores=1, draws=1000, seed=seed, progress_bar=False, save_warmup=False
        )
        seconds = time.process_time() - began
        fits.append((reported(trace.posterior, counts.hierarchy.levels), seconds))
    return compiling, fits


def space_time_pymc(counts):
    """The binomial space-time model, non-centred on the eigenmodes of the maps and the periods."""
    import pymc as pm
    from pytensor.tensor import sqrt

    from nestmap.geography.spectrum import icar_spectrum, path_spectrum

    def scales(name):
        # A uniform mixing is simpler than nestmap's prior, and no harder to sample.
        return pm.Exponential(f"sd_{name}", np.log(100)), pm.Uniform(f"mixing_{name}")

    def fields(name, spectrum, share, count):
        root = (spectrum.vectors / np.sqrt(spectrum.values)).T
        smooth = pm.Normal(f"u_{name}", shape=(count, len(root))) @ root
        return sqrt(share) * smooth + sqrt(1 - share) * pm.Normal(f"v_{name}", shape=(count, root.shape[1]))

    def on_periods(sd, share, modes):
        return sd * path.vectors @ (sqrt(1 - share + share / path.values[:, None]) * modes)

    path, cases, people = path_spectrum(counts.period_count), counts.observed.astype(int), counts.population.astype(int)
    with pm.Model() as model:
        total = pm.Normal("intercept", 0, 10) + on_periods(
            *scales("time"), pm.Normal("course", shape=(counts.period_count - 1, 1))
        )
        for k, level in enumerate(counts.hierarchy.levels):
            spectrum, (sd, mixing), (change, across) = icar_spectrum(level.graph, True), scales(k), scales(f"change{k}")
            changes = fields(f"change{k}", spectrum, across, counts.period_count - 1)
            effect = sd * fields(k, spectrum, mixing, 1) + on_periods(change, pm.Uniform(f"along{k}"), changes)
            total += effect[:, counts.hierarchy.ancestors(k)]
        log_odds = pm.Deterministic("log_odds", total.ravel()) + np.log(cases.sum() / (people - cases).sum())
        pm.Binomial("y", people, logit_p=log_odds, observed=cases)
    return model


def space_time_nutpie(counts):
    """The draws and CPU seconds of one fit, as in `pymc_nutpie`."""
    import nutpie

    program = nutpie.compile_pymc_model(space_time_pymc(counts))
    began = time.process_time()
    draws = nutpie.sample(
        program, chains=4, cores=1, draws=1000, seed=1, progress_bar=False, save_warmup=False
    ).posterior
    seconds, names = time.process_time() - began, ("intercept", "sd", "mixing", "along", "log_odds")
    return np.dstack([np.atleast_3d(draws[name]) for name in draws.data_vars if name.startswith(names)]), seconds
