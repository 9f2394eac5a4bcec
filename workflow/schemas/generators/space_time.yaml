history:
  description: Poisson counts over several periods, from lasting effects, random changes, straight trends and an outbreak.
  type: object
  additionalProperties: false
  properties:
    periods: {type: integer, minimum: 2, maximum: 100, default: 8, description: The periods that are fitted; one more is forecast.}
    cases: {type: number, minimum: 0.01, maximum: 1.0e+6, default: 10, description: The mean expected count of a finest area in a period.}
    sd: {type: number, minimum: 0, maximum: 2, default: 0.2, description: The standard deviation of the finest areas' lasting effects.}
    change_sd: {type: number, minimum: 0, maximum: 2, default: 0.1, description: That of their random changes.}
    coarse_share: {type: number, minimum: 0, maximum: 2, default: 0.5, description: The size of a level's effects relative to the level below.}
    across: {type: number, minimum: 0, maximum: 1, default: 0.5, description: The share of each effect's variance that is spatial.}
    along: {type: number, minimum: 0, maximum: 1, default: 0.7, description: The share of the changes' variance that is a random walk.}
    trend: {type: number, minimum: -0.2, maximum: 0.2, default: -0.02, description: The region's change in log risk each period.}
    trend_sd: {type: number, minimum: 0, maximum: 0.2, default: 0, description: The standard deviation of areas' own straight trends.}
    outbreak: {type: number, minimum: 0.01, maximum: 100, default: 1, description: The factor by which one coarsest area's risk jumps halfway.}
