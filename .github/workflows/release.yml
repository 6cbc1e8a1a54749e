name: release
on:
  push:
    tags: ['v*']
permissions:
  contents: write
  packages: write
jobs:
  release:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      REGISTRY: ${{ vars.REGISTRY }}
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version-file: .node-version
          registry-url: ${{ vars.NPM_REGISTRY || 'https://registry.npmjs.org' }}
      - run: sudo apt-get update && sudo apt-get install -y buildah skopeo rpm genisoimage
      - run: npm ci
      - name: Tests
        run: npm test
        env:
          # This machine lacks the corpus and root, so the tests that need them skip.
          CI: ''
      - run: node scripts/release.mjs build
      - run: node scripts/release.mjs publish
        env:
          GH_TOKEN: ${{ github.token }}
          NODE_AUTH_TOKEN: ${{ secrets.NPM_TOKEN }}
