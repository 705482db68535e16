site_name: sensorctl
docs_dir: ..
site_dir: ../../dist/manual
exclude_docs: /site/
# The pages then open from a folder, with no server and no network.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - ../../tests/project/reference.py
markdown_extensions:
  - pymdownx.highlight:
      auto_title: false
  - pymdownx.superfences
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - index.md
      - walkthrough.md
      - planner.md
      - windows.md
      - glossary.md
  - Where to put sensors:
      - localisation.md
      - coverage.md
      - testcover.md
      - impact.md
      - length.md
      - contamination.md
  - A plan that fits:
      - business-case.md
      - plans.md
      - zones.md
      - uncertainty.md
  - Finding leaks:
      - watch.md
      - calibrate.md
      - locate.md
      - crews.md
  - Your files:
      - networks.md
      - readings.md
      - tables.md
      - gis.md
      - reports.md
      - migrating.md
  - Reference:
      - commands.md
      - formats.md
      - python.md
      - solvers.md
      - benchmarks.md
      - clusters.md
  - Extending it:
      - tutorial.md
      - plugins.md
      - checking.md
      - architecture.md
      - api.md
