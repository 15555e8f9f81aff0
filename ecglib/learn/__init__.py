"""Selectors and classifiers on plain arrays, where scikit-learn has none that fits."""
