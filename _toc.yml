format: jb-book
root: index # book/index.md, which the build moves to the top of the site
parts:
  - caption: Before the methods
    chapters:
      - file: notebooks/reading
      - file: notebooks/data
      - file: notebooks/wavelets
      - file: notebooks/waves
      - file: notebooks/scoring
  - caption: Five papers
    chapters:
      - file: notebooks/variance
        sections:
          - file: notebooks/variance_experiments
      - file: notebooks/crosswavelet
        sections:
          - file: notebooks/crosswavelet_experiments
      - file: notebooks/highfrequency
        sections:
          - file: notebooks/highfrequency_experiments
      - file: notebooks/beatshape
        sections:
          - file: notebooks/beatshape_experiments
      - file: notebooks/bispectrum
        sections:
          - file: notebooks/bispectrum_experiments
  - caption: What holds
    chapters:
      - file: notebooks/fusion
        sections:
          - file: notebooks/fusion_experiments
      - file: notebooks/comparison
      - file: notebooks/leakage
      - file: notebooks/robustness
      - file: notebooks/ledger
      - file: book/reference
  - caption: Reading the whole ECG
    chapters:
      - file: notebooks/rhythm
      - file: notebooks/leads
  - caption: Use it yourself
    chapters:
      - file: book/install
      - file: notebooks/yourown
      - file: docs/models
      - file: docs/measuring
      - file: docs/study
      - file: docs/running
      - file: docs/command
      - file: docs/formats
      - file: docs/performance
      - file: docs/architecture
  - caption: Look it up
    chapters:
      - file: book/glossary
      - file: book/bibliography
      - file: book/api
