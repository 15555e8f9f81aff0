"""The figures and experiments of the chapter `crosswavelet`."""
