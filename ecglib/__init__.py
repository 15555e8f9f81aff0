"""Wavelet methods of ECG diagnosis, and a fair comparison of them. Not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names are imported on first use, so that the command starts without NumPy.
_HOMES = {
    "EcgError": "errors",
    "EcgWarning": "errors",
    "Record": "record",
    "compare": "evaluation.comparison",
    "find_beats": "beats",
    "load": "datasets",
    "load_model": "models.files",
    "predict": "models.prediction",
    "read": "formats",
    "report": "publish.report",
    "save_model": "models.files",
    "train": "models.training",
    "validate": "models.validation",
}

__all__ = [
    "EcgError",
    "EcgWarning",
    "Record",
    "compare",
    "find_beats",
    "load",
    "load_model",
    "methods",
    "predict",
    "read",
    "report",
    "save_model",
    "train",
    "validate",
]

if TYPE_CHECKING:
    from ecglib import methods
    from ecglib.beats import find_beats
    from ecglib.datasets import load
    from ecglib.errors import EcgError, EcgWarning
    from ecglib.evaluation.comparison import compare
    from ecglib.formats import read
    from ecglib.models.files import load_model, save_model
    from ecglib.models.prediction import predict
    from ecglib.models.training import train
    from ecglib.models.validation import validate
    from ecglib.publish.report import report
    from ecglib.record import Record


def __getattr__(name: str) -> Any:
    if name == "methods":
        return import_module("ecglib.methods")
    if name in _HOMES:
        return getattr(import_module(f"ecglib.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ecglib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
