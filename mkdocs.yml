site_name: sktime-regimes
site_description: Find the operating regimes of a time series
use_directory_urls: false  # so that the pages also open from a folder
strict: true
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

hooks: [.ci/formulas.py]

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
            filters: ["!^_", "!^(get_test_params|get_metadata_routing|get_feature_names_out|reset|set_output)$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - guided.md
      - choosing.md
      - other-libraries.md
      - gallery.md
  - Using it:
      - input.md
      - answers.md
      - streams.md
      - alarms.md
      - supervised.md
      - studies.md
      - forecasting.md
      - evaluating.md
      - pipelines.md
      - saving.md
  - Methods:
      - auto.md
      - markov-switching.md
      - economist.md
      - ecologist.md
      - engineer.md
      - online.md
      - drift.md
      - kernel-mixture.md
      - predictor-bank.md
      - designer-experts.md
      - writing-an-expert.md
  - Measurements:
      - benchmarks/scoreboard.md
      - benchmarks/segmentation.md
      - benchmarks/streams.md
      - benchmarks/forecasts.md
      - benchmarks/marks.md
      - benchmarks/labelled.md
      - papers.md
      - speed.md
      - benchmarks/data.md
  - Reference:
      - api.md
      - reference/segmenters.md
      - reference/supervised.md
      - reference/parts.md
      - reference/tools.md
      - architecture.md
