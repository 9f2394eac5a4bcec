# Maps and series on which each verdict should and should not fire.
# workflow/schemas/generators/verdicts.yaml has the generators' parameters and their defaults.
verdicts:
  scenarios:
    flat:
      description: The same risk everywhere
      dataset: grid-10
      generator: map
      models: [nested, scan]
    smooth:
      description: A smooth map, as the model assumes
      dataset: grid-10
      generator: map
      parameters: {sd: 0.2}
      models: [nested, nested+outliers, scan]
    overdispersion:
      description: The same risk everywhere, but counts that vary by a further 30%
      dataset: grid-10
      generator: map
      parameters: {dispersion: 0.3}
      models: [nested, scan]
    border:
      description: One half of the map has 1.5 times the risk of the other
      dataset: grid-10
      generator: map
      parameters: {border: 1.5}
      models: [nested, scan]
    hot-spot:
      description: One area that expects 20 cases has three times the risk
      dataset: grid-10
      generator: map
      parameters: {hot_spot: 3}
      models: [nested, nested+outliers, scan]
    scatter:
      description: Ten years that scatter by 5% about their line
      dataset: grid-4
      generator: series
      parameters: {scatter: 0.05}
      models: [nested]
    serial:
      description: The same with a correlation of 0.6 from year to year
      dataset: grid-4
      generator: series
      parameters: {scatter: 0.05, correlation: 0.6}
      models: [nested]
    shock:
      description: One of ten years is 20% higher, and one area has 2.5 times the risk in one year
      dataset: grid-4
      generator: series
      parameters: {shock: 1.2, outbreak: 2.5}
      models: [nested]
    season:
      description: Two years of months, with a season whose strength differs by area
      dataset: grid-4
      generator: series
      parameters: {periods: 24, unit: month, season: 0.5, trend: 0.15}
      models: [nested]
