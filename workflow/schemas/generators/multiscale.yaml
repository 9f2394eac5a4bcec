gamma:
  description: Each finest area's risk is an independent gamma draw.
  type: object
  additionalProperties: false
  properties:
    shape: {description: The gamma's shape., type: number, exclusiveMinimum: 0, maximum: 1000, default: 1}
    rate: {description: The gamma's rate., type: number, minimum: 0.001, maximum: 1000, default: 1}
    expected: &expected
      description: "Expected counts: Gamma(1, 1) draws (`gamma`), all 1 (`one`) or the data set's (`data`)."
      type: string
      enum: [gamma, one, data]
      default: gamma
    folds: &folds
      description: If above 0, each replicate is also fitted with one in this many coarsest areas withheld, and scored on them.
      type: integer
      minimum: 0
      maximum: 1000
      not: {const: 1}
      default: 0
convolution:
  description: The log risk is an intercept plus an ICAR effect u and an independent effect v.
  type: object
  additionalProperties: false
  properties:
    intercept: {description: The intercept., type: number, minimum: -10, maximum: 10, default: 0.1}
    sd_u: {description: The conditional sd of u., type: number, minimum: 0, maximum: 3, default: 1}
    sd_v: {description: The sd of v., type: number, minimum: 0, maximum: 3, default: 1}
    coarse_sd_u: {description: The conditional sd of the parent's u., type: number, minimum: 0, maximum: 3, default: 0}
    coarse_sd_v: {description: The sd of the parent's v., type: number, minimum: 0, maximum: 3, default: 0}
    field:
      description: "How u is drawn: by the paper's four Gibbs passes (`sweeps`), by those with an sd of 1 / neighbours in place of its root (`conjectured`), or `exact`."
      type: string
      enum: [sweeps, conjectured, exact]
      default: sweeps
    fixed:
      description: What is drawn once for each of the scenario's `surfaces`.
      type: array
      items: {type: string, enum: [expected, u, v, coarse_u, coarse_v]}
      uniqueItems: true
      default: []
    expected: *expected
    folds: *folds
fitted:
  description: The data set's expected counts, and the posterior mean risks of a model fitted to it.
  type: object
  additionalProperties: false
  properties:
    model:
      description: The model whose risks are the truth.
      type: string
      enum: [shared, shared-bym, independent, aggregated, nested]
      default: independent
    folds: *folds
