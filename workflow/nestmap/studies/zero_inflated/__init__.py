"""Zero-inflated multiscale models (Aregay et al. 2018): generators and report."""
