"""Figures, tables and sweeps for the notebooks. Chapters use them through `show`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
