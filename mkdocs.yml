site_name: nestmap
site_description: Bayesian disease mapping over nested geographies
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
hooks: [docs/site.py]
validation: {anchors: warn, omitted_files: warn}
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [workflow]
          options: {show_root_heading: true, show_source: false, members_order: source, separate_signature: true}
nav:
  - README.md
  - Guides:
      - docs/tutorial.md
      - docs/guide-rates.md
      - docs/guide-trends.md
      - docs/guide-turns.md
      - docs/guide-baseline.md
      - docs/guide-town.md
      - docs/guide-clusters.md
      - docs/guide-comparisons.md
      - docs/guide-own-study.md
      - docs/publishing.md
      - docs/coming-from.md
      - docs/glossary.md
  - Using it:
      - docs/installation.md
      - docs/input.md
      - docs/reading.md
      - docs/calendar.md
      - docs/fit.md
      - docs/models.md
      - docs/time.md
      - docs/baseline.md
      - docs/outcomes.md
      - docs/rates.md
      - docs/sirs.md
      - docs/scan.md
      - docs/detection.md
      - docs/verdicts.md
      - docs/limitations.md
  - Python:
      - docs/api.md
      - reference.md
  - The workflow:
      - docs/workflow.md
      - config/README.md
      - docs/cluster.md
      - docs/data.md
      - data/published/README.md
      - docs/reproduction.md
      - docs/reproduction/tables.md
  - Inside:
      - docs/sampler.md
      - docs/laplace.md
      - docs/benchmarks.md
      - docs/architecture.md
      - CONTRIBUTING.md
