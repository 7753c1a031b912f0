site_name: pyglim
theme: readthedocs
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - Using it:
      - own-data.md
      - downloading.md
      - quality.md
      - calibration.md
      - crust.md
      - ccp.md
      - figures.md
      - gallery.md
      - report.md
      - clusters.md
      - migrating.md
  - Reference:
      - methods.md
      - commands.md
      - settings.md
      - api.md
      - formats.md
      - database.md
      - compatibility.md
      - performance.md
      - architecture.md
