"""What a fitted `fusion` sees in one record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    label,
    subplots,
)
from ecglib.labels import in_words
from ecglib.leads import STANDARD
from ecglib.methods.fusion import Fusion, lead_weights
from ecglib.methods.fusion.beat import TIMES, median_beat
from ecglib.methods.fusion.features import BROADBAND, OCTAVES
from ecglib.record import Record

SHOWN_SAMPLES = (TIMES >= -0.3) & (TIMES <= 0.55)
SHOWN_MS = 1000 * TIMES[SHOWN_SAMPLES]
TIME_LABEL = "time from the QRS centre (ms)"
_LEAD_SPACING = 1.5  # mV


def picture(method: Fusion, record: Record, name: Any = None) -> Figure:
    """Where a record's evidence for class `name` lies, by default for its likeliest class."""
    probabilities = pd.Series(method.predict_proba([record])[0], method.classes_)
    name = probabilities.idxmax() if name is None else name
    parts = method.explain(record, name)
    beat = median_beat(method.prepare(record, method.rate_))
    leads = beat.leads
    count = len(leads)
    figure, axes = subplots(
        1, 3, height=2.4 + 0.35 * count, width_ratios=(4, 2.1, 1.3), sharey=True
    )
    over_time(axes[0], parts, leads)
    traces = np.arange(count)[:, None] - beat.signal[:, SHOWN_SAMPLES] / _LEAD_SPACING
    axes[0].plot(SHOWN_MS, traces.T, color=INK, lw=0.9)
    axes[0].set(title=f"by time (leads {_LEAD_SPACING} mV apart)", xlabel=TIME_LABEL)
    _over_bands(axes[1], parts, leads)
    totals = _by_lead(parts, leads).sum(axis=1)
    totals = np.append(totals, parts["contribution"].sum() - totals.sum())
    axes[2].barh(range(count + 1), totals, 0.6, color=np.where(totals > 0, VERMILION, BLUE))
    axes[2].axvline(0, color=GREY, lw=0.8)
    axes[2].set(title="in all", xlabel="log-odds")
    rebuilt = method.rebuilt_leads(record)
    names = [f"{lead}\n(rebuilt)" if lead in rebuilt else lead for lead in leads]
    axes[0].set_yticks(range(count + 1), [*names, "no one\nlead"])
    axes[0].set_ylim(count + 0.6, -0.8)
    shown = f"{probabilities[name]:.0%}".replace("100%", "over 99%")
    shown = "under 1%" if shown == "0%" else shown
    title = f"Evidence for (red) and against (blue) {in_words(str(name))}: probability {shown}"
    figure.suptitle(label(title), wrap=True)
    return figure


def _heat(axes: Axes, values: np.ndarray, left: float, right: float) -> None:
    reach = np.abs(values).max() * 1.25 + 1e-12  # the darkest shades would hide the trace
    extent = (left, right, len(values) - 0.5, -0.5)
    look: dict[str, Any] = {"cmap": "RdBu_r", "aspect": "auto", "interpolation": "nearest"}
    axes.imshow(values, vmin=-reach, vmax=reach, extent=extent, **look)


def _by_lead(parts: pd.DataFrame, leads: Sequence[str]) -> np.ndarray:
    """Leads × features: each contribution, shared among its leads."""
    return lead_weights(parts["leads"], leads).T * parts["contribution"].to_numpy()


def over_time(axes: Axes, parts: pd.DataFrame, leads: Sequence[str] = STANDARD) -> None:
    start, end = parts[["start"]].to_numpy(), parts[["end"]].to_numpy()
    under = (start <= TIMES[SHOWN_SAMPLES]) & (end > TIMES[SHOWN_SAMPLES])
    spread = under / under.sum(axis=1, keepdims=True).clip(1)
    _heat(axes, _by_lead(parts, leads) @ spread, SHOWN_MS[0], SHOWN_MS[-1])


def _over_bands(axes: Axes, parts: pd.DataFrame, leads: Sequence[str] = STANDARD) -> None:
    bands = [*OCTAVES[::-1], BROADBAND]
    _heat(
        axes, _by_lead(parts, leads) @ (parts[["band"]].to_numpy() == bands), -0.5, len(bands) - 0.5
    )
    axes.set_xticks(range(len(bands)), [band.split()[0] for band in bands], rotation=90)
    axes.set(title="by band", xlabel="Hz")
