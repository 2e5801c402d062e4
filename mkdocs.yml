site_name: stratalloc
site_dir: build/site
use_directory_urls: false # so that the site also opens from a folder
exclude_docs: "*.py*"
extra_css: [_site/site.css]

validation:
  anchors: warn # which stops a strict build

# The hook adds the README as the home page, writes the API reference, puts the equations on the
# validation pages and builds the navigation.
hooks: [docs/_site/pages.py]

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the internet
  navigation_depth: 2

markdown_extensions:
  - attr_list
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: "#" }

plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/_site/docstrings.py]
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warnings: false }
            inherited_members: true
            line_length: 90
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
