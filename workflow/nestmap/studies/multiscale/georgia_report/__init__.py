"""The report that sets the Georgia application of Aregay et al. (2017) beside ours."""
