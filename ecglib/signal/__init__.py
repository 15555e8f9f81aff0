"""Filters, beats, measurements and checks on one record."""

from ecglib._util.lazy import exports

__getattr__ = exports(
    __name__,
    {
        "beats": "beat_windows find_beats r_peaks",
        "filters": "at_rate bandpass resample",
        "quality": "examine",
    },
)
