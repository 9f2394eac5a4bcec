"""The sparse form over several levels, in which the finest field's rough part comes first."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from exact_prior import priors_at_random_scales, textbook_hyperprior
from small_maps import counts_on, icar_covariance, three_levels

from nestmap.geography import spectrum
from nestmap.inference.mcmc.coordinates.algebra import sums, times, to_children
from nestmap.inference.mcmc.coordinates.design import build_design
from nestmap.inference.mcmc.coordinates.geometry import Matrix
from nestmap.inference.mcmc.runtime import sampling_runtime
from nestmap.models.catalog import named_model


@pytest.mark.parametrize("mean", [4, 60])
def test_the_prior_is_the_textbook_one(mean, monkeypatch):
    monkeypatch.setattr(spectrum, "SMOOTH_MODES", 3)
    monkeypatch.setattr(spectrum, "_VARIANCE_PROBES", 64_000)
    hierarchy, gaps = three_levels.__wrapped__(), []
    counts = counts_on(hierarchy, mean=mean)
    design = build_design(named_model("nested"), counts, dense_limit=5)
    assert [field.rough is not None for field in design.geometry.fields.values()] == [True, True, False]
    for prior in priors_at_random_scales(design, counts, ("log_risk/0", "u/0")):
        np.testing.assert_allclose(prior.mean, 0, atol=1e-4)
        wanted = 100.0
        for k, level in enumerate(hierarchy.levels):
            sd, mixing = (prior.hyperparameters[f"{name}/{k}"] for name in ("sd", "mixing"))
            spatial, members = sd**2 * mixing * icar_covariance(level.graph, True), hierarchy.ancestors(k)
            wanted += (spatial + sd**2 * (1 - mixing) * np.eye(level.size))[np.ix_(members, members)]
            if k == 0:
                np.testing.assert_allclose(prior.covariance[64:, 64:], spatial, atol=1e-3)
        np.testing.assert_allclose(prior.covariance[:64, :64], wanted, atol=1e-3)
        gaps.append(prior.log_density - textbook_hyperprior(design.geometry.tables, prior.hyperparameters))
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
