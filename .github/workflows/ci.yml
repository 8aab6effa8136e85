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
    timeout-minutes: 45
    container:
      image: python:3.11-bookworm
      # The tests make namespaces and mount a small disk. Ray keeps its objects in shared memory.
      options: --privileged --init --shm-size=2g
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
