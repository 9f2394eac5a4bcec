# The papers' scale, on real sources only. Laid over config/config.yaml.
data:
  on_missing_source: stop

multiscale:
  replicates: 200
  # Other readings of the paper, for sensitivity. The generator that it describes stays the headline.
  scenarios:
    grid-convolution-rook:
      description: "Sensitivity: rook neighbours"
      reading_of: grid-convolution
      dataset: grid
      generator: convolution
      models: [independent]
    grid-convolution-conjectured: &conjectured
      description: "Sensitivity: a conjectured generator, whose sweeps have an sd of 1 / neighbours"
      reading_of: grid-convolution
      dataset: grid-queen
      generator: convolution
      parameters: {field: conjectured}
      models: [shared, shared-bym, independent, aggregated]
    georgia-convolution-conjectured:
      <<: *conjectured
      reading_of: georgia-convolution
      dataset: georgia-map
    georgia-rare-conjectured:
      <<: *conjectured
      reading_of: georgia-rare
      dataset: georgia-map
      parameters: {intercept: -2, field: conjectured}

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

outcomes:
  replicates: 32

# Of 300 series, 200 have no trend.
verdicts:
  replicates: 100
  scenarios:
    scatter: &series {replicates: 300}
    serial: *series
    shock: *series
    season: *series
    straight: &of_counts {replicates: 1000}
    straight-serial: *of_counts
    straight-shock: *of_counts
    turn-3: *of_counts
    turn-6: *of_counts
    baseline-years: *of_counts
    baseline-months: *of_counts
    baseline-weeks: &of_weeks {replicates: 400}
    baseline-sparse: *of_weeks
    baseline-outbreak: *of_weeks
