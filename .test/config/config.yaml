# The smallest run that passes through every study's rules: snakemake --cores 2 --directory .test
multiscale:
  replicates: 2
  only: [georgia-gamma]
zero_inflated:
  replicates: 2
  only: [zeros-shared]
detection:
  replicates: 4
  fitted: 2
  only: [landscape-2]
rate_ratios:
  replicates: 4
  fitted: 2
  only: [t2-trend-rare]
