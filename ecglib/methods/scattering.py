"""Wavelet scattering of the whole record. The `scattering` chapter explains it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecglib._util.checks import check_choice
from ecglib.methods.calibrated import CalibratedMethod
from ecglib.record import Record
from ecglib.wavelets.scattering import log_scattering


@dataclass(eq=False, repr=False)
class Scattering(CalibratedMethod):
    """How strong each lead is in each band, and how quickly that strength rises and falls.

    The features are the logarithms of two layers of Morlet scattering, averaged over the record.
    They use no beat positions, and cannot tell a lead from its negative. The learner is `Fusion`'s.

    Parameters
    ----------
    octaves : int
        How many octaves the wavelets cover, from about 35 Hz down: 1 to 7.
    per_octave : int
        Wavelets to an octave in the first layer: 1 to 8.
    order : int
        1 for the first layer alone, or 2 for both.
    penalty, seed, n_jobs, rate, leads, seconds
        As for `Fusion`.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> list(Scattering(leads=["II"]).features(simulate()).columns[[0, 12]])
    ['II 29–41 Hz', 'II 29–41 Hz envelope at 8.8 cycles/s']
    """

    name = "scattering"
    row_parameters = ("octaves", "per_octave", "order", "_leads", "_any_lead", "seconds_used")

    octaves: int = 6
    per_octave: int = 2
    order: int = 2
    penalty: float = 0.3
    seed: int = 0
    n_jobs: int = 1
    rate: float | None = None
    leads: Sequence[str] | str | None = None
    seconds: float | None = None

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        for name, most in (("octaves", 7), ("per_octave", 8), ("order", 2)):
            check_choice(name, getattr(self, name), range(1, most + 1))
        values, paths = log_scattering(record.signal, self.octaves, self.per_octave)
        kept = [self._path_name(path) for path in paths if len(path) <= self.order]
        names = [f"{lead} {name}" for lead in record.leads for name in kept]
        return pd.DataFrame(values[:, : len(kept)].reshape(1, -1), columns=names)

    def _path_name(self, path: tuple[float, ...]) -> str:
        """The first wavelet by its half-power band, and the second by its centre."""
        centre, *second = self.native_rate * np.array(path)
        ratio = 2 ** (1 / self.per_octave)
        low = 2 * centre / (1 + ratio)
        band = f"{low:.2g}–{low * ratio:.2g} Hz"
        return f"{band} envelope at {second[0]:.2g} cycles/s" if second else band
