"""The limits of the waves of every beat."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import convolution_matrix

from ecglib.record import Record, in_memory
from ecglib.signal.limits import P_SCALE, T_SCALE
from ecglib.signal.median import MARKS, MOST_BEATS, MedianBeat, average, shared_median_beat
from ecglib.signal.qrs import find_beats
from ecglib.signal.shapes import BEFORE, EARLY, MS, RATE, Family, Grid, middle, samples
from ecglib.wavelets import spline_wavelet

if TYPE_CHECKING:
    import pandas as pd

_P, _T = slice(0, 3), slice(6, 8)
_P_ON, _P_PEAK, _P_OFF, _QRS_ON, _QRS_PEAK, _QRS_OFF, _T_PEAK, _T_OFF = range(len(MARKS))


def delineate(record: Record) -> "pd.DataFrame":
    """Where each beat's P wave, QRS complex and T wave begin, peak and end, over all leads.

    Beats of one shape are averaged, and the average is delineated with the quadratic-spline
    wavelet transform. Each beat then takes those limits, moved to where its own P and T waves lie.
    An ectopic beat has another shape, and so its own limits.

    Parameters
    ----------
    record : Record
        Any leads, either way up, at 100 Hz or more.

    Returns
    -------
    DataFrame, shape (beats, 8)
        A row to each beat of `find_beats`. The columns `p_on`, `p_peak`, `p_off`, `qrs_on`,
        `qrs_peak`, `qrs_off`, `t_peak` and `t_off` are sample indices. A mark is NaN if its wave is
        absent or flat, runs into the next beat, or lies outside the record.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> waves = delineate(simulate(fs=250))
    >>> bool(60 < (waves.qrs_off - waves.qrs_on).median() / 250 * 1000 < 120)
    True
    >>> int(delineate(simulate(fs=250, rhythm="af")).p_on.count())
    0
    """
    import pandas as pd

    record = in_memory(record)
    beats = find_beats(record)
    count = len(beats)
    marks = np.full((count, len(MARKS)), np.nan)
    if count:
        grid = Grid(record, beats)
        # A long record is taken in runs, since its waves change with the rate and the posture.
        for run in np.array_split(np.arange(count), -(-count // MOST_BEATS)):
            shapes = grid.families(run)
            dominant = shared_median_beat(record) if len(run) == count else None
            dominant = dominant or average(grid, shapes[0])
            for family in shapes:
                beat = dominant if family is shapes[0] else average(grid, family)
                marks[family.numbers] = _family_marks(grid, family, beat, dominant)
        _drop_overlaps(marks)
        marks = np.round(grid.in_record(marks))
        marks[(marks < 0) | (marks >= record.signal.shape[1])] = np.nan
    return pd.DataFrame(marks, columns=MARKS, index=pd.RangeIndex(count, name="beat"))


def _offsets(beat: MedianBeat) -> np.ndarray:
    return np.round(np.array([beat.marks[name] for name in MARKS]) * RATE)


def _family_marks(grid: Grid, family: Family, beat: MedianBeat, dominant: MedianBeat) -> np.ndarray:
    """Beats × marks, in samples of the grid."""
    own = _offsets(beat)
    own[_QRS_PEAK] = np.nan_to_num(own[_QRS_PEAK])  # a beat without limits still has a place
    marks = family.places[:, None] + own
    if np.isfinite(own[_T_OFF]):
        flank = (own[_T_PEAK], own[_T_OFF])
        marks[:, _T] += _follow(grid, family.places, beat, flank, T_SCALE, 40)[0][:, None]
    # A shape too rare to show a P wave of its own may still have the dominant shape's.
    has_own = np.isfinite(own[_P_ON] + dominant.marks["p_on"]) and len(beat.beats) > 3
    model = beat if has_own else dominant
    p = _offsets(model)
    marks[:, _P] = np.nan
    if np.isfinite(p[_P_ON] + own[_QRS_ON]):
        anchors = family.places + int(own[_QRS_ON] - p[_QRS_ON])
        shifts, match = _follow(grid, anchors, model, (p[_P_ON], p[_P_OFF]), P_SCALE, 90)
        expected = grid.intervals[family.numbers] >= EARLY * grid.intervals[0]
        needed = np.where(expected & (model is beat), 0.35, 0.7) * model.p_likeness
        marks[match >= needed, _P] = ((anchors + shifts)[:, None] + p[_P])[match >= needed]
    return marks


def _follow(
    grid: Grid,
    places: np.ndarray,
    model: MedianBeat,
    span: tuple[float, float],
    scale: float,
    milliseconds: float,
) -> tuple[np.ndarray, np.ndarray]:
    """How far each beat's wave lies from the model's, and how well it matches there, up to 1."""
    reach, margin = samples(milliseconds), samples(2 * scale)
    first, last = int(span[0]), int(span[1]) + 1
    stop = last + reach + margin
    if last <= 0:  # a P wave: the steep QRS complex would drown it
        stop = min(stop, max(last, round(model.marks["qrs_on"] * RATE)))
    held = np.minimum(np.arange(first - reach - margin, last + reach + margin), stop - 1)
    own = grid.signal.take(places[:, None] + held, axis=1, mode="clip")
    typical = model.signal.take(BEFORE + held, axis=1, mode="clip")
    # The spline transform without its margins as a matrix, which is quicker on many short rows.
    wavelet = spline_wavelet(scale * MS).astype(np.float32)
    transform = convolution_matrix(wavelet, len(held) - len(wavelet) + 1)
    slopes = (own.reshape(-1, len(held)) @ transform).reshape(*own.shape[:2], -1)
    wave = (typical @ transform)[:, reach:-reach]
    # A lead counts by how well its beats agree, so that a noisy one has little say.
    misfit = ((slopes[..., reach:-reach] - wave[:, None]) ** 2).mean(axis=(1, 2))
    weights = 1 / (misfit + middle(misfit) + 1e-18)
    shifted = sliding_window_view(slopes, last - first, axis=2)
    shared = np.einsum("lbsn,ln->bs", shifted, (wave * weights[:, None]).astype(np.float32))
    power = np.einsum("l,lbn,lbn->bn", weights, slopes, slopes)
    energy = sliding_window_view(power, last - first, axis=1).sum(axis=2)
    match = 2 * shared / (energy + weights @ (wave**2).sum(axis=1) + 1e-18)
    # In noise a far shift can match by chance, so it must match better than a near one.
    doubt = 1 - np.clip(middle(match.max(axis=1)), 0, 1)
    shifts = np.arange(-reach, reach + 1)
    best = (match - doubt * np.abs(shifts) / (40 * MS)).argmax(axis=1)
    return shifts[best], match[np.arange(len(places)), best]


def _drop_overlaps(marks: np.ndarray) -> None:
    """No T wave may run into the next complex, nor a P wave lie in its own or in the last T."""
    next_onsets = np.append(marks[1:, _QRS_ON], np.inf)
    marks[:, _T][marks[:, _T] >= next_onsets[:, None]] = np.nan
    marks[marks[:, _T_PEAK] <= marks[:, _QRS_OFF], _T] = np.nan
    last_t_peaks = np.append(-np.inf, marks[:-1, _T_PEAK])
    marks[(marks[:, _P_PEAK] >= marks[:, _QRS_ON]) | (marks[:, _P_ON] <= last_t_peaks), _P] = np.nan
    marks[:, _P_OFF] = np.minimum(marks[:, _P_OFF], marks[:, _QRS_ON])
