"""What a fitted `fusion` sees in one record."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecglib._util.style import BLUE, GREY, INK, VERMILION, label, subplots
from ecglib.labels import in_words
from ecglib.methods.fusion import Fusion, lead_weights
from ecglib.methods.fusion.beat import BROADBAND, OCTAVES, TIMES, median_beat
from ecglib.record import Record

_SHOWN = (TIMES >= -0.3) & (TIMES <= 0.55)
_LEAD_SPACING = 1.5  # mV


def picture(method: Fusion, record: Record, name: Any = None) -> Figure:
    """Where a record's evidence for class `name` lies, by default for its likeliest class."""
    probabilities = pd.Series(method.predict_proba([record])[0], method.classes_)
    name = probabilities.idxmax() if name is None else name
    parts = method.explain(record, name)
    beat = median_beat(method.prepare(record, method.rate_))
    count = len(beat.leads)
    by_lead = lead_weights(parts["leads"], beat.leads).T * parts["contribution"].to_numpy()
    figure, (by_time, by_band, in_all) = subplots(
        1, 3, height=2.4 + 0.35 * count, width_ratios=(4, 2.1, 1.3), sharey=True
    )

    times = TIMES[_SHOWN]
    under = (parts[["start"]].to_numpy() <= times) & (parts[["end"]].to_numpy() > times)
    spread = under / under.sum(axis=1, keepdims=True).clip(1)
    _heat(by_time, by_lead @ spread, 1000 * times[0], 1000 * times[-1])
    traces = np.arange(count)[:, None] - beat.signal[:, _SHOWN] / _LEAD_SPACING
    by_time.plot(1000 * times, traces.T, color=INK, lw=0.9)
    by_time.set_title(f"by time (leads {_LEAD_SPACING} mV apart)")
    by_time.set_xlabel("time from the QRS centre (ms)")

    bands = [*OCTAVES[::-1], BROADBAND]
    _heat(by_band, by_lead @ (parts[["band"]].to_numpy() == bands), -0.5, len(bands) - 0.5)
    by_band.set_xticks(range(len(bands)), [band.split()[0] for band in bands], rotation=90)
    by_band.set(title="by band", xlabel="Hz")

    totals = np.append(by_lead.sum(axis=1), parts["contribution"].sum() - by_lead.sum())
    in_all.barh(range(count + 1), totals, 0.6, color=np.where(totals > 0, VERMILION, BLUE))
    in_all.axvline(0, color=GREY, lw=0.8)
    in_all.set(title="in all", xlabel="log-odds")

    rebuilt = method.rebuilt_leads(record)
    names = [f"{lead}\n(rebuilt)" if lead in rebuilt else lead for lead in beat.leads]
    by_time.set_yticks(range(count + 1), [*names, "no one\nlead"])
    by_time.set_ylim(count + 0.6, -0.8)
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
