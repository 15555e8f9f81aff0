"""The dual-tree transform and the 144 bispectrum features of one block."""

from pathlib import Path

import numpy as np

from benchmarks.timing import Job
from ecglib.methods.bispectrum import BLOCK, LEVELS, block_features

INPUT = Path(__file__).parents[3] / "shared/oracles/input_s0010_re.npz"


def job() -> Job:
    # dtcwt 0.14 calls two functions that NumPy 2 removed.
    vars(np).setdefault("asfarray", lambda values, dtype=float: np.asarray(values, dtype))
    vars(np).setdefault("issubsctype", np.issubdtype)
    import dtcwt

    source = np.load(INPUT)
    block = np.ascontiguousarray(source["counts"][:BLOCK].T / source["gain"])
    transform = dtcwt.Transform1d(biort="near_sym_a", qshift="qshift_a")
    sums = {n: np.add.outer(np.arange(n), np.arange(n)) % n for n in (64, 128, 256)}

    def peer() -> np.ndarray:
        pyramid = transform.forward(block.T, nlevels=LEVELS)
        bands = [pyramid.lowpass[0::2] + 1j * pyramid.lowpass[1::2], *pyramid.highpasses[:2:-1]]
        features = np.empty((len(block), len(bands), 3))
        for position, band in enumerate(bands):
            for lead, spectrum in enumerate(np.fft.fft(band.T, norm="ortho")):
                matrix = np.outer(spectrum, spectrum) * spectrum.conj()[sums[len(spectrum)]]
                # The phase has the sign of the imaginary part, so the peer needs no arctangent.
                features[lead, position] = (
                    np.abs(matrix).mean(),
                    np.count_nonzero(matrix.imag < 0),
                    np.count_nonzero(matrix.imag > 0),
                )
        return features

    def agree(ours: np.ndarray, theirs: np.ndarray) -> str:
        np.testing.assert_allclose(ours[..., 0], theirs[..., 0], rtol=1e-12)
        np.testing.assert_array_equal(ours[..., 1:], theirs[..., 1:])
        return "magnitudes within 1e-12, counts equal"

    return Job(
        "dual-tree transform and 144 features, 12 × 4096",
        target=4.0,
        ours=lambda: block_features(block),
        peers={"dtcwt and the full triple-product matrix in NumPy": peer},
        agree=agree,
    )
