import numpy as np
import pytest
from scipy import stats

from nestmap.errors import InputError
from nestmap.storage import read_arrays
from nestmap.studies.custom import nuts

MODEL = """
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

def model(areas, observed):
    risk = numpyro.sample("risk", dist.Gamma(4, 4).expand([len(areas.ids)]))
    numpyro.deterministic("log_risk", jnp.log(risk))
    numpyro.sample("cases", dist.Poisson(np.asarray(areas.expected) * risk), obs=observed)
"""


def test_a_conjugate_model_gets_its_closed_form_on_every_replicate_from_one_compilation(bench, monkeypatch):
    compiled, compiling = [], nuts._Compiled
    monkeypatch.setattr(nuts, "_Compiled", lambda steps: compiled.append(steps) or compiling(steps))
    scores = bench.fit({"numpyro": bench.function(MODEL, "model")}, batch="0-1")
    data, _ = read_arrays(bench.simulated)
    exact = stats.gamma(4 + data["observed"], scale=1 / (4 + data["expected"]))
    errors = exact.std() / np.sqrt(scores["m", "all", "ess_bulk"][:, None])
    assert (np.abs(scores["m", "area", "risk"] - exact.mean()) < 5 * errors).all()
    widths = (exact.ppf(0.975) - exact.ppf(0.025)).mean(axis=1)
    # A width from 1,000 effective draws has an error of about 3.5%, and there are 100 areas.
    np.testing.assert_allclose(scores["m", "area", "width"], widths, rtol=0.02)
    assert scores.failures() == {"m": (0, 2)} and len(compiled) == 1 and ("m", "district", "coverage") in scores.scores


def test_a_program_is_not_reused_for_data_that_its_text_does_not_show():
    import jax

    def trace(data):
        hidden = jax.jit(lambda point: ((point - data) ** 2).sum())
        return nuts.TracedModel(jax.make_jaxpr(lambda point: (hidden(point), point))(np.ones(9)), np.ones(9))

    compiled, other = nuts._Compiled(trace(np.arange(9.0)).program.jaxpr), trace(np.zeros(9))
    assert not compiled.serves(other) or compiled.evaluated(other.program.consts, other.start)[0] == 9


def test_chains_that_disagree_or_are_stuck_have_not_converged():
    draws, fixed = np.random.default_rng(0).normal(size=(4, 500, 2)), np.zeros((4, 500, 1))
    assert nuts._judged(draws, fixed, 0).converged
    assert not nuts._judged(draws + np.arange(4)[:, None, None], fixed, 0).converged
    assert not nuts._judged(0 * draws, fixed, 0).converged


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"log_risk"', '"eta"', "has no site log_risk; its sites are risk, eta, cases"),
        ("jnp.log(risk)", "jnp.log(risk)[:, None]", r"shape \(100, 1\), and the map has 100 areas"),
        (", obs=observed", ", rng_key=None", "observes nothing"),
        ("areas.expected", "areas.exposure", r"AttributeError.*exposure.*line 10"),
        ("import numpyro\n", "import numpyro, no_such_package\n", "could not be run.*no_such_package"),
    ],
)
def test_a_mistake_names_the_method_and_its_log(bench, old, new, message):
    with pytest.raises(InputError, match=f"Method m: .*{message}.* Its log is the.log"):
        bench.fit({"numpyro": bench.function(MODEL.replace(old, new), "model")})


@pytest.mark.long
def test_a_replicate_s_draws_do_not_depend_on_its_batch_and_a_time_limit_is_counted(bench):
    method = {"numpyro": bench.function(MODEL, "model")}
    together, alone = (bench.fit(method, batch=batch)["m", "area", "risk"][-1] for batch in ("0-1", "1-1"))
    np.testing.assert_array_equal(together, alone)
    assert bench.fit(method | {"time_limit": 1e-9})["m", "all", "timed_out"].tolist() == [1, 1, 1]


def test_chains_that_never_move_are_no_result(bench):
    generator = bench.function("def f(areas, random): return {'risk': areas.y, 'expected': areas.x - 0.5}", "f")
    with pytest.raises(InputError, match=r"never moved .*expect no cases"):
        bench.fit({"numpyro": bench.function(MODEL, "model")}, {"dataset": "grid-4", "generator": generator}, "0-0")
