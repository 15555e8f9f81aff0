"""Wavelet methods of ECG diagnosis, and a fair comparison of them. Not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecglib import _moved
from ecglib._util.lazy import exports

__version__ = "0.1.0"

_moved.install()

# Names are imported on first use, so that the command starts without NumPy.
_NAMES = {
    "chapters.chapter": "Chapter",
    "datasets": "load",
    "datasets.arrays": "make_cohort",
    "datasets.cohort": "Cohort",
    "datasets.tasks": "Task",
    "errors": "EcgError EcgWarning",
    "evaluation.comparison": "compare",
    "evaluation.results": "Results",
    "evaluation.study": "Study",
    "evaluation.transformer": "Features",
    "evaluation.tuning": "Tuned",
    "formats": "read",
    "methods.base": "Method",
    "models.files": "load_model save_model",
    "models.interpretation": "interpret",
    "models.prediction": "predict",
    "models.reading": "Reading",
    "models.recalibration": "recalibrate",
    "models.training": "train",
    "models.validation": "validate",
    "publish.report": "report",
    "record": "Record",
    "signal.beats": "find_beats",
    "signal.delineation": "delineate",
    "signal.measurement": "amplitudes measure",
    "signal.median": "median_beat",
}
_MODULES = {"methods": "ecglib.methods", "show": "ecglib.display.show"}
_exported = exports(__name__, _NAMES)

__all__ = sorted([*" ".join(_NAMES.values()).split(), *_MODULES])

if TYPE_CHECKING:
    from ecglib import methods as methods
    from ecglib.chapters.chapter import Chapter as Chapter
    from ecglib.datasets import load as load
    from ecglib.datasets.arrays import make_cohort as make_cohort
    from ecglib.datasets.cohort import Cohort as Cohort
    from ecglib.datasets.tasks import Task as Task
    from ecglib.display import show as show
    from ecglib.errors import EcgError as EcgError
    from ecglib.errors import EcgWarning as EcgWarning
    from ecglib.evaluation.comparison import compare as compare
    from ecglib.evaluation.results import Results as Results
    from ecglib.evaluation.study import Study as Study
    from ecglib.evaluation.transformer import Features as Features
    from ecglib.evaluation.tuning import Tuned as Tuned
    from ecglib.formats import read as read
    from ecglib.methods.base import Method as Method
    from ecglib.models.files import load_model as load_model
    from ecglib.models.files import save_model as save_model
    from ecglib.models.interpretation import interpret as interpret
    from ecglib.models.prediction import predict as predict
    from ecglib.models.reading import Reading as Reading
    from ecglib.models.recalibration import recalibrate as recalibrate
    from ecglib.models.training import train as train
    from ecglib.models.validation import validate as validate
    from ecglib.publish.report import report as report
    from ecglib.record import Record as Record
    from ecglib.signal.beats import find_beats as find_beats
    from ecglib.signal.delineation import delineate as delineate
    from ecglib.signal.measurement import amplitudes as amplitudes
    from ecglib.signal.measurement import measure as measure
    from ecglib.signal.median import median_beat as median_beat


def __getattr__(name: str) -> Any:
    return import_module(_MODULES[name]) if name in _MODULES else _exported(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
