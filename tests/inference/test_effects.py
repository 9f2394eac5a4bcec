import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpyro.infer.util import log_density
from quick_programs import quick_jit
from small_maps import archipelago, counts_on, two_levels

from nestmap.geography import spectrum
from nestmap.geography.graph import Graph
from nestmap.geography.hierarchy import Hierarchy
from nestmap.inference.mcmc.coordinates.design import build_design
from nestmap.inference.mcmc.coordinates.effects import Information, spatial_effect
from nestmap.inference.mcmc.runtime import sampling_runtime
from nestmap.models.catalog import named_model


def hub():
    """A ring of 40 areas that all touch one more, which so has more neighbours than the sparse table's width."""
    pairs = [(area, (area + 1) % 40) for area in range(40)] + [(area, 40) for area in range(40)]
    return Hierarchy.from_memberships({"area": [f"{area:02}" for area in range(41)]}, Graph.from_pairs(41, pairs))


@pytest.mark.parametrize("hierarchy", [two_levels, archipelago, hub])
@pytest.mark.parametrize("model", ["bym", "nested"])
def test_sparse_field_has_the_icar_covariance(hierarchy, model, monkeypatch):
    """The coordinates are normal and the field is linear in them, so its covariance can be had exactly."""
    monkeypatch.setattr(spectrum, "SMOOTH_MODES", 3)
    areas = hierarchy().finest_only()
    graph = areas.finest.graph
    field = build_design(named_model(model), counts_on(areas), dense_limit=5).geometry.fields[0]
    assert field.rough is not None
    random = np.random.default_rng(0)
    information = Information(random.uniform(0, 9, graph.size), random.normal(size=graph.size))
    with sampling_runtime(double=True):
        on_device = jax.device_put(field)
        origin, unravel = ravel_pytree({"modes/0": np.zeros(3), "rough/0": np.zeros(graph.size)})

        def evaluate(point):
            drawn = []
            density, _ = log_density(
                lambda: drawn.append(spatial_effect(0, 0.7, on_device, information)), (), {}, unravel(point)
            )
            return density, drawn[0]

        gradient = jax.grad(lambda point: evaluate(point)[0])
        program = quick_jit(lambda: (gradient(origin), jax.jacrev(gradient)(origin), jax.jacrev(evaluate)(origin)[1]))
        score, hessian, linear = map(np.asarray, program())
        centre = np.asarray(quick_jit(evaluate)(np.linalg.solve(-hessian, score))[1])

    precision = field.rough.weights[:, None] * graph.laplacian.toarray() + np.diag(
        (graph.degrees == 0) * (model == "nested")
    )
    wanted = 0.49 * np.linalg.pinv(np.asarray(precision), hermitian=True)
    np.testing.assert_allclose(linear @ np.linalg.solve(-hessian, linear.T), wanted, atol=1e-6)
    np.testing.assert_allclose(centre, 0, atol=1e-6)
