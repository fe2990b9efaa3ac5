name: Windows and macOS

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          # start.py has to find or fetch a Python that suits where this one does not.
          - { os: windows-latest, python: "3.13", bin: Scripts }
          - { os: windows-latest, python: "3.11", bin: Scripts }
          - { os: macos-latest, python: "3.13", bin: bin }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    defaults:
      run:
        shell: bash
    env:
      PYTHON: .venv/${{ matrix.bin }}/python
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Set up as a user would
        run: python start.py --help
      - name: Add the test tools
        run: '"$PYTHON" -m pip install edfio eeglabio hypothesis psutil pybv pytest pytest-qt pytest-timeout'
      - name: Add OpenGL, which the Windows machines lack
        if: runner.os == 'Windows'
        uses: ssciwr/setup-mesa-dist-win@v3
      - name: Test
        run: >-
          "$PYTHON" -m pytest --systems tests/test_systems.py tests/storage tests/system tests/cli
          tests/console/test_journey.py
