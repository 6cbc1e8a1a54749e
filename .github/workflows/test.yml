name: test
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version-file: .node-version
      - run: npm ci
      - name: Smoke test
        run: node scripts/smoke.mjs
      - name: Tests
        if: ${{ !cancelled() }}
        run: npm test
        env:
          # These machines lack the corpus and root, so the tests that need them skip.
          CI: ''
