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
  - tutorial.md
  - trust.md
  - Using it:
      - own-data.md
      - downloading.md
      - quality.md
      - calibration.md
      - crust.md
      - dip.md
      - ice.md
      - anisotropy.md
      - inversion.md
      - ccp.md
      - figures.md
      - gallery.md
      - explore.md
      - report.md
      - synthetics.md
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
      - upgrading.md
      - performance.md
      - architecture.md
