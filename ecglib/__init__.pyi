from . import methods as methods
from .chapters.chapter import Chapter as Chapter
from .datasets import load as load
from .datasets.arrays import make_cohort as make_cohort
from .datasets.cohort import Cohort as Cohort
from .datasets.tasks import Task as Task
from .display import show as show
from .display.scalogram import scalogram as scalogram
from .errors import EcgError as EcgError
from .errors import EcgWarning as EcgWarning
from .evaluation.comparison import compare as compare
from .evaluation.results import Results as Results
from .evaluation.study import Study as Study
from .evaluation.transformer import Features as Features
from .evaluation.tuning import Tuned as Tuned
from .formats import read as read
from .methods.base import Method as Method
from .models.files import load_model as load_model
from .models.files import save_model as save_model
from .models.recalibration import recalibrate as recalibrate
from .models.training import train as train
from .models.validation import validate as validate
from .reading.interpretation import interpret as interpret
from .reading.prediction import predict as predict
from .reading.result import Reading as Reading
from .record import Record as Record
from .reporting.report import report as report
from .signal.delineation import delineate as delineate
from .signal.denoising import denoise as denoise
from .signal.measurement import amplitudes as amplitudes
from .signal.measurement import measure as measure
from .signal.median import median_beat as median_beat
from .signal.qrs import find_beats as find_beats

__version__: str
__all__: list[str]
