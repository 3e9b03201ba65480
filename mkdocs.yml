site_name: plugfem
theme:
  name: readthedocs
  highlightjs: false
extra_css:
  - style.css
use_directory_urls: false
exclude_docs: |
  /*.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight:
      noclasses: true
nav:
  - Start:
      - index.md
      - tutorial.md
  - How to:
      - geometry.md
      - accuracy.md
      - sweeps.md
      - clusters.md
      - library.md
      - plugins.md
  - Gallery:
      - Examples: gallery.md
      - exercises.md
  - Reference:
      - case-files.md
      - reference/equations.md
      - reference/meshes.md
      - reference/command-line.md
      - reference/options.md
      - reference/results.md
      - reference/methods.md
      - solvers.md
      - performance.md
      - reference/hooks.md
      - reference/api.md
  - Work on plugfem:
      - architecture.md
