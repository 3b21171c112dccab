# This workflow has not been run yet; see "Which systems work" in docs/install.md.
# The evaluation data is not in the repository, so the tests that need it are skipped here.
name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version-file: .python-version
      - name: Install Xvfb and Qt's libraries
        run: |
          . scripts/setup.sh
          sudo apt-get update
          sudo apt-get install -y xvfb xauth $QT_PACKAGES
      - run: .ci/run

  macos-and-windows:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version-file: .python-version
      - run: python -m pip install --prefer-binary --editable ".[qt,test]"
      - run: rff frontalize sample_data/portrait.png -o results --export frontal,mesh,fit
      # The window's tests need OpenGL and a screen of their own, which only the Linux job sets up.
      - run: python -m pytest --quiet --numprocesses 2 --dist worksteal --ignore tests/gui
