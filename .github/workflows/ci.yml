name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - run: make system lint  # The manifest's check imports Qt, which needs libEGL.

  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", qt: pyqt6, resolution: lowest-direct }
          - { os: ubuntu-latest, python: "3.13", qt: pyside6, resolution: highest }
          - { os: macos-latest, python: "3.12", qt: pyqt6, resolution: highest }
          - { os: windows-latest, python: "3.12", qt: pyqt6, resolution: highest }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: { python-version: "${{ matrix.python }}" }
      - uses: pyvista/setup-headless-display-action@v4
        with: { qt: true }
      - run: sh .ci/system-packages
        if: runner.os == 'Linux'
      - run: python -m pip install uv
      - run: >
          uv pip install --system --resolution ${{ matrix.resolution }}
          -e ".[test]" "napari[${{ matrix.qt }}]"
      - run: pytest
