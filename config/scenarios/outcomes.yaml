# A rare outcome beside a common one. workflow/schemas/generators/outcomes.yaml has the generator's parameters.
outcomes:
  scenarios:
    unrelated:
      description: The two outcomes' effects have a correlation of 0
      dataset: georgia-map
      generator: pair
      parameters: {correlation: 0}
      models: [joint, separate]
    weak:
      description: The two outcomes' effects have a correlation of 0.4
      dataset: georgia-map
      generator: pair
      parameters: {correlation: 0.4}
      models: [joint, separate]
    strong:
      description: The two outcomes' effects have a correlation of 0.7
      dataset: georgia-map
      generator: pair
      parameters: {correlation: 0.7}
      models: [joint, separate]
    very-strong:
      description: The two outcomes' effects have a correlation of 0.9
      dataset: georgia-map
      generator: pair
      parameters: {correlation: 0.9}
      models: [joint, separate]
