site_name: remansim
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false  # so that the site loads nothing from elsewhere
  features: [navigation.sections, search.highlight, content.code.copy]
markdown_extensions: [pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            docstring_section_style: list
            docstring_options: {warnings: false}
nav:
  - index.md
  - Tutorials: [own_model.md, studies.md, optimising.md, fitting.md, checking.md, teaching.md, recipes.md, customers.md, time.md]
  - Reference: [model_files.md, scenarios.md, commands.md, python.md, reference.md]
  - Background: [model.md, reproduction.md, methods.md, performance.md, architecture.md]
