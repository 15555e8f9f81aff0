"""`pp` and `pa` for one beat of one lead."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.timing import Job
from ecglib.methods.crosswavelet import QT_ZONE
from ecglib.methods.crosswavelet.crosssums import cross_sums, terms_for
from ecglib.methods.crosswavelet.cycles import CYCLE_POINTS
from ecglib.wavelets.morlet import OMEGA

INPUT = Path(__file__).parents[3] / "shared/oracles/pycwt_morlet6.npz"
BAND = (75, 300)
SCALES = np.arange(BAND[0], BAND[1] + 1)
ZONE = slice(QT_ZONE[0], QT_ZONE[1] + 1)
PADDED = 2048  # the least power of two in which scale 300 does not wrap round

Transform = Callable[[np.ndarray], np.ndarray]


def _fcwt() -> tuple[Transform, np.ndarray]:
    import fcwt

    # Its scale is the wavelet's period, and its linear grid stops one step short of the end.
    period = 2 * np.pi / OMEGA
    wavelet = fcwt.Morlet(1 / period)
    low, high = 1 / (period * (BAND[1] + 1)), 1 / (period * BAND[0])
    scales = fcwt.Scales(wavelet, fcwt.FCWT_LINSCALES, 1, low, high, len(SCALES))
    engine = fcwt.FCWT(wavelet, 1, False, False)
    output = np.zeros((len(SCALES), PADDED), dtype=np.complex64)

    def transform(padded: np.ndarray, _alive: object = wavelet) -> np.ndarray:
        engine.cwt(padded, scales, output)  # the engine holds only a pointer to its wavelet
        return output

    return transform, SCALES / PADDED**2


def _ssqueezepy() -> tuple[Transform, np.ndarray]:
    import ssqueezepy

    wavelet = ssqueezepy.Wavelet(("morlet", {"mu": OMEGA}), N=PADDED)
    options = {"scales": SCALES.astype(np.float32), "padtype": None, "cache_wavelet": True}
    return lambda padded: ssqueezepy.cwt(padded, wavelet, **options)[0], SCALES


def _peer(
    transform: Transform, to_unit_energy: np.ndarray, beat: np.ndarray, template: np.ndarray
) -> Callable[[], np.ndarray]:
    def zone(signal: np.ndarray) -> np.ndarray:
        return transform(np.pad(signal.astype(np.float32), (0, PADDED - len(signal))))[:, ZONE]

    aim = zone(template).conj()
    aim_size = np.abs(aim)

    def sums() -> np.ndarray:
        coefficients = zone(beat)
        cross = (coefficients * aim).real
        pa = (cross / (np.abs(coefficients) * aim_size)).sum()
        return np.array([cross.sum(axis=1) @ to_unit_energy, pa])

    return sums


def job() -> Job:
    source = np.load(INPUT)
    beat, template = source["x"], source["y"]
    region = cross_sums(CYCLE_POINTS, terms_for(CYCLE_POINTS, BAND[0]), BAND, QT_ZONE)
    aim = template @ region.basis

    def ours() -> np.ndarray:
        row = beat[None] @ region.basis
        return np.concatenate([region.spectrum(row, aim), region.coherence(row, aim)])

    def agree(ours: np.ndarray, theirs: np.ndarray) -> str:
        np.testing.assert_allclose(ours, theirs, rtol=5e-3)
        return "within 0.5%"

    return Job(
        "`pp` and `pa` for one beat of one lead",
        target=5.0,
        ours=ours,
        peers={
            "fcwt and the sums": _peer(*_fcwt(), beat, template),
            "ssqueezepy and the sums": _peer(*_ssqueezepy(), beat, template),
        },
        agree=agree,
        note="Every side prepares its wavelets and the template beforehand. The peers transform "
        "all 226 scales; we take `pa` from 768 points of the map. On Linux, fcwt needs FFTW "
        "(Debian's `libfftw3-single3`).",
    )
