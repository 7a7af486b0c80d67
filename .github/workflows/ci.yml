name: CI
on: [push, pull_request]

permissions:
  contents: read

env:
  # Some hosted runners show an RDMA device that UCX cannot open, and MPI_Init then aborts.
  UCX_TLS: self,sm,tcp

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: sudo scripts/system-packages
      - run: .ci/run
