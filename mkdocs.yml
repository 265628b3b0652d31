# `make docs` builds the site.
site_name: asktell
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
validation: { anchors: warn, omitted_files: warn }
nav:
  - README.md
  - Tasks:
      - docs/optimizing.md
      - docs/calibration.md
      - docs/cases.md
      - docs/uncertainty.md
      - docs/fidelities.md
      - docs/clusters.md
      - docs/changing.md
      - docs/deciding.md
  - Other starting points:
      - docs/python.md
      - docs/sheets.md
      - docs/migrating.md
      - docs/examples.md
  - In depth:
      - docs/problems.md
      - docs/simulators.md
      - docs/outputs.md
      - docs/algorithms.md
      - docs/state-machine.md
      - docs/results.md
  - Reference:
      - docs/commands.md
      - docs/keys.md
      - docs/reference.md
      - docs/formats.md
      - docs/glossary.md
      - docs/contributing.md
