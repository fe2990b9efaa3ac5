site_name: flickerlab
use_directory_urls: false # The pages open from a folder, too.
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from another site.
extra_css: [style.css]
plugins: [search]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - README.md
  - Tutorials:
      - tutorials/first-session.md
      - tutorials/first-experiment.md
      - tutorials/first-analysis.md
  - How-to guides:
      - how-to/install.md
      - how-to/amplifier.md
      - how-to/screen.md
      - how-to/safety.md
      - how-to/protocols.md
      - how-to/console.md
      - how-to/studies.md
      - how-to/speller.md
      - how-to/scenes.md
      - how-to/import-export.md
      - how-to/evaluate.md
      - how-to/report.md
      - how-to/python.md
      - how-to/troubleshooting.md
  - Reference:
      - Commands: reference/commands.md
      - reference/results.md
      - Protocol keys: reference/protocol-keys.md
      - reference/decoders.md
      - Python: reference/python.md
      - reference/headset.md
      - reference/formats.md
      - reference/session-format.md
      - reference/glossary.md
      - Bibliography: reference/bibliography.md
      - reference/licences.md
      - reference/architecture.md
  - Methods:
      - methods/decoding.md
      - methods/stopping.md
      - methods/timing.md
      - methods/analysis.md
      - methods/scene-layout.md
      - methods/papers.md
      - methods/benchmarks.md
