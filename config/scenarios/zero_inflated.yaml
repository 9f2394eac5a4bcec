# The simulations of Aregay et al. (2018). A zero-inflated model gives each county its own zero probability, as the
# paper does, unless its name ends in +common.
# workflow/schemas/generators/zero_inflated.yaml has each generator's parameters and their defaults.
zero_inflated:
  scenarios:
    zeros-shared:
      description: Scenario 1.1, three small patches without risk, with county and district effects
      dataset: georgia-map
      generator: excess-zeros
      # Chance alone leaves about 47% of counties without a case; 15 more without risk make it the paper's 52%.
      parameters: {patch_size: 5}
      models: &paper [zip-shared, zip-independent, poisson-shared, poisson-independent]
    zeros-independent:
      description: Scenario 1.2, three small patches without risk, with county effects only
      dataset: georgia-map
      generator: excess-zeros
      parameters: {patch_size: 5, coarse_sd_u: 0, coarse_sd_v: 0}
      models: *paper
    zeros-fixed:
      description: Scenario 1.3, three small patches without risk, and no random effects
      dataset: georgia-map
      generator: excess-zeros
      parameters: {patch_size: 5, sd_u: 0, sd_v: 0, coarse_sd_u: 0, coarse_sd_v: 0}
      models: &with_fixed [zip-shared, zip-independent, poisson-shared, poisson-independent, zip-fixed, poisson-fixed]
    # The paper does not give the patches' size. Its share of zeros points to small ones, and its fitted risks to larger.
    zeros-shared-large:
      description: Scenario 1.1 with large patches
      reading_of: zeros-shared
      dataset: georgia-map
      generator: excess-zeros
      parameters: {patch_size: 14, surface: zeros-shared}
      models: *paper
    zeros-independent-large:
      description: Scenario 1.2 with large patches
      reading_of: zeros-independent
      dataset: georgia-map
      generator: excess-zeros
      parameters: {patch_size: 14, surface: zeros-independent, coarse_sd_u: 0, coarse_sd_v: 0}
      models: *paper
    zeros-fixed-large:
      description: Scenario 1.3 with large patches
      reading_of: zeros-fixed
      dataset: georgia-map
      generator: excess-zeros
      parameters: {patch_size: 14, surface: zeros-fixed, sd_u: 0, sd_v: 0, coarse_sd_u: 0, coarse_sd_v: 0}
      models: *with_fixed
    zip-0:
      description: Scenario 2, no structural zeros
      dataset: georgia-map
      generator: excess-zeros
      parameters: {surface: zip}
      models: &with_common
        [zip-shared, zip-independent, poisson-shared, poisson-independent, zip-shared+common, zip-independent+common]
    zip-10:
      description: Scenario 2, 10% structural zeros
      dataset: georgia-map
      generator: excess-zeros
      parameters: {surface: zip, zero_share: 0.1}
      models: *with_common
    zip-25:
      description: Scenario 2, 25% structural zeros
      dataset: georgia-map
      generator: excess-zeros
      parameters: {surface: zip, zero_share: 0.25}
      models: *with_common
    zip-50:
      description: Scenario 2, 50% structural zeros
      dataset: georgia-map
      generator: excess-zeros
      parameters: {surface: zip, zero_share: 0.5}
      models: *with_common
    scaling:
      description: Scenario 3, Poisson district counts split over their counties
      dataset: georgia-map
      generator: scaling
      models: *paper
    counting-once:
      question: Does a zero-inflated model do better if it counts each case once, as nested+zi does?
      description: A quarter of the counties are structural zeros
      dataset: georgia-map
      generator: excess-zeros
      parameters: {zero_share: 0.25, fixed: []}
      models: [zip-shared+common, nested+zi+common, nested]
    slopes-by-level:
      question: What is gained by a slope for each level, if a covariate acts differently within and between districts?
      description: The slope is 0.1 within districts and 0.8 between them, and there are no structural zeros
      dataset: georgia-map
      generator: excess-zeros
      parameters: {between_slope: 0.8, fixed: []}
      models: [nested, nested+by-level]
