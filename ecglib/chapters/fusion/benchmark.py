"""Fusion's stored results on the whole of PTB-XL, which `benchmarks.studies.fusion` measures."""

import json
from typing import Any

from ecglib.chapters.stored import reference_file
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import in_words

FILE = "fusion-benchmark.json"
LEAD_SETS = {"twelve": "twelve leads", "limb": "limb leads", "I": "lead I"}


def stored(run: str) -> dict[str, Any]:
    """The figures of a run, named by its task and its leads, as in "superclass/limb"."""
    return json.loads(reference_file(FILE).read_text(encoding="utf-8"))[run]


def auc(run: str) -> Estimate:
    """A run's macro AUC on the test fold."""
    return Estimate(*stored(run)["auc"])


def source() -> str:
    return f"all of PTB-XL {stored('superclass/twelve')['version']} at 100 Hz, scored on fold 10"


def wavelet_answer() -> str:
    """Whether wavelets add anything to a cardiologist's measurements, in Markdown."""
    whole, (waves, plain) = auc("superclass/twelve"), stored("superclass/twelve")["ideas"].values()
    gain = Estimate(*plain["gain"])
    if gain.low <= 0:
        verdict = "So wavelets add nothing that this test can see."
    else:
        verdict = f"So wavelets add {'a little' if gain.high < 0.02 else 'something'}"
        helped = [in_words(name) for name, own in plain["gains"].items() if own[1] > 0]
        verdict += f"; by class, the interval leaves out 0 for {', '.join(helped) or 'none'}."
    return (
        f"On {source()}, over the five superclasses, automatic measurements of the usual "
        f"beat (`waves`) reach a macro AUC of {Estimate(*waves['auc']):.3f} with no wavelet. The "
        f"whole model has {whole:.3f}, a paired gain of {Estimate(*waves['gain']):+.3f}. With the "
        f"beats' timing and the odd beats too, and still no wavelet, the measurements reach "
        f"{Estimate(*plain['auc']):.3f}, and the whole model's gain is {gain:+.3f}. {verdict} "
        "Any other further description of the same beat might add as much: that was not tested."
    )
