"""Traced programs, kept on disk beside the compiled ones.

JAX finds a compiled program by its trace, and tracing takes longer than a batch of fits. A stored trace is portable,
so JAX still decides whether the compiled program suits this processor and these settings.
"""

import hashlib
import inspect
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import export

from nestmap.digests import code_digest
from nestmap.inference.mcmc.runtime import compiler_options, keeping_programs, program_folder
from nestmap.provenance import package_version
from nestmap.storage import atomic_file

_DIGEST_BYTES = 32


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


# Read on import, so that it is the code that this process runs.
_CODE = code_digest("models", "inference"), jax.__version__, package_version("numpyro"), np.__version__
_THIS_PROCESS = uuid.uuid4().bytes


def _users_classes(value: object) -> Iterator[type]:
    """The classes within a model that are not the library's, such as a term of one's own."""
    if is_dataclass(value) and not isinstance(value, type):
        if type(value).__module__.partition(".")[0] != "nestmap":
            yield type(value)
        value = tuple(getattr(value, field.name) for field in fields(value))
    for part in value if isinstance(value, tuple | list) else ():
        yield from _users_classes(part)


def code_version(*models: object) -> object:
    """What identifies the code that a fit runs: the library's, and the source files of any user's terms in it."""
    sources = []
    for kind in dict.fromkeys(_users_classes(models)):
        try:
            sources.append(_digest(Path(inspect.getfile(kind)).read_bytes()))
        except (OSError, TypeError):
            # A class from a notebook has no file, so no other process may take it for its own.
            sources.append(_THIS_PROCESS)
    return (*_CODE, *sources)


def _path(*signature: object) -> Path | None:
    """Where a trace is kept. One with a user's term is never kept, since that term may call any code at all."""
    if any(_users_classes(signature)):
        return None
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
