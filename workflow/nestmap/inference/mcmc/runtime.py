"""JAX's settings for a fit."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax

from nestmap.resources import cache_folder
from nestmap.threads import usable_threads

# Disabling the pass that removes optimisation barriers would be faster still, but miscompiles the sampler.
_FASTER = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_backend_optimization_level": 1,
}
_MOST_CACHED_BYTES = 1e9
_SOONER = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 1}


def trim(folder: Path, most_bytes: float) -> None:
    """Remove the files that were used longest ago, until the rest fit."""
    found = []
    for path in folder.iterdir():
        with suppress(OSError):
            about = path.stat()
            found.append((max(about.st_atime, about.st_mtime), about.st_size, path))
    for _, size, path in sorted(found, reverse=True):
        if (most_bytes := most_bytes - size) < 0:
            with suppress(OSError):
                path.unlink()


@cache
def _keep_compiled_programs() -> None:
    """Compiling costs more than most fits, so programs are kept on disk, unless the user has chosen a place."""
    if not jax.config.values["jax_compilation_cache_dir"] and (folder := cache_folder("programs")):
        trim(folder, _MOST_CACHED_BYTES)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


def program_folder() -> Path | None:
    """Where JAX keeps compiled programs, if it does and that is a local folder."""
    chosen = jax.config.values["jax_enable_compilation_cache"] and jax.config.values["jax_compilation_cache_dir"]
    return Path(chosen) if chosen and "://" not in chosen else None


def _accepted(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda number: number, compiler_options=options)(0)
    except Exception:
        return False
    return True


@cache
def compiler_options(brief: bool = False) -> dict[str, Any]:
    """Those of our XLA settings that this version of JAX knows. Together they save about a fifth of the time.

    A `brief` run is shorter than its compilation, so its program is made a third sooner and runs a tenth slower.
    """
    wanted = _FASTER | _SOONER if brief else _FASTER
    return wanted if _accepted(wanted) else {name: value for name, value in wanted.items() if _accepted({name: value})}


@contextmanager
def sampling_runtime(double: bool, threaded: bool = False) -> Iterator[None]:
    """XLA's threads cost a small program more than they give, but programs need them to run side by side.

    Their number is fixed by the first fit of a process.
    """
    os.environ.setdefault("PJRT_NPROC", str(usable_threads() if threaded else 1))
    _keep_compiled_programs()
    with jax.enable_x64(double):
        yield
