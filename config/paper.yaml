# The papers' scale, on real sources only. Laid over config/config.yaml.
data:
  on_missing_source: stop

multiscale:
  replicates: 200

zero_inflated:
  replicates: 200

detection:
  replicates: 100
  fitted: 100

rate_ratios:
  replicates: 1000
  fitted: 100
  scenarios:
    t3-diffuse-common: &by_age
      models: [classical, bcm, uh, nested, nested-suppressed]
    t1-medium-rare: *by_age
    t2-trend-rare: *by_age

space_time:
  replicates: 32
