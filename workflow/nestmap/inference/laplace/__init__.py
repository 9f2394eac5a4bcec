"""The Laplace engine: a nested Laplace approximation that gives draws. docs/laplace.md explains it."""
