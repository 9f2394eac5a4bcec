name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  # Nothing is downloaded, so the applications run on labelled simulated counts.
  NESTMAP_OFFLINE: "1"

jobs:
  checks:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Lint, build the manual and test
        run: make lint docs test

  workflow:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Run the workflow on the config in .test
        run: make run ARGS="--directory .test --show-failed-logs"
      - name: Make Snakemake's report of that run
        run: make run ARGS="--directory .test --report report.zip"
