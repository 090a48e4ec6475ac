site_name: jointinv
use_directory_urls: false # so that the built site also opens as files
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from elsewhere
extra_css: [style.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: # `**options` are documented by their keywords, which no signature has
              warn_unknown_params: false
              warn_missing_types: false
            docstring_section_style: list
            heading_level: 3
            members: false
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - Beginning:
      - Tutorial: tutorial.md
      - Which method: choosing.md
      - gallery.md
      - cps.md
  - Data:
      - conventions.md
      - Maps of dispersion: maps.md
      - From seismograms: rf.md
      - Measuring dispersion: dispersion.md
      - Arrays and clusters: arrays.md
      - A 3-D model: networks.md
  - Methods:
      - bayesian.md
      - priors.md
      - transdimensional.md
      - methods.md
      - resolution.md
      - MCMC and neighbourhood: sampling.md
      - Further physics: physics.md
      - Dip and anisotropy: azimuth.md
  - Reference:
      - config.md
      - results.md
      - python.md
      - api.md
      - benchmarks.md
      - bibliography.md
      - releases.md
      - architecture.md
