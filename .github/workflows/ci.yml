name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      # The real data may not be redistributed, so its address is a secret. See docs/development.md.
      - name: Fetch the real data
        env:
          DATA_URL: ${{ secrets.GRIDWEAVE_DATA_URL }}
        run: |
          if [ -n "$DATA_URL" ]; then
            mkdir ../shared
            curl --fail --silent --show-error --location "$DATA_URL" | tar -xz -C ../shared
          else
            echo "::warning::GRIDWEAVE_DATA_URL is not set, so the checks on real data are skipped."
            echo "GRIDWEAVE_REQUIRE_DATA=0" >> "$GITHUB_ENV"
          fi
      - run: bash .ci/run
