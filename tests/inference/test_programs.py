import os
import subprocess
import sys
from dataclasses import dataclass

import jax
import numpy as np
import pytest

from nestmap.inference.mcmc import programs, runtime
from nestmap.inference.mcmc.programs import KeptProgram
from nestmap.resources import PROJECT


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "program_folder", lambda: tmp_path)
    return tmp_path


@pytest.fixture
def traced():
    return []


@pytest.fixture
def run(traced):
    """Each call stands for a new process."""

    def power(exponent, values):
        traced.append(exponent)
        return {name: value**exponent for name, value in values.items()}

    return lambda exponent, **values: {
        name: np.asarray(value).tolist() for name, value in KeptProgram(power, static=1)(exponent, values).items()
    }


def test_a_later_process_uses_the_stored_trace(folder, run, traced):
    assert run(2, x=np.array([1.0, 2.0])) == {"x": [1, 4]}
    assert run(2, x=np.array([3.0, 4.0])) == {"x": [9, 16]}
    assert traced == [2]


def test_other_static_arguments_names_shapes_and_types_get_their_own_programs(folder, run):
    assert run(2, x=np.array([2.0])) == {"x": [4]}
    assert run(3, x=np.array([2.0])) == {"x": [8]}
    assert run(2, y=np.array([2.0])) == {"y": [4]}
    assert run(2, x=np.array([2.0, 3.0])) == {"x": [4, 9]}
    assert run(2, x=np.array([4097])) == {"x": [4097**2]}
    with jax.enable_x64(True):
        assert run(2, x=np.array([0.1])) == {"x": [0.1**2]}


def test_a_later_process_fits_without_numpyro_and_gets_the_same_draws(tmp_path):
    script = """
import sys
from small_maps import counts_on, two_levels
from nestmap.inference.fitting import fit_model
from nestmap.models.catalog import named_model
print(fit_model(named_model("uh"), counts_on(two_levels())).log_risk[0].sum().item(), "numpyro" in sys.modules)
"""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(PROJECT / "tests")}
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split() for _ in range(2)
    )
    assert (first[1], second) == ("True", [first[0], "False"])


def test_changed_code_is_traced_again(folder, run, traced, monkeypatch):
    run(2, x=np.ones(1))
    monkeypatch.setattr(programs, "_CODE", "another release")
    run(2, x=np.ones(1))
    assert traced == [2, 2]


@pytest.mark.parametrize("kept", [0, 10, -1])
def test_a_damaged_trace_is_replaced(folder, run, traced, kept):
    run(2, x=np.ones(1))
    [path] = folder.iterdir()
    path.write_bytes(path.read_bytes()[:kept])
    assert run(2, x=np.array([3.0])) == run(2, x=np.array([3.0])) == {"x": [9]}
    assert traced == [2, 2]


@pytest.mark.parametrize("place", [None, "file/programs"])
def test_programs_run_with_nowhere_to_keep_them(tmp_path, monkeypatch, run, place):
    (tmp_path / "file").touch()
    monkeypatch.setattr(programs, "program_folder", lambda: place and tmp_path / place)
    assert run(2, x=np.array([3.0])) == {"x": [9]}


def test_a_setting_that_jax_does_not_know_is_left_out(monkeypatch):
    known = runtime.compiler_options.__wrapped__()
    monkeypatch.setattr(runtime, "_FASTER", runtime._FASTER | {"xla_no_such_setting": 1})
    assert runtime.compiler_options.__wrapped__() == known != {}


@pytest.mark.parametrize("compression", ["None", "lzma"])
def test_a_truncated_compiled_program_is_replaced_and_a_sound_one_kept(tmp_path, compression):
    # JAX uses zstd in place of zlib wherever that is installed. lzma stands in for it.
    script = f"""
import lzma
import numpy as np
from jax._src import compilation_cache
compilation_cache.zstd = {compression}
from nestmap.inference.mcmc.programs import KeptProgram
def double(values): return 2 * values
print(KeptProgram(double, static=0)(np.ones(1)))
"""
    settings = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    command = {"args": [sys.executable, "-c", script], "env": os.environ | settings, "capture_output": True}
    subprocess.run(**command, check=True)
    [program] = tmp_path.glob("jit_call-*")
    (sound := tmp_path / "jit_call-another-cache").write_bytes(program.read_bytes())
    program.write_bytes(program.read_bytes()[:100])
    done = subprocess.run(**command, text=True)
    assert (done.stdout, done.stderr) == ("[2.]\n", "") and program.stat().st_size > 100
    assert sound.exists()


def test_the_cache_keeps_what_was_used_last(tmp_path):
    for name, (used, written) in {"old": (1, 1), "reread": (9, 0), "new": (5, 5)}.items():
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (used, written))
    runtime.trim(tmp_path, 250)
    assert {path.name for path in tmp_path.iterdir()} == {"reread", "new"}


def test_a_program_with_a_user_s_term_is_traced_again_in_a_later_process(folder):
    @dataclass(frozen=True)
    class Offset:
        pass

    size = [0.0]

    def shifted(terms, values):
        return values + size[0]

    assert KeptProgram(shifted, static=1)((Offset(),), np.ones(1)).tolist() == [1]
    size[0] = 2.0
    assert KeptProgram(shifted, static=1)((Offset(),), np.ones(1)).tolist() == [3]
    assert not list(folder.glob("*.trace")) and programs.code_version((Offset(),)) != programs.code_version()
