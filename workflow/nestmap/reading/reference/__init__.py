"""Rates from outside, at which the expected counts are worked out."""
