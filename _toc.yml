format: jb-book
root: index # book/index.md, which the build moves to the top of the site
parts:
  - caption: The ECG
    chapters:
      - file: notebooks/reading
      - file: notebooks/data
  - caption: Wavelets
    chapters:
      - file: notebooks/wavelets
      - file: notebooks/timefrequency
      - file: notebooks/multiresolution
      - file: notebooks/denoising
      - file: notebooks/compression
      - file: notebooks/waves
  - caption: Five papers
    chapters:
      - file: notebooks/scoring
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
      - file: notebooks/scattering
      - file: notebooks/representations
      - file: notebooks/leakage
      - file: notebooks/robustness
      - file: notebooks/ledger
      - file: book/reference
        sections:
          - file: book/results/claims
          - file: book/results/methods
          - file: book/results/confounders
          - file: book/results/rates
          - file: book/results/dechazal
          - file: book/results/representations
          - file: book/results/fusion
          - file: book/results/form
          - file: book/results/denoising
          - file: book/results/compression
          - file: book/results/reading
          - file: book/results/beats
          - file: book/results/hospital
          - file: book/results/waves
          - file: book/results/artefacts
          - file: book/results/coverage
          - file: book/results/commands
  - caption: Reading the whole ECG
    chapters:
      - file: notebooks/beats
      - file: notebooks/rhythm
      - file: notebooks/leads
  - caption: Use it yourself
    chapters:
      - file: book/install
      - file: book/teaching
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
