"""What an ECG machine prints: the rate, intervals, axes and amplitudes of the median beat."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ecglib.leads import LIMB, LIMB_WEIGHTS
from ecglib.record import Record, in_memory
from ecglib.signal.beats import feature_beats
from ecglib.signal.median import MedianBeat, feature_median_beat, shared_median_beat
from ecglib.signal.qrs import find_beats
from ecglib.signal.readable import scan

if TYPE_CHECKING:
    import pandas as pd

#: Each measurement's name in words, and its unit.
MEASUREMENTS = {
    "heart_rate": ("Heart rate", "a minute"),
    "pr": ("PR", "ms"),
    "qrs": ("QRS", "ms"),
    "qt": ("QT", "ms"),
    "qtc_bazett": ("QTc, Bazett", "ms"),
    "qtc_fridericia": ("QTc, Fridericia", "ms"),
    "p_axis": ("P axis", "°"),
    "qrs_axis": ("QRS axis", "°"),
    "t_axis": ("T axis", "°"),
    "sokolow_lyon": ("Sokolow–Lyon", "mV"),
    "cornell": ("Cornell", "mV"),
}
#: The marks at which each interval begins and ends.
INTERVALS = {"pr": ("p_on", "qrs_on"), "qrs": ("qrs_on", "qrs_off"), "qt": ("qrs_on", "t_off")}
AMPLITUDES = ("q", "r", "s", "st", "t")
_SMALLEST_WAVE_MILLIVOLTS = 0.02
_ST_SECONDS = 0.06


def measure(record: Record) -> "pd.Series":
    """The rate, intervals, axes and voltages, as an ECG machine prints them.

    The rate counts every beat of the readable seconds. All else is measured on `median_beat`, so
    ectopic beats stay out.

    Parameters
    ----------
    record : Record
        Any leads, at 100 Hz or more. Only the axes and voltages depend on their polarity.

    Returns
    -------
    Series
        `heart_rate` (a minute); `pr`, `qrs`, `qt`, `qtc_bazett` and `qtc_fridericia` (ms);
        `p_axis`, `qrs_axis` and `t_axis` (degrees, −180 to 180, from two limb leads or more);
        `sokolow_lyon` (S in V1 plus the taller R of V5 and V6) and `cornell` (R in aVL plus S in
        V3), in mV. What cannot be measured is NaN, and so is an interval that one or two leads
        leave in doubt.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> found = measure(simulate(fs=250, rate=60).select(["V2"]))
    >>> round(found.heart_rate / 10) * 10, bool(60 < found.qrs < 120), float(found.qrs_axis)
    (60, True, nan)
    """
    import pandas as pd  # not above: reading a file needs this module, and no pandas

    return pd.Series(measurements(record), name=record.name or None)


def measurements(record: Record) -> dict[str, float]:
    """`measure` as a plain dictionary."""
    record = in_memory(record)
    rate = scan(record).heart_rate()
    unreadable = math.isnan(rate) and len(find_beats(record)) > 2
    return measure_beat(None if unreadable else shared_median_beat(record), 60 / rate)


def feature_measurements(record: Record) -> dict[str, float]:
    """The measurements that stored models' features use. Their values must not change."""
    beats = feature_beats(record)
    interval = (beats[-1] - beats[0]) / record.fs / (len(beats) - 1) if len(beats) > 1 else math.nan
    return measure_beat(feature_median_beat(record), float(interval))


def measure_beat(beat: MedianBeat | None, interval: float) -> dict[str, float]:
    """`measurements`, from a median beat and the mean time between beats in seconds."""
    if beat is None or math.isnan(beat.marks["qrs_on"]):
        return dict.fromkeys(MEASUREMENTS, math.nan)
    ms = {name: float(np.round(1000 * time)) for name, time in beat.marks.items()}
    pr, qrs, qt = (
        math.nan if name in beat.unsound else ms[last] - ms[first]
        for name, (first, last) in INTERVALS.items()
    )
    return {
        "heart_rate": 60 / interval,
        "pr": pr,
        "qrs": qrs,
        "qt": qt,
        "qtc_bazett": qt / interval ** (1 / 2),
        "qtc_fridericia": qt / interval ** (1 / 3),
        **_axes(beat),
        **_voltages(beat),
    }


def _axes(beat: MedianBeat) -> dict[str, float]:
    """The direction in the frontal plane of each wave's height less its depth."""
    axes = dict.fromkeys(("p_axis", "qrs_axis", "t_axis"), math.nan)
    # A lead that has come off would pull every axis towards its own perpendicular.
    live = np.ptp(beat.signal, axis=1) > 0
    limb = {lead: row for row, lead in enumerate(beat.leads) if lead in LIMB and live[row]}
    if len(limb) < 2:
        return axes
    weights = LIMB_WEIGHTS[[LIMB.index(lead) for lead in limb]]
    to_i_and_ii = np.linalg.solve(weights.T @ weights, weights.T)
    p_wave = beat.between("p_on", "p_off")
    if p_wave.size:  # so small a wave is steadier in its mean than in its extremes
        p_wave = p_wave.mean(axis=1, keepdims=True) - (p_wave[:, :1] + p_wave[:, -1:]) / 2
    waves = (p_wave, beat.between("qrs_on", "qrs_off"), _t_wave(beat))
    for name, wave in zip(list(axes), waves, strict=True):
        if wave.size:
            net = wave.max(axis=1, initial=0) + wave.min(axis=1, initial=0)
            first, second = to_i_and_ii @ net[list(limb.values())]
            axes[name] = math.degrees(math.atan2((2 * second - first) / math.sqrt(3), first))
    return axes


def _voltages(beat: MedianBeat) -> dict[str, float]:
    qrs = beat.between("qrs_on", "qrs_off")
    tall = dict(zip(beat.leads, np.maximum(qrs.max(axis=1), 0).tolist(), strict=True))
    # A QS complex counts as an S wave here, as it does in the clinic.
    deep = dict(zip(beat.leads, np.maximum(-qrs.min(axis=1), 0).tolist(), strict=True))
    lateral = max((tall[lead] for lead in ("V5", "V6") if lead in tall), default=math.nan)
    if "aVL" not in tall and {"I", "II"} <= tall.keys():
        first, second = (qrs[beat.leads.index(lead)] for lead in ("I", "II"))
        tall["aVL"] = max(0.0, float((first - second / 2).max()))
    return {
        "sokolow_lyon": deep.get("V1", math.nan) + lateral,
        "cornell": tall.get("aVL", math.nan) + deep.get("V3", math.nan),
    }


def amplitudes(record: Record) -> "pd.DataFrame":
    """Each lead's Q, R, S, ST and T amplitudes on `median_beat`.

    Parameters
    ----------
    record : Record
        Any leads, at 100 Hz or more.

    Returns
    -------
    DataFrame, shape (leads, 5)
        In mV from the level before the QRS complex, with their sign. `q` is the dip before the
        first R wave, or all of a QS complex; `r` is the tallest R wave and `s` the deepest dip
        after the first; each is 0 in a lead without it. `st` is the level 60 ms after the complex,
        and `t` the T wave's greatest height or depth. What cannot be measured is NaN.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> waves = amplitudes(simulate(fs=250))
    >>> list(waves), bool(waves.r["V5"] > waves.r["V1"])
    (['q', 'r', 's', 'st', 't'], True)
    """
    import pandas as pd

    beat = shared_median_beat(in_memory(record))
    values = lead_amplitudes(beat) if beat else np.nan
    return pd.DataFrame(values, index=pd.Index(record.leads, name="lead"), columns=AMPLITUDES)


def lead_amplitudes(beat: MedianBeat) -> np.ndarray:
    """`amplitudes` as an array of leads × `AMPLITUDES`."""
    values = np.full((len(beat.leads), len(AMPLITUDES)), np.nan)
    qrs = beat.between("qrs_on", "qrs_off")
    if not qrs.size:
        return values
    before_r = np.cumsum(qrs > _SMALLEST_WAVE_MILLIVOLTS, axis=1) == 0
    waves = np.array([(qrs * before_r).min(axis=1), qrs.max(axis=1), (qrs * ~before_r).min(axis=1)])
    present = waves * [[-1], [1], [-1]] > _SMALLEST_WAVE_MILLIVOLTS
    values[:, :3] = np.where(present, waves, 0).T
    st = np.searchsorted(beat.times, beat.marks["qrs_off"] + _ST_SECONDS - 1e-9)
    values[:, 3] = beat.signal[:, st - 2 : st + 3].mean(axis=1)
    if (t_wave := _t_wave(beat)).size:
        values[:, 4] = t_wave[np.arange(len(t_wave)), np.abs(t_wave).argmax(axis=1)]
    return values


def _t_wave(beat: MedianBeat) -> np.ndarray:
    """Leads × samples, without the ST segment, which may lie further from the baseline."""
    first = (beat.marks["qrs_off"] + beat.marks["t_peak"]) / 2
    last = np.fmax(beat.marks["t_off"], beat.marks["t_peak"])
    return beat.signal[:, (beat.times >= first) & (beat.times <= last)]
