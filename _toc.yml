format: jb-book
root: index # book/index.md, which the build moves to the top of the site
parts:
  - caption: Before the methods
    chapters:
      - file: notebooks/reading
      - file: notebooks/data
      - file: notebooks/wavelets
      - file: notebooks/scoring
  - caption: Five papers
    chapters:
      - file: notebooks/variance
      - file: notebooks/crosswavelet
      - file: notebooks/highfrequency
      - file: notebooks/beatshape
      - file: notebooks/bispectrum
  - caption: What holds
    chapters:
      - file: notebooks/fusion
      - file: notebooks/comparison
      - file: notebooks/leakage
      - file: notebooks/robustness
      - file: notebooks/ledger
      - file: book/reference
  - caption: Use it yourself
    chapters:
      - file: book/install
      - file: notebooks/yourown
      - file: docs/running
      - file: docs/command
      - file: docs/formats
      - file: docs/models
      - file: docs/performance
      - file: docs/architecture
  - caption: Look it up
    chapters:
      - file: book/glossary
      - file: book/bibliography
      - file: book/api
