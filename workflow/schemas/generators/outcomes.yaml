pair:
  description: Poisson counts of a rare and a common outcome, whose BYM2 effects are correlated.
  type: object
  additionalProperties: false
  properties:
    correlation: {type: number, minimum: -1, maximum: 1, default: 0, description: The correlation of the two outcomes' effects.}
    rare_cases: {type: number, minimum: 0.01, maximum: 1.0e+6, default: 6, description: The rare outcome's expected count in an area.}
    common_cases: {type: number, minimum: 0.01, maximum: 1.0e+6, default: 126, description: The other outcome's.}
    sd: {type: number, minimum: 0, maximum: 2, default: 0.25, description: The standard deviation of each outcome's log risks.}
    across: {type: number, minimum: 0, maximum: 1, default: 0.5, description: The share of their variance that is spatial.}
