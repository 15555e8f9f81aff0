"""Wavelet transforms on plain arrays."""

import lazy_loader

# These two share their modules' names. Bound lazily, each would turn into its module on import.
from ecglib.wavelets.bispectrum import bispectrum as bispectrum
from ecglib.wavelets.modwt import modwt as modwt

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
