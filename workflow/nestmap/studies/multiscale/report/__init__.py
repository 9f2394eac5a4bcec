"""The report of the simulation study of Aregay et al. (2017)."""
