$schema: https://json-schema.org/draft/2020-12/schema
description: The nestmap workflow's configuration.
type: object
additionalProperties: false
properties:
  seed:
    description: Every random number of a run derives from this one.
    type: integer
    minimum: 0
    maximum: 4294967295
    default: 1
  results:
    description: The folder for all output.
    type: string
    pattern: "^[^{}]+$"
    default: results
  batch_size:
    description: The most replicates that one job fits. It changes no result.
    type: integer
    minimum: 1
    maximum: 10000
    default: 200
  data:
    description: How sources are obtained.
    type: object
    additionalProperties: false
    default: {}
    properties:
      on_missing_source:
        description: When a source cannot be had, `simulate` goes on with labelled simulated counts and `stop` ends the run.
        type: string
        enum: [simulate, stop]
        default: simulate
      cache:
        description: The folder that keeps downloads between runs; null means the user's cache folder.
        type: [string, "null"]
        minLength: 1
        default: null
      retries:
        description: Further attempts after a download fails.
        type: integer
        minimum: 0
        maximum: 20
        default: 2
      timeout:
        description: Seconds to wait for a server.
        type: number
        exclusiveMinimum: 0
        maximum: 3600
        default: 30
  multiscale:
    description: The multiscale study (Aregay et al. 2017).
    type: object
    additionalProperties: false
    default: {}
    properties:
      replicates: &replicates
        description: Simulated data sets in each scenario.
        type: integer
        minimum: 1
        maximum: 100000
        default: 8
      only: &only
        description: The scenarios to run; null means all.
        type: [array, "null"]
        items: {type: string}
        uniqueItems: true
        default: null
      variants: &variants
        description: Packaged models with other priors, by the names under which scenarios list them.
        type: object
        default: {}
        propertyNames: &method_names
          description: A method's name has letters, digits, hyphens and underscores, and starts with a letter.
          pattern: "^[A-Za-z][A-Za-z0-9_-]*$"
        additionalProperties:
          description: One variant; it needs `model`.
          type: object
          additionalProperties: false
          required: [model]
          properties:
            model:
              description: A model of `nestmap fit`, with any modifiers.
              type: string
              minLength: 1
            # Its properties are those of priors.schema.yaml.
            priors: &priors
              description: The model's prior settings that differ from its own.
              type: object
              default: {}
      scenarios: &scenarios
        description: Scenarios by name, laid over those in config/scenarios.
        type: object
        default: {}
        propertyNames: &scenario_names
          description: A scenario's name has letters, digits, dots, hyphens and underscores, and starts with a letter.
          pattern: "^[A-Za-z][A-Za-z0-9._-]*$"
        additionalProperties:
          description: One scenario; it needs `dataset`, `generator` and `models`.
          type: object
          additionalProperties: false
          required: [dataset, generator, models]
          properties:
            description: &description
              description: One line for the report.
              type: string
              default: ""
            dataset:
              description: The prepared data set whose geography the scenario uses.
              type: string
              minLength: 1
            generator:
              description: The name of one of the study's generators.
              type: string
              minLength: 1
            parameters: &parameters
              description: The generator's parameters.
              type: object
              default: {}
            models:
              description: The models to fit to each replicate.
              type: array
              items: {type: string}
              minItems: 1
              uniqueItems: true
            replicates: &own_replicates
              description: Replicates of this scenario; null means the study's number.
              type: [integer, "null"]
              minimum: 1
              maximum: 100000
              default: null
            surfaces:
              description: Where the scenario holds part of its truth fixed, how many such surfaces its replicates take in turn.
              type: integer
              minimum: 1
              maximum: 1000
              default: 20
            reading_of:
              description: The scenario of which this is another reading. The report sets the two side by side.
              type: [string, "null"]
              default: null
            question:
              description: The open question that the scenario answers, by setting its other models against its first.
              type: [string, "null"]
              default: null
  zero_inflated:
    description: The zero-inflated study (Aregay et al. 2018).
    type: object
    additionalProperties: false
    default: {}
    properties:
      replicates: *replicates
      only: *only
      variants: *variants
      scenarios: *scenarios
  detection:
    description: The detection study (Louie and Kolaczyk 2006).
    type: object
    additionalProperties: false
    default: {}
    properties:
      replicates: {<<: *replicates, default: 100}
      fitted: {<<: *replicates, description: "How many of the replicates, from the first, `scan` and `nested` are run on."}
      only: *only
      scenarios: *scenarios
  rate_ratios:
    description: The rate-ratio study (Jiang et al. 2019).
    type: object
    additionalProperties: false
    default: {}
    properties:
      replicates: {<<: *replicates, default: 100}
      fitted: {<<: *replicates, description: "How many of the replicates, from the first, the Bayesian models are fitted to."}
      fitted_by_age: {<<: *replicates, default: 24, description: "How many of those the slower `nested` models are fitted to."}
      only: *only
      scenarios: *scenarios
  space_time:
    description: The space-time study, which only the target of that name runs.
    type: object
    additionalProperties: false
    default: {}
    properties:
      replicates: *replicates
      only: *only
      scenarios: *scenarios
  outcomes:
    description: The study of a rare outcome beside a common one, which only the target of that name runs.
    type: object
    additionalProperties: false
    default: {}
    properties:
      replicates: *replicates
      only: *only
      scenarios: *scenarios
  verdicts:
    description: The study of verdicts, which only the target of that name runs.
    type: object
    additionalProperties: false
    default: {}
    properties:
      replicates: {<<: *replicates, default: 24}
      only: *only
      scenarios: *scenarios
  studies:
    description: Your own simulation studies by name.
    type: object
    default: {}
    propertyNames:
      description: A study's name has letters, digits, hyphens and underscores, and starts with a letter.
      pattern: "^[A-Za-z][A-Za-z0-9_-]*$"
    additionalProperties:
      description: One study; it needs `scenarios` and `methods`.
      type: object
      additionalProperties: false
      required: [scenarios, methods]
      properties:
        description: {<<: *description, description: "The study's aims, for its report."}
        replicates: *replicates
        scenarios:
          description: The scenarios by name. Give at least one.
          type: object
          minProperties: 1
          propertyNames: *scenario_names
          additionalProperties:
            description: One scenario; it needs `like`, or `dataset` and `generator`.
            type: object
            additionalProperties: false
            properties:
              description: *description
              like: &optional_text
                description: A packaged scenario whose very data sets are used, such as multiscale/georgia-rare.
                type: [string, "null"]
                minLength: 1
                default: null
              dataset: {<<: *optional_text, description: "The map: a packaged data set, or one under `datasets`."}
              generator: {<<: *optional_text, description: "The function that gives the true risks, as FILE.py:FUNCTION."}
              parameters: *parameters
              files: &files
                description: Further files that your code reads. A change to one reruns it.
                type: array
                items: {type: string, minLength: 1}
                default: []
              replicates: *own_replicates
        methods:
          description: The methods by name. Give at least one; the others are compared with the first.
          type: object
          minProperties: 1
          propertyNames: *method_names
          additionalProperties:
            description: One method; it needs exactly one of `model`, `numpyro` and `command`.
            type: object
            additionalProperties: false
            properties:
              model: {<<: *optional_text, description: "A model of `nestmap fit`, with any modifiers."}
              priors: *priors
              numpyro: {<<: *optional_text, description: "A NumPyro model, as FILE.py:FUNCTION."}
              command: {<<: *optional_text, description: "A command, which is given a folder as its last argument."}
              files: *files
              time_limit:
                description: The seconds that a NumPyro model or a command may take on one replicate.
                type: [number, "null"]
                exclusiveMinimum: 0
                maximum: 1000000
                default: null
              requires:
                description: The method is skipped on a machine that lacks one of these programs.
                type: array
                items: {type: string, minLength: 1}
                default: []
  datasets:
    description: Your own data sets by name, each with the options of the commands `fit`, `detect`, `rates` or `scan`.
    type: object
    default: {}
    propertyNames:
      description: A data set's name has letters, digits, hyphens and underscores, and starts with a letter.
      pattern: "^[A-Za-z][A-Za-z0-9_-]*$"
    # Its properties follow from the declarations in nestmap/options.
    additionalProperties:
      description: The analyses of one of the user's data sets; give at least one of `fit`, `detect`, `rates` and `scan`.
      type: object
      additionalProperties: false
      minProperties: 1
