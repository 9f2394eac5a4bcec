# Risks that change over time. each-period fits nested to every period alone.
# workflow/schemas/generators/space_time.yaml has the generator's parameters and their defaults.
space_time:
  scenarios:
    drift:
      description: Areas drift from the region's trend, much as the model assumes
      dataset: georgia-deaths
      generator: history
      models: &both [nested, each-period]
    rare:
      description: Two cases a county and period, and changes that are pure noise
      dataset: georgia-deaths
      generator: history
      parameters: {cases: 2, across: 0, along: 0, change_sd: 0.15}
      models: *both
    trends:
      description: Each area follows a straight line of its own, which the model does not assume
      dataset: georgia-deaths
      generator: history
      parameters: {change_sd: 0, trend_sd: 0.04}
      models: *both
    outbreak:
      description: One district's risk jumps by half and stays there, which the model does not assume
      dataset: georgia-deaths
      generator: history
      parameters: {change_sd: 0.03, outbreak: 1.5}
      models: *both
