# Checked with actionlint. It has not yet been run on GitHub.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
    inputs:
      publish:
        description: Publish a book to GitHub Pages. Check the terms of WHO's data before you publish one made from it.
        type: choice
        default: none
        options: [none, example, who-2025, 2025-published]

permissions:
  contents: read

env:
  TBCORE_DATA: ${{ github.workspace }}/../who-data

jobs:
  quick:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      # What `make test` does, since Windows has no make.
      - run: python -m pip install --constraint constraints.txt --editable ".[dev]"
      - run: python -m pytest -n auto -m "not slow"

  all:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: |
            3.13
            3.11
          cache: pip
          cache-dependency-path: constraints.txt
      - run: python -m pip install --constraint constraints.txt --editable ".[dev]"
      - run: tbcore fetch all
      - if: runner.os == 'Linux'
        run: .ci/run
      - if: runner.os != 'Linux'
        run: python -m pytest -n auto -m slow --both-rounds

  publish:
    if: github.event_name == 'workflow_dispatch' && inputs.publish != 'none'
    needs: quick
    runs-on: ubuntu-latest
    timeout-minutes: 60
    permissions:
      contents: read
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - env:
          BOOK: ${{ inputs.publish }}
        run: if [ "$BOOK" = 2025-published ]; then make appendix; else make book DATA="$BOOK"; fi
      - uses: actions/upload-pages-artifact@v4
        with:
          path: out/html
      - id: deploy
        uses: actions/deploy-pages@v5
