site_name: rff-napari
site_description: Turn a face to the front without changing its expression.
use_directory_urls: false  # so that the site also opens from the disk

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - index.md
  - Start:
      - install.md
      - tutorial.md
      - glossary.md
      - upgrading.md
  - Use:
      - window.md
      - command-line.md
      - python.md
      - person.md
      - models.md
  - Understand:
      - method.md
      - measures.md
      - trust.md
      - corrections.md
      - evaluation.md
      - speed.md
  - Look up:
      - reference.md
      - files.md
      - project-file.md
      - development.md

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

hooks: [illustrations/mkdocs_equations.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
