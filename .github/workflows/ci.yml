name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      # With micromamba on PATH, .ci/run also tests the ipopt and bonmin executables.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/run

  lowest-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Pin each requirement at the lowest version that pyproject.toml admits
        run: |
          sed -n '/^\[project\]/,$p' pyproject.toml | grep -oP '"\K[\w-]+(\[\w+\])?>=[\d.]+' \
            | sed 's/>=/==/' > lowest.txt
      - run: python -m pip install --requirement lowest.txt --editable ".[cutest,test]"
      - run: python -m pytest -n auto --dist worksteal

  smoke:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    defaults:
      run:
        shell: bash -el {0}
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: smoke
          create-args: python=3.11 pip ipopt
      - run: python -m pip install .
      - run: nlpbench list solvers
      - run: nlpbench check-solver ipopt
      - run: nlpbench check-solver ipopt-exe
      - run: nlpbench run paper --starts 4 --out smoke
      - run: nlpbench run paper --starts 6 --out smoke --resume
      - run: nlpbench verify tests/data/ipopt_runs/optimal.nl tests/data/ipopt_runs/optimal.sol
