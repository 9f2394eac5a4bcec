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
surveillance:
  description: Longer series for the verdicts that need no model, which are those of the method `counts`. Without later periods they are searched for turns.
  type: object
  additionalProperties: false
  properties:
    periods: {type: integer, minimum: 8, maximum: 1000, default: 20, description: "The number of periods, without the later ones."}
    later: {type: integer, minimum: 0, maximum: 200, default: 0, description: The further periods that are compared with a baseline.}
    unit: {type: string, enum: [year, month, week], default: year, description: The length of a period.}
    cases: {type: number, minimum: 0.01, maximum: 1.0e+6, default: 500, description: The mean expected count of an area in a period.}
    trend: {type: number, minimum: -1, maximum: 1, default: -0.04, description: "The mean change in log risk a year, which differs by area."}
    turn: {type: number, minimum: -1, maximum: 1, default: 0, description: What is added to that for the last six periods.}
    season: {type: number, minimum: 0, maximum: 3, default: 0, description: "The mean amplitude of the season in log risk, which differs by area."}
    scatter: {type: number, minimum: 0, maximum: 2, default: 0.02, description: The standard deviation of the region's log risk about its course.}
    correlation: {type: number, minimum: 0, maximum: 0.99, default: 0, description: The correlation of that scatter from one period to the next.}
    dispersion: {type: number, minimum: 0, maximum: 2, default: 0, description: The coefficient of variation of gamma noise in each count's mean.}
    shock: {type: number, minimum: 0.01, maximum: 100, default: 1, description: The factor on every risk in one period.}
    past_outbreaks: {type: integer, minimum: 0, maximum: 20, default: 0, description: The number of outbreaks before the later periods.}
    outbreak: {type: number, minimum: 1, maximum: 100, default: 1, description: The factor on one area's risk at the peak of a later outbreak.}
