"""Compiling for tests that call a program only a few times, and so gain little from its being optimised."""

import jax

from nestmap.inference.mcmc.runtime import compiler_options


def quick_jit(function):
    return jax.jit(function, compiler_options=compiler_options(brief=True))
