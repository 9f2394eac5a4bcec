# The simulations of Aregay et al. (2017) and of its conference version, and one with true district effects.
# workflow/schemas/generators/multiscale.yaml has each generator's parameters and their defaults.
multiscale:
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
      description: Convolution risks on Georgia, with one spatial field for all replicates
      dataset: georgia-map
      generator: convolution
      parameters: {fixed: [u]}
      models: *paper
    georgia-fixed-uv:
      description: One convolution surface on Georgia for all replicates
      dataset: georgia-map
      generator: convolution
      parameters: {fixed: [u, v]}
      models: *paper
    grid-fixed-uv:
      description: One convolution surface on the grid for all replicates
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
