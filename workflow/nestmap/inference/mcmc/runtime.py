"""JAX's settings for a fit."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import RLock
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

from nestmap.resources import cache_folder

# Disabling the pass that removes optimisation barriers would be faster still, but miscompiles the sampler.
_FASTER = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_backend_optimization_level": 1,
}
_MOST_CACHED_BYTES = 1e9
_CONFIGURING = RLock()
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
def _own_folder() -> Path | None:
    if folder := cache_folder("programs"):
        trim(folder, _MOST_CACHED_BYTES)
    return folder


def program_folder() -> Path | None:
    """Where compiled programs are kept: in the folder that the user gave JAX if that is local, or else in nestmap's."""
    if not jax.config.values["jax_enable_compilation_cache"]:
        return None
    chosen = jax.config.values["jax_compilation_cache_dir"]
    return _own_folder() if not chosen else None if "://" in chosen else Path(chosen)


@contextmanager
def keeping_programs() -> Iterator[None]:
    """Compiling costs more than most fits, so what is compiled within is kept on disk. JAX's settings are put back."""
    with _CONFIGURING:
        if jax.config.values["jax_compilation_cache_dir"] or not (folder := program_folder()):
            yield
            return
        ours = {"jax_compilation_cache_dir": str(folder), "jax_persistent_cache_min_compile_time_secs": 0.3}
        before = {name: jax.config.values[name] for name in ours}
        _configure(ours)
        try:
            yield
        finally:
            _configure(before)


def _configure(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    # JAX reads these settings only once, unless it is told to start afresh.
    compilation_cache.reset_cache()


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
    """The precision of a fit. `threaded` is ignored: XLA's threads are for a whole process to choose."""
    with jax.enable_x64(double):
        yield
