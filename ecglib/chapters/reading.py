"""The figures of the chapter on reading an ECG."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ecglib._util.style import BLUE, GREY, INK, VERMILION, class_colour, subplots
from ecglib.datasets.example import CREDIT as CREDIT
from ecglib.datasets.example import real_tracing as real_tracing
from ecglib.datasets.simulator import simulate
from ecglib.display.ecgpaper import paper_grid
from ecglib.record import Record
from ecglib.signal.beats import beat_windows, feature_beats

#: The direction from which each limb lead looks, in degrees: 0 is to the left, 90 to the feet.
LEAD_ANGLES = {"aVR": -150, "aVL": -30, "I": 0, "II": 60, "aVF": 90, "III": 120}
#: For each disease: the simulator's name for it, the leads that show it, and its class.
DISEASES = {
    "inferior infarct": ("inferior", ["I", "II", "III", "aVF", "V2"], "inferior"),
    "anterior infarct": ("anterior", ["II", "V1", "V2", "V3", "V4"], "anterior"),
    "bundle branch block": ("bbb", ["I", "II", "V1", "V2", "V6"], "bbb"),
    "hypertrophy": ("hypertrophy", ["I", "II", "V1", "V5", "V6"], "lvh"),
}
_BEFORE, _AFTER = 0.3, 0.5


def median_beat(record: Record) -> Record:
    """The median beat, from 0.3 s before the QRS complex, with the level before it as zero."""
    before, after = round(_BEFORE * record.fs), round(_AFTER * record.fs)
    beat = np.median(beat_windows(record.signal, feature_beats(record), before, after), axis=0)
    return record.replace(signal=beat - np.median(beat[:, :before], axis=1, keepdims=True))


def _seconds(beat: Record) -> np.ndarray:
    return np.arange(beat.signal.shape[1]) / beat.fs


def named_waves(beat: Record) -> Figure:
    """Lead II of a normal median beat, with its waves named."""
    time, wave = _seconds(beat), beat["II"]
    figure, axes = subplots(figsize=(4.6, 3.3))
    axes.plot(time, wave, color=INK, lw=1.6)
    spans = {"P": (0.08, 0.22), "R": (0.26, 0.34), "T": (0.45, 0.7)}
    for name, (start, end) in spans.items():
        peak = np.argmax(np.where((time > start) & (time < end), wave, -np.inf))
        axes.text(time[peak], wave[peak] + 0.06, name, ha="center", size=13, color=BLUE)
    for name, start, end in [("QRS", 0.255, 0.345), ("ST", 0.355, 0.45)]:
        axes.plot([start, end], [-0.22, -0.22], color=BLUE, lw=2.5, solid_capstyle="butt")
        axes.text((start + end) / 2, -0.28, name, ha="center", va="top", color=BLUE)
    axes.set(xlim=(0, time[-1]), ylim=(-0.5, wave.max() + 0.3), xlabel="time (s)", ylabel="mV")
    paper_grid(axes)
    return figure


def view_from(beat: Record, degrees: float) -> Figure:
    """The heart's vector in the plane of the chest, and its shadow on one direction."""
    left, down = beat["I"], beat["aVF"] * 2 / np.sqrt(3)
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    reach = 1.15 * np.hypot(left, down).max()
    figure, (plane, trace) = subplots(1, 2, figsize=(6.4, 3.2), layout="none")
    figure.subplots_adjust(0.02, 0.15, 0.98, 0.97, wspace=0.3)
    for lead, angle in LEAD_ANGLES.items():
        x, y = reach * np.cos(np.radians(angle)), reach * np.sin(np.radians(angle))
        plane.plot([0, x], [0, y], color="#cccccc", lw=1)
        plane.text(1.15 * x, 1.15 * y, lead, ha="center", va="center")
    plane.plot(left, down, color=INK)
    arrow = {"arrowstyle": "-|>", "color": VERMILION, "lw": 2}
    plane.annotate("", (reach * cos, reach * sin), (0, 0), arrowprops=arrow)
    plane.set(xlim=(-1.3 * reach, 1.3 * reach), ylim=(1.3 * reach, -1.1 * reach), aspect=1)
    plane.set_axis_off()
    trace.plot(_seconds(beat), cos * left + sin * down, color=VERMILION)
    trace.set(xlim=(0, _BEFORE + _AFTER), ylim=(-reach, reach), xlabel="time (s)", ylabel="mV")
    paper_grid(trace)
    return figure


def beside_healthy(
    ill: Record, healthy: Record, leads: Sequence[str], colour: str, title: str
) -> Figure:
    """Some leads of two median beats, side by side on one strip of paper."""
    beats = {GREY: healthy, colour: ill}
    reach = max(2.5, np.ceil(2 * np.abs(ill.select(leads).signal).max()) / 2)
    figure, axes = subplots(height=4.2, layout="none")
    figure.subplots_adjust(0.08, 0.11, 0.99, 0.93)
    for column, lead in enumerate(leads):
        start = column * (_BEFORE + _AFTER)
        for ink, beat in beats.items():
            axes.plot(start + _seconds(beat), beat[lead], color=ink, lw=1 if ink == GREY else 1.6)
        axes.text(start + 0.04, reach - 0.45, lead, weight="bold")
    axes.set(xlim=(0, len(leads) * (_BEFORE + _AFTER)), ylim=(-reach, reach), title=title)
    axes.set(xlabel="time (s)", ylabel="mV")
    paper_grid(axes)
    return figure


def diseased_heart(disease: str, severity: float) -> Figure:
    """One simulated person's beat with one of `DISEASES`, over the same person's in health."""
    condition, leads, kind = DISEASES[disease]
    ill = median_beat(simulate(condition, severity=severity, noise=0))
    well = median_beat(simulate("healthy", noise=0))
    return beside_healthy(ill, well, leads, class_colour(kind), f"Synthetic: {disease}")
