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
    straight:
      description: Twenty years that scatter by 2% about a straight line
      dataset: grid-4
      generator: surveillance
      models: [counts]
    straight-serial:
      description: The same with a correlation of 0.6 from year to year
      dataset: grid-4
      generator: surveillance
      parameters: {correlation: 0.6}
      models: [counts]
    straight-shock:
      description: A straight line, with one year that is 20% higher
      dataset: grid-4
      generator: surveillance
      parameters: {shock: 1.2}
      models: [counts]
    turn-3:
      description: The slope changes by 3 points a year for the last six years
      dataset: grid-4
      generator: surveillance
      parameters: {turn: 0.03}
      models: [counts]
    turn-6:
      description: The slope changes by 6 points
      dataset: grid-4
      generator: surveillance
      parameters: {turn: 0.06}
      models: [counts]
    baseline-years:
      description: Three years after ten that fall by 4% a year, with overdispersion and a past outbreak
      dataset: grid-4
      generator: surveillance
      parameters: {periods: 10, later: 3, dispersion: 0.03, past_outbreaks: 1}
      models: [counts]
    baseline-months:
      description: A year after five years of months, with a trend, a season, overdispersion and two past outbreaks
      dataset: grid-4
      generator: surveillance
      parameters: {periods: 60, later: 12, unit: month, cases: 100, season: 0.2, scatter: 0.03, correlation: 0.3, dispersion: 0.1, past_outbreaks: 2}
      models: [counts]
    baseline-weeks:
      description: Half a year after four years of weeks, with a trend, a season, overdispersion and three past outbreaks
      dataset: grid-4
      generator: surveillance
      parameters: &weeks {periods: 208, later: 26, unit: week, cases: 20, season: 0.4, scatter: 0.05, correlation: 0.5, dispersion: 0.2, past_outbreaks: 3}
      models: [counts]
    baseline-sparse:
      description: The same weeks with half a case an area
      dataset: grid-4
      generator: surveillance
      parameters: {<<: *weeks, cases: 0.5}
      models: [counts]
    baseline-outbreak:
      description: The same weeks, and a later outbreak of six weeks that triples one area's cases at its peak
      dataset: grid-4
      generator: surveillance
      parameters: {<<: *weeks, outbreak: 3}
      models: [counts]
