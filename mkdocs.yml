# `make docs` builds the site.
site_name: asktell
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
validation: { anchors: warn, omitted_files: warn }
nav:
  - README.md
  - Learn:
      - docs/tutorial.md
      - docs/getting-started.md
      - docs/glossary.md
  - Use:
      - docs/problems.md
      - docs/simulators.md
      - docs/outputs.md
      - docs/sheets.md
      - docs/cases.md
      - docs/uncertainty.md
      - docs/examples.md
      - docs/calibration.md
      - docs/deciding.md
      - docs/changing.md
      - docs/resuming.md
      - docs/clusters.md
      - docs/dakota.md
      - docs/frameworks.md
  - Look up:
      - docs/commands.md
      - docs/keys.md
      - docs/reference.md
      - docs/state-machine.md
      - docs/algorithms.md
      - docs/formats.md
      - docs/results.md
      - docs/contributing.md
