site_name: Tailcast
site_description: A live feed of forecast distributions for daily energy prices
strict: true
# Pages are plain files, so that the site also opens from a folder.
use_directory_urls: false
hooks: [docs/hooks.py]
extra_css: [style.css]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - How to:
      - Next month's average and odds: how-to/next-month.md
      - Compare with your own forecasts: how-to/compare.md
      - Forecast many series: how-to/many-series.md
      - Forecast a spread: how-to/spread.md
      - Forecast hourly power: how-to/hourly-power.md
      - Put a job live: how-to/go-live.md
      - Correct a price: how-to/correct-a-price.md
      - Read the forecasts: how-to/read-the-feed.md
      - Write a plugin: how-to/plugin.md
      - Sample files: samples.md
  - Understand:
      - Choosing a model: choosing-a-model.md
      - Reading the scores: scores.md
      - Glossary: glossary.md
  - Forecasting reference:
      - Commands: commands.md
      - Data: data.md
      - Calendars: calendars.md
      - Futures and rolls: rolls.md
      - Averages and odds: averages.md
      - Backtests: backtests.md
      - Python API: api.md
      - The Forecaster: forecaster.md
      - Plugins: plugins.md
  - Models:
      - The default: models/auto.md
      - Hourly power: power.md
      - State-space models: models/statespace.md
      - Volatility models: models/volatility.md
      - Copula models: models/copula.md
      - Futures curves: models/curve.md
      - Gas consumption: models/demand.md
      - Baselines: models/baselines.md
      - Other libraries: models/adapter.md
      - Reading a fit: models/fitting.md
      - Bad prices and far horizons: models/robust.md
  - Service reference:
      - Configuration: configuration.md
      - Feeds: feeds.md
      - Formats: formats.md
      - The dashboard: dashboard.md
      - Operations: operations.md
      - The store: store.md
      - Redis: redis.md
      - Capacity: capacity.md
  - Design and evidence:
      - Architecture: architecture.md
      - Results: results.md
      - Benchmarks: benchmarks.md
