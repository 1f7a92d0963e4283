name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  quick:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-node@v7
        with:
          node-version: 20
          cache: npm
      - run: npm run lint
      - run: npm run test:unit
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-node@v7
        with:
          node-version: 20
          cache: npm
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      # The test scripts never update a kernel that is already in their cache. Put the week number in the cache key, so
      # that CI downloads the current kernels once a week.
      - id: date
        run: date +week=%G-%V >>"$GITHUB_OUTPUT"
      - uses: actions/cache@v6
        with:
          path: ~/.cache/linux-delete-module
          key: guests-${{ steps.date.outputs.week }}-${{ hashFiles('scripts/on-host/**', 'test/modules/**', 'test/programs/**') }}
      - run: bash .ci/run
