site_name: zakai
site_description: Particle filters, smoothers and likelihood fits for state-space models and SDEs
site_dir: outputs/site
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false  # which would come from another host
hooks: [workflows/manual/site_hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - fenced_code
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
nav:
  - index.md
  - Start:
      - Tutorial: tutorial.md
      - gallery.md
      - From other tools: other_tools.md
      - Trust, and a glossary: trust.md
  - Use:
      - models.md
      - records.md
      - fitting.md
      - clusters.md
      - studies.md
  - Look up:
      - configuration.md
      - results.md
      - api.md
  - Methods:
      - mathematics.md
      - monte_carlo.md
      - pde.md
      - memory.md
      - performance.md
  - Develop:
      - CONTRIBUTING.md
      - architecture.md
