"""nestmap's own study of fits over time: data, generators, scoring and report."""

from nestmap.aliases import moved_from

__getattr__ = moved_from(__name__)
