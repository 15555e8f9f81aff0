"""Figures, tables and sweeps for the notebooks. Chapters use them through `show`."""
