# Builds the book on the whole PTB database and publishes it.
# In the repository's settings, set the source of Pages to "GitHub Actions".
name: Pages

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages
  cancel-in-progress: false

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 240
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Choose the folder for downloads
        run: echo "ECGLIB_HOME=$RUNNER_TEMP/ecglib" >> "$GITHUB_ENV"
      - name: Install
        run: make .venv/installed
      - name: Restore the database
        id: database
        uses: actions/cache/restore@v5
        with:
          path: ${{ runner.temp }}/ecglib
          key: ptbdb-1.0.0-whole
          restore-keys: ptbdb-1.0.0-
      - name: Download what is missing
        id: fetch
        run: .venv/bin/ecgbook fetch ptb
      - name: Keep what arrived, even if the download failed
        if: always() && steps.database.outputs.cache-hit != 'true'
        uses: actions/cache/save@v5
        with:
          path: ${{ runner.temp }}/ecglib
          # A cache never changes, so a part gets a key of its own and the next run adds to it.
          key: ptbdb-1.0.0-${{ steps.fetch.outcome == 'success' && 'whole' || format('{0}-{1}', github.run_id, github.run_attempt) }}
      - name: Build
        run: make book DATA=ptb
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
