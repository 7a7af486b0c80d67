site_name: lapqht_fem
theme: readthedocs
nav:
  - index.md
  - installation.md
  - tutorial.md
  - tutorial-fit.md
  - Choosing:
      - choosing/model.md
      - choosing/measurements.md
      - choosing/accuracy.md
      - choosing/shape.md
  - Theory:
      - theory/qht.md
      - theory/classical-models.md
      - theory/calibration.md
      - theory/observables.md
  - numerics.md
  - How to:
      - how-to/dark-field.md
      - how-to/lying.md
      - how-to/junctions.md
      - how-to/illumination.md
      - how-to/ensembles.md
      - how-to/fits.md
      - how-to/samples.md
      - how-to/t-matrices.md
      - how-to/purcell-factor.md
      - how-to/sers.md
      - how-to/picocavities.md
      - how-to/two-emitters.md
      - how-to/eels.md
      - how-to/near-fields.md
      - how-to/modes.md
      - how-to/strong-coupling.md
      - how-to/error-bars.md
      - how-to/analysis.md
      - how-to/materials.md
      - how-to/semiconductors.md
      - how-to/feibelman.md
      - how-to/td-dft.md
      - how-to/ground-states.md
      - how-to/sweeps.md
      - how-to/own-files.md
  - Reference:
      - reference/commands.md
      - reference/keys.md
      - reference/columns.md
      - reference/tables.md
      - reference/api.md
      - reference/units.md
      - reference/glossary.md
  - troubleshooting.md
  - validation.md
  - performance.md
  - gallery.md
  - contributing.md
  - paper-tables.md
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
            # The keys are put into the docstrings when the classes are made.
            force_inspection: true
            show_source: false
            show_bases: false
            show_labels: false
            docstring_options:
              warnings: false
