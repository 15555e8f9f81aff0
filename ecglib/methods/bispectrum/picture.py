"""What a fitted `bispectrum` sees in one record."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import INK, subplots
from ecglib.leads import STANDARD
from ecglib.methods.bispectrum import LEVELS, RATE, Bispectrum, cut_blocks
from ecglib.methods.registry import REGISTRY
from ecglib.record import Record
from ecglib.wavelets.bispectrum import bispectrum
from ecglib.wavelets.dualtree import band_edges, dual_tree

DECADES = 4
MAGNITUDE = "log₁₀ |B| (mV³)"
METHOD_COLOUR = REGISTRY["bispectrum"].colour


def band_name(band: str) -> str:
    low, high = band_edges(band, RATE)
    return f"{band}, {low:.3g} to {high:.3g} Hz"


def log_magnitude(matrix: np.ndarray, literal: bool) -> tuple[np.ndarray, np.ndarray]:
    """The index along an axis, with bin 0 of a DFT in the middle, and log₁₀ |B|."""
    index, logs = np.arange(len(matrix)), np.log10(np.abs(matrix) + 1e-15)
    return (index, logs) if literal else (index - len(index) // 2, np.fft.fftshift(logs))


def magnitude_map(figure: Figure, ax: Axes, matrix: np.ndarray, literal: bool) -> None:
    index, logs = log_magnitude(matrix, literal)
    ends = (index[0] - 0.5, index[-1] + 0.5)
    image = ax.imshow(logs, origin="lower", extent=(*ends, *ends), vmin=logs.max() - DECADES)
    unit = "coefficient" if literal else "DFT bin"
    ax.set(xlabel=f"$k_1$ ({unit})", ylabel=f"$k_2$ ({unit})")
    figure.colorbar(image, ax=ax, label=MAGNITUDE, shrink=0.85)


def picture(method: Bispectrum, record: Record) -> Figure:
    """The bispectrum behind the model's best feature, and this record's ten best features."""
    model = method.per_class_[0] if method.multilabel_ else method
    best = model.selected_[:10]
    _, band, lead = best[0].split()
    block = cut_blocks(model.prepare(record, model.rate_))[0, STANDARD.index(lead)]
    values = model.scaled(model.tabulate([record], model.rate_)).mean(axis=0)

    figure, (left, right) = subplots(1, 2, height=3.2, width_ratios=[1.3, 1])
    matrix = bispectrum(dual_tree(block, LEVELS)[band], model.literal)
    magnitude_map(figure, left, matrix, model.literal)
    left.set_title(f"Lead {lead}, {band_name(band)}")
    right.barh(best, values[model.search_.features_[:10]], color=METHOD_COLOUR)
    right.axvline(0, color=INK, lw=0.8)
    right.invert_yaxis()
    unit = "SDs from the training mean" if model.scaling == "log" else "share of training maximum"
    right.set(title="The most telling features", xlabel=unit)
    return figure
