"""The sparse form over several levels, in which the finest field's rough part comes first."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy import special, stats
from small_maps import counts_on, icar_covariance, three_levels

from nestmap.geography import spectrum
from nestmap.inference.runtime import sampling_runtime
from nestmap.inference.target import potential, site_shapes
from nestmap.models.algebra import sums, times, to_children
from nestmap.models.catalog import named_model
from nestmap.models.design import Matrix, build_design
from nestmap.models.mixing_prior import LOGITS

HYPERPARAMETERS = [f"{name}/{level}" for name in ("sd", "mixing") for level in range(3)]


@pytest.mark.parametrize("mean", [4, 60])
def test_the_prior_is_the_textbook_one(mean, monkeypatch):
    """Given the scales the prior is normal, so its covariance, and what is left on integrating it out, are exact."""
    monkeypatch.setattr(spectrum, "SMOOTH_MODES", 3)
    monkeypatch.setattr(spectrum, "_VARIANCE_PROBES", 64_000)
    hierarchy, gaps = three_levels.__wrapped__(), []
    counts = counts_on(hierarchy, mean=mean)
    design = build_design(named_model("nested"), counts, dense_limit=5)
    assert [field.rough is not None for field in design.geometry.fields.values()] == [True, True, False]
    with sampling_runtime(double=True):
        sites = {name: np.zeros(shape) for name, shape in site_shapes(design).items()}
        origin, unravel = ravel_pytree({k: zero for k, zero in sites.items() if zero.ndim or k.startswith("location")})
        scalars = [name for name in sites if name not in unravel(origin)]

        def prior_energy(point, scales):
            position = unravel(point) | dict(zip(scalars, scales, strict=True))
            energy, values = potential(design.layout, *jax.device_put((design.geometry, design.observations)), position)
            log_risk = values["log_risk/0"]
            outputs = jnp.concatenate([log_risk, values["u/0"]]), jnp.stack([values[k] for k in HYPERPARAMETERS])
            return energy + jnp.sum(counts.observed * log_risk - counts.expected * jnp.exp(log_risk)), outputs

        program = jax.jit(jax.value_and_grad(prior_energy, has_aux=True))

        def at(point, scales):
            (energy, (effects, values)), gradient = jax.device_get(program(point, scales))
            return energy, effects, gradient, values

        for scales in np.random.default_rng(0).uniform(0.2, 1.2, (3, len(scalars))):
            energy, effects, gradient, values = at(origin, scales)
            moved = [at(origin + step, scales) for step in np.eye(len(origin))]
            linear, hessian = np.array([m[1] - effects for m in moved]).T, np.array([m[2] - gradient for m in moved])
            shift, covariance = np.linalg.solve(hessian, gradient), linear @ np.linalg.solve(hessian, linear.T)
            np.testing.assert_allclose(effects - linear @ shift, 0, atol=1e-4)

            wanted, density = 100.0, 0.0
            for k, (sd, mixing) in enumerate(values.reshape(2, 3).T):
                level, members = hierarchy.levels[k], hierarchy.ancestors(k)
                spatial = sd**2 * mixing * icar_covariance(level.graph, True)
                wanted += (spatial + sd**2 * (1 - mixing) * np.eye(level.size))[np.ix_(members, members)]
                if k == 0:
                    np.testing.assert_allclose(covariance[64:, 64:], spatial, atol=1e-3)
                table = design.geometry.fields[k].mixing_log_density
                density += stats.expon(scale=1 / np.log(100)).logpdf(sd) - np.log(mixing * (1 - mixing))
                density += np.interp(special.logit(mixing), LOGITS, table)
            np.testing.assert_allclose(covariance[:64, :64], wanted, atol=1e-3)

            steps = 1e-6 * np.eye(len(scalars))
            jacobian = np.array([at(origin, scales + s)[3] - at(origin, scales - s)[3] for s in steps]) / 2e-6
            integrated = gradient @ shift / 2 - energy - np.linalg.slogdet(hessian)[1] / 2
            gaps.append(integrated - np.linalg.slogdet(jacobian)[1] - density)
    assert np.ptp(gaps) < 1e-3


@pytest.mark.parametrize(("shape", "groups"), [((6000,), 1), ((6000,), 12), ((3, 50), 7)])
def test_products_and_sums_have_the_dense_values_and_gradients(shape, groups):
    random = np.random.default_rng(0)
    members = random.permutation(np.arange(shape[-1]) % groups)
    dense, values, weights = (
        np.eye(groups)[members],
        random.normal(size=shape),
        random.normal(size=(*shape[:-1], groups)),
    )
    with sampling_runtime(double=True):
        indexed, matrix = jax.device_put((members, Matrix.of(dense)))
        for up in (lambda x: sums(x, indexed, groups), lambda x: times(x, matrix)):
            found, back = jax.vjp(up, jnp.asarray(values))
            np.testing.assert_allclose(found, values @ dense)
            np.testing.assert_allclose(back(jnp.asarray(weights))[0], weights @ dense.T)
        found, back = jax.vjp(lambda x: to_children(x, indexed), jnp.asarray(weights))
        np.testing.assert_allclose(found, weights @ dense.T)
        np.testing.assert_allclose(back(values)[0], values @ dense)
