"""The statistical models: terms, likelihoods and priors, as docs/models.md states them. No engine is known here."""
