# The `priors` of a data set's `fit`. A key left out keeps each model's own.
additionalProperties: false
properties:
  effects: {type: string, enum: [uniform, gamma, pc], description: "The prior of the random effects."}
  intercept: {type: string, enum: [flat, normal, hierarchical], description: "The prior of the intercepts."}
  sd_max: &positive {type: number, exclusiveMinimum: 0, description: "The limit of a uniform sd."}
  precision_shape: {<<: *positive, description: "The shape of a gamma precision."}
  precision_rate: {<<: *positive, description: "The rate of a gamma precision."}
  sd_limit: {<<: *positive, description: "A BYM2 sd exceeds this with probability `sd_tail`."}
  sd_tail: &probability {<<: *positive, exclusiveMaximum: 1, description: "See `sd_limit`."}
  mixing_limit: {<<: *probability, description: "BYM2 mixing is below this with probability `mixing_below`."}
  mixing_below: {<<: *probability, description: "See `mixing_limit`."}
  intercept_sd: {<<: *positive, description: "The sd of a normal intercept."}
  slope_sd: {<<: *positive, description: "The sd of a standardised slope."}
  dispersion_limit: {<<: *positive, description: "Dispersion exceeds this with probability `dispersion_tail`."}
  dispersion_tail: {<<: *probability, description: "See `dispersion_limit`."}
  zero_logit_sd: {<<: *positive, description: "The sd of the coefficients of a zero probability's logit."}
