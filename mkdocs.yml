site_name: lapqht_fem
theme: readthedocs
nav:
  - index.md
  - gallery.md
  - installation.md
  - case-files.md
  - models.md
  - calibration.md
  - materials.md
  - substrates.md
  - electrons.md
  - surfaces.md
  - python.md
  - sweeps.md
  - results.md
  - user-files.md
  - accuracy.md
  - model.md
  - validation.md
  - performance.md
  - api.md
  - contributing.md
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_if_no_docstring: true
            docstring_style: null
            filters: ["!^_", "!^(check|section|contour|structure)$"]
