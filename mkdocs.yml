site_name: dynopt-env
site_description: Optimization in landscapes that change while you search them
strict: true
use_directory_urls: false
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
not_in_nav: /files/
hooks: [scripts/site_pages.py]
watch: [README.md, CONTRIBUTING.md]

theme:
  name: readthedocs
  highlightjs: false  # It would load from the internet. Pygments colours the code instead.
  navigation_depth: 3
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}

plugins:
  - search: {separator: '[\s\-.()]+'}
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_", "!^(compiled_kernels|controlled_agent|checked_controls|set_options)$"]
            separate_signature: true

nav:
  - First steps:
      - Overview: index.md
      - install.md
      - first-comparison.md
      - words.md
      - changelog.md
      - contents.md
  - Tutorials:
      - change-an-algorithm.md
      - tuning.md
      - learning.md
  - How-to:
      - plug-in.md
      - any-language.md
      - own-problem.md
      - custom-landscapes.md
      - test-your-landscape.md
      - sweeps.md
      - reports.md
      - explain.md
      - competition.md
      - overnight.md
  - Reference:
      - environment.md
      - benchmarks.md
      - agents.md
      - algorithms.md
      - modern-baselines.md
      - Functions and classes:
          - reference.md
          - api/dynopt_env.md
          - api/dynopt_env.landscapes.md
          - api/dynopt_env.learning.md
          - api/dynopt_env.testing.md
          - api/dynopt_env.experiments.md
          - api/dynopt_env.reports.md
          - api/agents.md
          - api/agents.textbook.md
          - api/agents.swarm.md
          - api/agents.adapters.gest.md
          - api/baselines.md
      - citing.md
      - contributing.md
      - architecture.md
  - Results:
      - leaderboard.md
      - peak-tracker.md
      - drift-tracker.md
      - machines.md
      - baselines.md
      - paper.md
      - performance.md
