name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    # .ci/servers installs the database servers and brokers from Debian's packages.
    container:
      image: node:20-bookworm
      # Tests wait for orphaned processes to disappear, which needs an init process that reaps them.
      options: --init
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false

      # The container runs as root, but the runner's user owns the checkout, and git refuses that by default.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"

      # Debian has no MongoDB, so .ci/servers installs it from conda-forge.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none

      - run: .ci/run
