"""The report of the rate-ratio study and its applications."""
