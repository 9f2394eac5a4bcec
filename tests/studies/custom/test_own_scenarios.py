import numpy as np
import pytest
from scipy import stats

from nestmap.errors import InputError
from nestmap.pipeline.config import resolve_config
from nestmap.storage import read_arrays
from nestmap.studies import stages
from nestmap.studies.custom.user_code import function_digest
from nestmap.studies.plan import ScenarioPlan


def generated(bench, returned, batch="0-2", **parameters):
    code = f"import numpy as np\ndef draw(areas, random, **given):\n    size = len(areas.ids)\n    return {returned}"
    scenario = {"dataset": "grid-4", "generator": bench.function(code, "draw"), "parameters": parameters}
    bench.simulate(scenario, batch=batch)
    return read_arrays(bench.simulated)[0]


def test_counts_are_poisson_unless_the_generator_gives_them(bench):
    counts = generated(bench, "{'risk': areas.x * given['by'], 'expected': areas.y}", "0-199", by=3)
    means = 3 * np.outer([3.5, 2.5, 1.5, 0.5], [0.5, 1.5, 2.5, 3.5]).ravel()
    pearson = (counts["observed"] - means) ** 2 / means
    assert abs(pearson.mean() - 1) < 4 * stats.sem(pearson, axis=None)
    assert (generated(bench, "{'risk': np.ones(size), 'observed': np.arange(size)}")["observed"] == range(16)).all()


def test_a_replicate_depends_on_its_number_alone_even_if_the_generator_changes_its_arguments(bench):
    spoiling = "np.multiply(areas.expected, random.gamma(2, size=size), out=areas.expected)"
    together, alone = (generated(bench, spoiling, batch) for batch in ("0-2", "2-2"))
    assert all((together[name][2] == alone[name][0]).all() for name in together) and (alone["expected"] == 1).all()
    assert (together["truth/risk/0"][1] != together["truth/risk/0"][2]).all()


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ("None", "risk is None"),
        ("np.ones(3)", r"shape \(3,\), and the map has 16 areas"),
        ("random.normal(size=size)", "not their logarithms"),
        ("{'risks': np.ones(size)}", "Did you mean 'risk'"),
        ("{'risk': np.ones(size), 'observed': np.full(size, 0.5)}", "not a whole number"),
        ("{'risk': np.ones(size), 'observed': np.ones(size), 'expected': np.zeros(size)}", "none is expected"),
        ("np.full(size, 1e30)", "Lower the risks"),
        ("given['height']", "KeyError.*line 4"),
    ],
)
def test_a_generator_s_mistake_is_named(bench, returned, message):
    with pytest.raises(InputError, match=f"Scenario s, generator .*:draw, replicate 0: .*{message}"):
        generated(bench, returned)


@pytest.mark.parametrize("like", ["multiscale/georgia-rare", "zero_inflated/zip-25", "detection/landscape-2"])
def test_like_gives_the_very_data_sets_of_the_packaged_scenario(bench, like):
    bench.simulate({"like": like})
    packaged = ScenarioPlan(*like.split("/"), resolve_config({}))
    stages.simulate_batch(packaged.study, packaged.definition, bench.base, "0-2", bench.folder / "theirs.npz")
    ours, theirs = (read_arrays(path)[0] for path in (bench.simulated, bench.folder / "theirs.npz"))
    assert (ours["observed"] == theirs["observed"]).all() and bench.plan.surfaces == packaged.surfaces


SHARED_FILE = """
import numpy as np
import helpers
LIMIT = 2
def clipped(x):
    return min(x, LIMIT)
def first(areas):
    return clipped(1)
def second(areas):
    return helpers.other(np.pi)
"""


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("mine.py", "clipped(1)", "clipped(3)", ["first"]),
        ("mine.py", "LIMIT = 2", "LIMIT = 3", ["first"]),
        ("mine.py", "np.pi", "np.e", ["second"]),
        ("helpers.py", "abs", "round", ["second"]),
        ("mine.py", "def first(areas):", "# Why.\ndef first(areas):\n    'About.'", []),
        ("mine.py", "LIMIT = 2", "LIMIT = 2\nimport os\ndef third(): ...\nif __name__ == '__main__': third()", []),
        ("mine.py", "LIMIT = 2", "LIMIT = 2\nnp.seterr('raise')", ["first", "second"]),
    ],
)
def test_an_edit_changes_the_digests_of_the_functions_that_it_reaches(tmp_path, file, old, new, changed):
    (tmp_path / "mine.py").write_text(SHARED_FILE)
    (tmp_path / "helpers.py").write_text("other = abs")
    before = {name: function_digest(f"{tmp_path}/mine.py:{name}") for name in ("first", "second")}
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert [name for name in before if function_digest(f"{tmp_path}/mine.py:{name}") != before[name]] == changed


def study(scenario=None, method=None, name="mine"):
    scenarios = {"s": {"like": "multiscale/georgia-rare"} if scenario is None else scenario}
    return {"studies": {name: {"scenarios": scenarios, "methods": {"m": method or {"model": "nested"}}}}}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (study(name="multiscale"), "has this name"),
        (study(name="georgia"), "has this name"),
        (study({}), "Give like, or both"),
        (study({"like": "multiscale/georgia-rar"}), "'multiscale/georgia-rare'"),
        (study({"like": "rate_ratios/t2-trend-rare"}), "one count for each area"),
        (study({"like": "multiscale/georgia-rare", "parameters": {"intercept": 1}}), "Leave out parameters"),
        (study() | {"multiscale": {"only": ["grid-gamma"]}}, "multiscale.only does not list"),
        (study({"dataset": "gird", "generator": f"{__file__}:study"}), "'grid'"),
        (study({"dataset": "grid", "generator": "absent.py:f"}), "no file .*absent.py"),
        (study({"dataset": "grid", "generator": f"{__file__}:stduy"}), "no function 'stduy'.*'study'"),
        (study(method={"numpyro": "leroux"}), "FILE.py:FUNCTION"),
        (study(method={"model": "nested", "command": "true"}), "exactly one"),
        (study(method={"model": "nested", "priors": {"sd_limt": 3}}), "'sd_limit'"),
        (study(method={"model": "shared", "priors": {"sd_limit": 3}}), "no effect on shared"),
        (study(method={"model": "nested", "time_limit": 3}), "takes none"),
        (study(method={"command": "true", "priors": {"sd_limit": 3}}), "only a packaged model"),
        (study(method={"command": "echo 'a"}), "quotation"),
        (study(method={"command": "true", "files": ["absent.R"]}), "no file .*absent.R"),
        (study(method={"command": "true", "requires": ["no-such-program"]}), "every method requires"),
        ({"multiscale": {"variants": {"shared": {"model": "nested"}}}}, "packaged model has this name"),
    ],
)
def test_a_mistake_in_the_config_is_named(given, message):
    with pytest.raises(InputError, match=message):
        resolve_config(given)


def test_a_packaged_model_counts_the_data_sets_that_it_would_refuse(bench):
    scenario = {"dataset": "grid-4", "generator": bench.function("def none(areas, random): return 0 * areas.x", "none")}
    assert bench.fit({"model": "nested"}, scenario, "5-6").without_result("m") == 2
    with pytest.raises(InputError, match=r"Method m: .*every count is zero"):
        bench.fit({"model": "nested"}, scenario)
