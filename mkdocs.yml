# `make docs` copies the pages into build/manual, so that their relative links stay as they are.
site_name: fastgft
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false
strict: true
theme: readthedocs
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            filters: ["!^_", "^__call__$", "^__matmul__$"]
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - README.md
  - Guide:
      - docs/coming-from.md
      - docs/graphs.md
      - docs/surfaces.md
      - docs/filtering.md
      - docs/wavelets.md
      - docs/modes.md
      - docs/exact.md
      - docs/analysis.md
      - docs/time-series.md
      - docs/directed.md
      - docs/pytorch.md
      - docs/large-graphs.md
      - docs/recipes.md
      - docs/other-forms.md
  - Look-up:
      - docs/reference.md
      - docs/glossary.md
      - docs/files.md
      - docs/file-format.md
      - datasets/README.md
      - docs/upgrading.md
  - Background:
      - docs/method.md
      - docs/benchmarks.md
      - docs/experiments.md
  - Development:
      - CONTRIBUTING.md
      - docs/code-map.md
