# Jiang et al. (2019): six kinds of risk surface, each for a common and a rare disease. The paper's parameter values could not
# be obtained; these follow its rule that relative risks stay within about 0.3 to 3.
rate_ratios:
  scenarios:
    t1-precise-common:
      description: T1, convolution with a large spatial precision
      dataset: kentucky-males
      generator: convolution
      parameters: {cases: 13000, spatial_precision: 100}
      models: [classical, bcm, uh]
    t1-medium-common:
      description: T1, convolution with a medium spatial precision
      dataset: kentucky-males
      generator: convolution
      parameters: {cases: 13000, spatial_precision: 16}
      models: [classical, bcm, uh, nested, nested-suppressed]
    t1-diffuse-common:
      description: T1, convolution with a small spatial precision
      dataset: kentucky-males
      generator: convolution
      parameters: {cases: 13000, spatial_precision: 4}
      models: [classical, bcm, uh]
    t2-trend-common:
      description: T2, a linear trend plus noise
      dataset: kentucky-males
      generator: trend
      parameters: {cases: 13000}
      models: [classical, bcm, uh]
    t3-precise-common:
      description: T3, county and age effects with a large county precision
      dataset: kentucky-males
      generator: independent
      parameters: {cases: 13000, county_precision: 100}
      models: [classical, bcm, uh]
    t3-diffuse-common:
      description: T3, county and age effects with a small county precision
      dataset: kentucky-males
      generator: independent
      parameters: {cases: 13000, county_precision: 6}
      models: [classical, bcm, uh]
    t1-precise-rare:
      description: T1, convolution with a large spatial precision
      dataset: kentucky-males
      generator: convolution
      parameters: {cases: 3000, spatial_precision: 100}
      models: [classical, bcm, uh]
    t1-medium-rare:
      description: T1, convolution with a medium spatial precision
      dataset: kentucky-males
      generator: convolution
      parameters: {cases: 3000, spatial_precision: 16}
      models: [classical, bcm, uh]
    t1-diffuse-rare:
      description: T1, convolution with a small spatial precision
      dataset: kentucky-males
      generator: convolution
      parameters: {cases: 3000, spatial_precision: 4}
      models: [classical, bcm, uh]
    t2-trend-rare:
      description: T2, a linear trend plus noise
      dataset: kentucky-males
      generator: trend
      parameters: {cases: 3000}
      models: [classical, bcm, uh]
    t3-precise-rare:
      description: T3, county and age effects with a large county precision
      dataset: kentucky-males
      generator: independent
      parameters: {cases: 3000, county_precision: 100}
      models: [classical, bcm, uh]
    t3-diffuse-rare:
      description: T3, county and age effects with a small county precision
      dataset: kentucky-males
      generator: independent
      parameters: {cases: 3000, county_precision: 6}
      models: [classical, bcm, uh]
