"""Figures of Fusion's explanations, and of the checks on its scores."""

import numpy as np
from matplotlib.figure import Figure

from ecglib.display.style import label, subplots
from ecglib.leads import STANDARD
from ecglib.methods.fusion import Fusion
from ecglib.record import Record


def picture(method: Fusion, record: Record) -> Figure:
    """What speaks for the likeliest class."""
    name = method.classes_[np.argmax(method.predict_proba([record])[0])]
    parts = method.explain(record, name)
    parts["contribution"] /= parts["leads"].map(len).clip(lower=1)
    leads = parts.explode("leads").groupby("leads")["contribution"].sum()
    figure, axes = subplots(height=3)
    axes.bar(STANDARD, leads.reindex(STANDARD))
    axes.set_ylabel(f"log-odds of {label(name)}")
    return figure
