"""Multiscale models (Aregay et al. 2017): generators, published figures and reports."""
