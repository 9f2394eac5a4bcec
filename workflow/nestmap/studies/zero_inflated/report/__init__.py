"""The report of the zero-inflated study of Aregay et al. (2018)."""
