"""Multiscale detection (Louie and Kolaczyk 2006): landscapes, scoring and report."""

from nestmap.aliases import moved_from

__getattr__ = moved_from(__name__)
