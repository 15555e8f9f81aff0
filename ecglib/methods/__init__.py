"""The methods: scikit-learn classifiers over records."""

from importlib import import_module
from typing import Any

# A new method is one module and one line here.
REGISTRY = {
    "variance": "Variance",
    "crosswavelet": "CrossWavelet",
    "highfrequency": "HighFrequency",
    "beatshape": "BeatShape",
    "bispectrum": "Bispectrum",
    "fusion": "Fusion",
    "demographics": "Demographics",
}
_MODULES = {cls: module for module, cls in REGISTRY.items()} | {"FromFeatures": "fromfeatures"}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"ecglib.methods.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'ecglib.methods' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
