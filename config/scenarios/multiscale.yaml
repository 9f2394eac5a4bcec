# The simulations of Aregay et al. (2017) and of its conference version, one with true district effects,
# and three for questions that the paper leaves open.
# workflow/schemas/generators/multiscale.yaml has each generator's parameters and their defaults.
multiscale:
  variants:
    gamma-precision: {model: shared-bym, priors: {effects: gamma, precision_shape: 0.5, precision_rate: 0.0005}}
    narrow-uniform: {model: shared-bym, priors: {sd_max: 1}}
    nested-narrow: {model: nested, priors: {sd_limit: 0.3}}
    nested-wide: {model: nested, priors: {sd_limit: 3}}
  scenarios:
    grid-gamma:
      description: Independent Gamma(1, 1) risks on the grid, every expected count 1
      dataset: grid-queen
      generator: gamma
      parameters: {expected: one}
      models: &paper [shared, shared-bym, independent, aggregated]
    georgia-gamma:
      description: Independent Gamma(1, 1) risks on Georgia
      dataset: georgia-map
      generator: gamma
      models: *paper
    georgia-convolution:
      description: Convolution risks on Georgia
      dataset: georgia-map
      generator: convolution
      parameters: {folds: 6}
      models: &all [shared, shared-bym, independent, aggregated, nested]
    georgia-rare:
      description: A rare disease on Georgia, with an exact ICAR field
      dataset: georgia-map
      generator: convolution
      parameters: {intercept: -2, field: exact}
      models: *paper
    grid-convolution:
      description: Convolution risks on the grid
      dataset: grid-queen
      generator: convolution
      models: *paper
    georgia-fixed-u:
      description: Convolution risks on Georgia, with a spatial field that stays fixed while the rest is redrawn
      dataset: georgia-map
      generator: convolution
      parameters: {fixed: [u]}
      models: *paper
    georgia-fixed-uv:
      description: Convolution surfaces on Georgia that stay fixed while the counts are redrawn
      dataset: georgia-map
      generator: convolution
      parameters: {fixed: [u, v]}
      models: *paper
    grid-fixed-uv:
      description: Convolution surfaces on the grid that stay fixed while the counts are redrawn
      dataset: grid-queen
      generator: convolution
      parameters: {fixed: [u, v]}
      models: *paper
    georgia-fitted:
      description: Georgia's oral cancer expected counts, with the risks that the independent model fits
      dataset: georgia-oral
      generator: fitted
      parameters: {folds: 6}
      models: [shared, shared-bym, independent, nested]
    georgia-districts:
      description: Georgia's oral cancer expected counts, with effects of both counties and districts
      dataset: georgia-oral
      generator: convolution
      parameters:
        {intercept: 0, sd_u: 0.3, sd_v: 0.2, coarse_sd_u: 0.3, coarse_sd_v: 0.3, field: exact, expected: data, folds: 6}
      models: *all
    sharing-v:
      question: Should counties share the district's unstructured effect v, in place of its spatial effect u or beside it?
      description: Georgia's oral cancer expected counts, with effects of both counties and districts
      dataset: georgia-oral
      generator: convolution
      parameters: &districts
        {intercept: 0, sd_u: 0.3, sd_v: 0.2, coarse_sd_u: 0.3, coarse_sd_v: 0.3, field: exact, expected: data}
      models: [shared-bym, shared-bym+share-v, shared-bym+share-both]
    priors-of-the-paper:
      question: Do Model 2's results depend on its Uniform(0, 100) priors for the standard deviations?
      description: >-
        Effects of both counties and districts; gamma-precision gives each precision a Gamma(0.5, 0.0005) prior, and
        narrow-uniform gives each standard deviation a Uniform(0, 1) prior
      dataset: georgia-oral
      generator: convolution
      parameters: *districts
      models: [shared-bym, gamma-precision, narrow-uniform]
    priors-of-nested:
      question: Do the results of nested depend on its prior, by which a standard deviation exceeds 1 with probability 0.01?
      description: Effects of both counties and districts; nested-narrow puts that limit at 0.3, and nested-wide at 3
      dataset: georgia-oral
      generator: convolution
      parameters: *districts
      models: [nested, nested-narrow, nested-wide]
