name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    container:
      # .ci/run installs Debian 12's servers, as root.
      image: python:3.11-bookworm
      # The tests of faults leave orphans to reap, and all tests keep their files in /dev/shm.
      options: --init --shm-size=4g
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
          persist-credentials: false
      - name: Let .ci/check-install clone a checkout that root does not own
        run: git config --global --add safe.directory '*'
      - run: .ci/run
