"""Traced programs, kept on disk beside the compiled ones.

JAX finds a compiled program by its trace, and tracing takes longer than a batch of fits. A stored trace is portable,
so JAX still decides whether the compiled program suits this processor and these settings.
"""

import hashlib
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import export

from nestmap.inference.mcmc.runtime import compiler_options, keeping_programs, program_folder
from nestmap.provenance import package_version
from nestmap.storage import atomic_file

_DIGEST_BYTES = 32


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _code_digest() -> str:
    package = Path(__file__).parents[2]
    sources = sorted(path for part in ("models", "inference") for path in (package / part).rglob("*.py"))
    return _digest(b"".join(path.read_bytes() for path in sources)).hex()


# Read on import, so that it is the code that this process runs.
_CODE = _code_digest(), jax.__version__, package_version("numpyro"), np.__version__


def code_version() -> object:
    return _CODE


def _path(*signature: object) -> Path | None:
    settings = [jax.config.values[name] for name in ("jax_enable_x64", "jax_default_matmul_precision")]
    key = _digest(repr((_CODE, jax.default_backend(), settings, signature)).encode()).hex()
    folder = program_folder()
    return folder and folder / f"{key}.trace"


def _read(path: Path) -> export.Exported | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, trace = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return export.deserialize(bytearray(trace)) if _digest(trace) == digest else None


def _write(path: Path, traced: export.Exported) -> None:
    trace = bytes(traced.serialize())
    with suppress(OSError), atomic_file(path) as scratch:
        scratch.write_bytes(_digest(trace) + trace)


def _is_damaged(path: Path) -> bool:
    """Only JAX knows how it compresses programs, which depends on what is installed. It has no public way to ask."""
    try:
        from jax._src.compilation_cache import decompress_executable
    except ImportError:
        return False
    try:
        decompress_executable(path.read_bytes())
    except Exception:
        return True
    return False


def _compiled(lowered: Any, options: dict[str, Any]) -> Any:
    """JAX warns of a program that a killed process left truncated, and would never write it again."""
    with suppress(UserWarning), warnings.catch_warnings():
        warnings.filterwarnings("error", "Error reading persistent compilation cache")
        return lowered.compile(options)
    folder = program_folder()
    for path in folder.glob("jit_call-*-cache") if folder else ():
        if _is_damaged(path):
            with suppress(OSError):
                path.unlink()
    return lowered.compile(options)


class Signature(NamedTuple):
    """What decides a trace: the static arguments, and the tree and array types of the others."""

    fixed: tuple[Any, ...]
    structure: Any
    types: tuple[jax.ShapeDtypeStruct, ...]


class KeptProgram:
    """Like `jax.jit` of a function from `models` or `inference` whose first `static` arguments are static.

    Those must be told apart by their `repr`, and named tuples among the results must be registered with `jax.export`.
    """

    def __init__(self, function: Callable[..., Any], static: int, brief: bool = False) -> None:
        self.function, self.static, self.brief = function, static, brief
        self._compiling = Lock()
        self.traces: dict[Signature, export.Exported] = {}
        self.loaded: dict[Signature, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        leaves, signature = self._split(arguments)
        with self._compiling:
            if signature not in self.loaded:
                lowered = jax.jit(self._trace(signature).call).lower(*signature.types)
                with keeping_programs():
                    self.loaded[signature] = _compiled(lowered, compiler_options(self.brief))
        return self.loaded[signature](*leaves)

    def eval_shape(self, *arguments: Any) -> Any:
        """The shapes and types of the results, without compiling."""
        traced = self._trace(self._split(arguments)[1])
        return jax.tree.unflatten(traced.out_tree, traced.out_avals)

    def _split(self, arguments: tuple[Any, ...]) -> tuple[list[Any], Signature]:
        leaves, structure = jax.tree.flatten(arguments[self.static :])
        types = tuple(jax.ShapeDtypeStruct(np.shape(leaf), jax.dtypes.result_type(leaf)) for leaf in leaves)
        return leaves, Signature(arguments[: self.static], structure, types)

    def _trace(self, signature: Signature) -> export.Exported:
        if signature not in self.traces:
            self.traces[signature] = self._read_or_make(signature)
        return self.traces[signature]

    def _read_or_make(self, signature: Signature) -> export.Exported:
        fixed, structure, types = signature
        path = _path(self.function.__name__, *signature)
        if path and (stored := _read(path)):
            return stored

        def of_leaves(*leaves: Any) -> Any:
            return self.function(*fixed, *jax.tree.unflatten(structure, leaves))

        traced = export.export(jax.jit(of_leaves))(*types)
        if path:
            _write(path, traced)
        return traced
