"""The space-time density against the dense Kronecker form.

Given the scales, the sampler's other coordinates are normal under the prior and the log risks are linear in them. So
the log risks' prior mean and covariance, and the density's integral over those coordinates, can be had exactly.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy import special, stats
from small_maps import archipelago, counts_over_time, icar_covariance

from nestmap.geography import spectrum
from nestmap.geography.graph import Graph
from nestmap.inference.runtime import sampling_runtime
from nestmap.inference.target import potential, site_shapes
from nestmap.models.design import build_design
from nestmap.models.mixing_prior import LOGITS
from nestmap.models.options import resolve_model

STEPS = 4
PATH = Graph.from_pairs(STEPS, [(step, step + 1) for step in range(STEPS - 1)])
CORNERS = {"I": (0, 0), "II": (0, 1), "III": (1, 0), "IV": (1, 1)}
HYPERPARAMETERS = ("sd/", "mixing/", "sd_change/", "across/", "along/")


def mixture(graph, share, centred=False):
    return (1 - share) * (np.eye(graph.size) - centred / graph.size) + share * icar_covariance(graph, True)


def kronecker_covariance(hierarchy, values, interaction):
    size, lasting = hierarchy.finest.size, np.ones((STEPS, STEPS))
    course = values["sd/time"] ** 2 * mixture(PATH, values["mixing/time"], centred=True)
    total = np.kron(10**2 * lasting + course, np.ones((size, size)))
    for k, level in enumerate(hierarchy.levels):
        cells = np.ix_(hierarchy.ancestors(k), hierarchy.ancestors(k))
        total += values[f"sd/{k}"] ** 2 * np.kron(lasting, mixture(level.graph, values[f"mixing/{k}"])[cells])
        if interaction != "none":
            across, along = CORNERS.get(interaction) or (values[f"across/{k}"], values[f"along/{k}"])
            shape = np.kron(mixture(PATH, along, centred=True), mixture(level.graph, across)[cells])
            total += values[f"sd_change/{k}"] ** 2 * shape
    return total


def hyperprior(tables, values):
    density = sum(stats.expon(scale=1 / np.log(100)).logpdf(v) for name, v in values.items() if name.startswith("sd"))
    for name, table in tables.items():
        share = values[f"mixing/{name}"]
        density += np.interp(special.logit(share), LOGITS, table) - np.log(share * (1 - share))
    return density


@pytest.mark.parametrize(
    ("interaction", "sparse", "mean"),
    [
        ("mixed", False, 6),
        ("mixed", True, 60),
        ("I", False, 60),
        ("II", False, 2),
        ("III", True, 2),
        ("IV", False, 6),
        ("none", False, 6),
    ],
)
def test_density_is_the_dense_kronecker_one(interaction, sparse, mean, monkeypatch):
    monkeypatch.setattr(spectrum, "SMOOTH_MODES", 3)
    # The sparse form finds its scale by Monte Carlo, whose error this makes negligible.
    monkeypatch.setattr(spectrum, "_VARIANCE_PROBES", 64_000)
    hierarchy, random, gaps = archipelago.__wrapped__(), np.random.default_rng(0), []
    counts = counts_over_time(hierarchy, STEPS, mean)
    spec = resolve_model("nested" if interaction == "mixed" else f"nested+type-{interaction}")
    design = build_design(spec, counts, dense_limit=5 if sparse else 1000)
    assert design.large == sparse
    tables = {
        name: field.mixing_log_density
        for name, field in (design.geometry.fields | {"time": design.geometry.path}).items()
    }
    with sampling_runtime(double=True):
        sites = {name: np.zeros(shape) for name, shape in site_shapes(design).items()}
        latent = {name: zero for name, zero in sites.items() if zero.ndim or name.startswith("location")}
        origin, unravel = ravel_pytree(latent)
        scalars = [name for name in sites if name not in latent]

        def prior_energy(point, scales):
            position = unravel(point) | dict(zip(scalars, scales, strict=True))
            energy, values = potential(design.layout, *jax.device_put((design.geometry, design.observations)), position)
            log_risk = values["log_risk/0"]
            chosen = {name: value for name, value in values.items() if name.startswith(HYPERPARAMETERS)}
            return energy + jnp.sum(counts.observed * log_risk - counts.expected * jnp.exp(log_risk)), (
                log_risk,
                chosen,
            )

        program = jax.jit(jax.value_and_grad(prior_energy, has_aux=True))

        def at(point, scales):
            (energy, (log_risk, values)), gradient = jax.device_get(program(point, scales))
            return energy, log_risk, gradient, np.array(list(values.values())), values

        for scales in random.uniform(0.2, 1.2, (3, len(scalars))):
            energy, log_risk, gradient, _, values = at(origin, scales)
            moved = [at(origin + step, scales) for step in np.eye(len(origin))]
            linear, hessian = np.array([m[1] - log_risk for m in moved]).T, np.array([m[2] - gradient for m in moved])
            shift = np.linalg.solve(hessian, gradient)
            np.testing.assert_allclose(log_risk - linear @ shift, 0, atol=1e-4)
            covariance = linear @ np.linalg.solve(hessian, linear.T)
            np.testing.assert_allclose(covariance, kronecker_covariance(hierarchy, values, interaction), atol=1e-3)
            steps = 1e-6 * np.eye(len(scalars))
            jacobian = np.array([at(origin, scales + step)[3] - at(origin, scales - step)[3] for step in steps]) / 2e-6
            integral = -energy + gradient @ shift / 2 - np.linalg.slogdet(hessian)[1] / 2
            gaps.append(integral - np.linalg.slogdet(jacobian)[1] - hyperprior(tables, values))
    assert np.ptp(gaps) < 1e-3
