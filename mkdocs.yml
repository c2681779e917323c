site_name: hor_phy
site_description: An SDR testbed for the harvest-and-opportunistically-relay (HOR) protocol
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
hooks: [scripts/site_hooks.py]

theme:
  name: material
  font: false # nothing is fetched
  features: [navigation.sections, navigation.footer, content.code.copy]
extra:
  polyfills: [assets/iframe-worker.js] # or the plug-in `offline` would fetch one
extra_css: [assets/manual.css]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 2

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # as GitHub's

nav:
  - Start here: [index.md, install.md, tutorial.md, glossary.md]
  - Recipes: [over-the-air.md, replaying.md, threshold.md]
  - "Reference: the link":
      [model.md, scenario.md, running.md, coding.md, experiments.md, rectifier.md, signals.md, long-runs.md]
  - "Reference: covertness": [warden.md, overlays.md, covertness.md, radiometer.md]
  - "Reference: radios": [bench.md, probe.md, calibration.md, radio-link.md, natural-fading.md, canceller.md, virtual-radios.md]
  - "Reference: files": [run-folder.md, recordings.md, captures.md]
  - "Reference: programming": [python.md, api.md, plugins.md, companion.md, stream-blocks.md, architecture.md]
  - Results: [validation.md, performance.md]
