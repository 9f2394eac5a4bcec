"""Compiling for tests that call a program only a few times, and so gain little from its being optimised."""

import jax

_SOONER = {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False}


def quick_jit(function):
    return jax.jit(function, compiler_options=_SOONER)
