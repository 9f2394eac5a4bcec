"""The MCMC engine: Hamiltonian Monte Carlo in tuned coordinates. docs/sampler.md explains it."""
