seed: 3
results: elsewhere
batch_size: 50
data: {on_missing_source: stop, cache: null, retries: 1, timeout: 10}
multiscale:
  replicates: 20
  only: [georgia-gamma, mine]
  scenarios:
    mine:
      dataset: georgia-map
      generator: convolution
      parameters: {intercept: -1, field: exact, fixed: [u], folds: 6}
      models: [nested, shared+ancestors]
zero_inflated: {replicates: 20}
detection: {replicates: 20}
rate_ratios: {replicates: 20, fitted: 5}
space_time: {replicates: 20, scenarios: {drift: {parameters: {periods: 5}}}}
datasets: {}
