# The manual as a site: ./run docs
site_name: mec-gym
strict: true
dev_addr: 127.0.0.1:8000
hooks: [docs/site/links.py, docs/site/mathematics.py]
watch: [README.md]
extra_css: [site/extra.css]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The site asks no other host for anything.
  palette: {primary: teal, accent: teal}
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # As on GitHub.

plugins:
  - search:
      separator: '[\s\-.,:=()`"/]+'  # So that `compare` finds `mec_bench.compare`.
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents, benchmarks]
          options:
            extensions: [docs/site/fields.py]
            heading_level: 3
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_if_no_docstring: true
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            docstring_section_style: list
            members_order: source
            filters: ["!^_"]
            line_length: 80

nav:
  - Start:
      - Home: index.md
      - tutorial.md
      - concepts.md
      - recipes.md
  - Environments:
      - conventions.md
      - envs/green-edge.md
      - envs/hybrid-energy.md
      - envs/multi-server.md
      - envs/energy-budget.md
      - envs/iot-fog.md
      - envs/single-device.md
      - envs/binary-offload.md
      - envs/deadline.md
      - wrappers.md
  - Agents:
      - comparing.md
      - lyapunov.md
      - your-agent.md
      - training.md
      - deep-rl.md
      - multi-agent.md
      - looking-inside.md
      - tasks.md
  - Other models:
      - your-model.md
      - constraints.md
      - field.md
      - real-data.md
      - data-files.md
      - adding-a-system.md
  - Experiments:
      - studies.md
      - stored-results.md
      - benchmark.md
  - Evidence:
      - results.md
      - reproduction.md
      - outside-checks.md
      - speed.md
  - Reference:
      - api.md
      - api-authors.md
      - architecture.md
      - Contributing: contributing.md
      - Changelog: changelog.md
