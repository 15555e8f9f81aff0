"""Wavelet methods of ECG diagnosis, and a fair comparison of them. Not a medical device."""

import lazy_loader

__version__ = "0.2.0"

# The names in __init__.pyi are imported on first use, so that the command starts without NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
