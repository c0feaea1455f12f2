name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0  # the test of solvers' revisions reads the history
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install LaTeX, without which the tests of that report skip
        run: |
          sudo apt-get update -qq
          sudo apt-get install -qq -y --no-install-recommends texlive-latex-base texlive-latex-recommended
      - run: .ci/run
