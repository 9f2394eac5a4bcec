# The quick run: the four studies and their reports, with few replicates. config/README.md explains each key.
seed: 1
results: results

data:
  on_missing_source: simulate

multiscale:
  replicates: 8

zero_inflated:
  replicates: 8

detection:
  replicates: 100
  fitted: 8

rate_ratios:
  replicates: 100
  fitted: 8

space_time:
  replicates: 8

outcomes:
  replicates: 8

verdicts:
  replicates: 24
