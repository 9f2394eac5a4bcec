"""Intervals for age-adjusted rate ratios (Jiang et al. 2019): data, generators, scoring and report."""

from nestmap.aliases import moved_from

__getattr__ = moved_from(__name__)
