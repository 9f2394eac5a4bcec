excess-zeros:
  description: A convolution surface with a standard normal covariate, and areas that cannot have cases.
  type: object
  additionalProperties: false
  properties:
    <<: &predictor
      intercept: &intercept {description: The intercept., type: number, minimum: -10, maximum: 10, default: 0.1}
      slope: &slope {description: The covariate's slope., type: number, minimum: -3, maximum: 3, default: 0.1}
      sd_u: {description: The conditional sd of u., type: number, minimum: 0, maximum: 3, default: 0.3}
      sd_v: {description: The sd of v., type: number, minimum: 0, maximum: 3, default: 0.3}
      coarse_sd_u: {description: The conditional sd of the parent's u., type: number, minimum: 0, maximum: 3, default: 0.3}
      coarse_sd_v: {description: The sd of the parent's v., type: number, minimum: 0, maximum: 3, default: 0.3}
      fixed:
        description: What is drawn once for each of the scenario's `surfaces`.
        type: array
        items: {type: string, enum: [expected, x, u, v, coarse_u, coarse_v]}
        uniqueItems: true
        default: [expected, x, u, v, coarse_u, coarse_v]
      surface:
        description: Scenarios that give the same name here share what is fixed; null means the scenario's own.
        type: [string, "null"]
        minLength: 1
        default: null
    between_slope:
      description: The slope of the parent's mean of the covariate, where `slope` is that within a parent; null means the same.
      type: [number, "null"]
      minimum: -3
      maximum: 3
      default: null
    patch_size:
      description: The number of areas in each of three patches without risk.
      type: integer
      minimum: 0
      maximum: 50
      default: 0
    zero_share:
      description: The probability that an area is a structural zero, drawn anew in each replicate.
      type: number
      minimum: 0
      maximum: 0.95
      default: 0
scaling:
  description: Each parent's count is Poisson and is split over its children; expected counts are 1 at both levels.
  type: object
  additionalProperties: false
  properties:
    <<: *predictor
    intercept: {<<: *intercept, description: The intercept at both levels., default: 0.5}
    slope: {<<: *slope, description: The slope at both levels., default: 0.5}
