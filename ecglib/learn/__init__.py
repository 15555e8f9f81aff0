"""Selectors and classifiers on plain arrays, where scikit-learn has none that fits."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
