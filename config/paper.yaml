# The papers' scale, on real sources only. Laid over config/config.yaml.
data:
  on_missing_source: stop

multiscale:
  replicates: 200

zero_inflated:
  replicates: 200

detection:
  replicates: 100

rate_ratios:
  replicates: 1000
  fitted: 100

space_time:
  replicates: 32
