map:
  description: Poisson counts in one period, on a smooth map that may have a sharp border, a hot spot or extra noise.
  type: object
  additionalProperties: false
  properties:
    cases: {type: number, minimum: 0.01, maximum: 1.0e+6, default: 20, description: The mean expected count of an area.}
    sd: {type: number, minimum: 0, maximum: 2, default: 0, description: The standard deviation of the smooth log risks.}
    dispersion: {type: number, minimum: 0, maximum: 2, default: 0, description: The coefficient of variation of gamma noise in the counts' means.}
    border: {type: number, minimum: 0.01, maximum: 100, default: 1, description: The ratio of the risk in one half of the map to that in the other.}
    hot_spot: {type: number, minimum: 0.01, maximum: 100, default: 1, description: "The risk of one area; 1 for none."}
series:
  description: Poisson counts over several periods. Of every six replicates, four have no trend, one rises and one falls.
  type: object
  additionalProperties: false
  properties:
    periods: {type: integer, minimum: 2, maximum: 200, default: 10, description: The number of periods.}
    unit: {type: string, enum: [year, month], default: year, description: The length of a period.}
    cases: {type: number, minimum: 0.01, maximum: 1.0e+6, default: 50, description: The expected count of an area in a period.}
    trend: {type: number, minimum: 0, maximum: 1, default: 0.03, description: "The change in log risk a year, where there is a trend."}
    scatter: {type: number, minimum: 0, maximum: 2, default: 0, description: The standard deviation of the region's log risk about its trend.}
    correlation: {type: number, minimum: 0, maximum: 0.99, default: 0, description: The correlation of that scatter from one period to the next.}
    shock: {type: number, minimum: 0.01, maximum: 100, default: 1, description: The factor on every risk in one period.}
    season: {type: number, minimum: 0, maximum: 3, default: 0, description: "The mean amplitude of the season in log risk, which differs by area."}
    outbreak: {type: number, minimum: 0.01, maximum: 100, default: 1, description: The factor on the risk of one area in one period.}
