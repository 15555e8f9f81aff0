"""The heart as one moving dipole, each coordinate a sum of Gaussian waves.

The model is that of Sameni et al. 2007, with the parameters in Table 2 of Maharaj and Alonso
2014 (doi 10.1016/j.csda.2013.09.006). A coordinate is Σ α·exp(−Δθ² / 2b²), where the phase θ
turns once per beat and is 0 at the R peak. X points left, Y down and Z backwards.
"""

import numpy as np

# One row per wave: amplitude α (mV), width b (rad), centre θ (rad).
TABLE_2 = (
    np.array(
        [
            [0.03, 0.08, -0.13, 0.85, 1.11, 0.75, 0.06, 0.10, 0.17, 0.39, 0.03],
            [0.09, 0.11, 0.05, 0.04, 0.03, 0.03, 0.04, 0.60, 0.30, 0.18, 0.50],
            [-1.09, -0.83, -0.19, -0.07, 0.00, 0.06, 0.22, 1.20, 1.42, 1.68, 2.90],
        ]
    ).T,
    np.array(
        [
            [0.04, 0.02, -0.02, 0.32, 0.51, -0.32, 0.04, 0.08, 0.01],
            [0.07, 0.07, 0.04, 0.06, 0.04, 0.06, 0.45, 0.30, 0.50],
            [-1.10, -0.90, -0.76, -0.11, -0.01, 0.07, 0.80, 1.58, 2.90],
        ]
    ).T,
    np.array(
        [
            [-0.03, -0.14, -0.04, 0.05, -0.40, 0.46, -0.12, -0.20, -0.35, -0.04],
            [0.03, 0.12, 0.04, 0.40, 0.05, 0.05, 0.80, 0.40, 0.20, 0.40],
            [-1.10, -0.93, -0.70, -0.40, -0.15, 0.10, 1.05, 1.25, 1.55, 2.80],
        ]
    ).T,
)
#: The row of each axis that holds the peak of the T wave, bold in the table.
T_PEAKS = (9, 7, 8)


def dipole(
    phase: np.ndarray, t_gain: float = 1.0, rng: np.random.Generator | None = None
) -> np.ndarray:
    """X, Y and Z in mV, 3 × samples, at these phases (rad).

    `t_gain` is the paper's λ: above 1 it gives the tall T wave of an infarct's first minutes.
    With `rng`, each wave's centre is moved as in the paper, to θ + Z·b for a standard normal Z.
    """
    axes = []
    for waves, t_peak in zip(TABLE_2, T_PEAKS, strict=True):
        amplitude, width, centre = waves.T.copy()
        amplitude[t_peak] *= t_gain
        if rng is not None:
            centre += rng.standard_normal(len(waves)) * width
        distance = (phase - centre[:, None] + np.pi) % (2 * np.pi) - np.pi
        axes.append(amplitude @ np.exp(-0.5 * (distance / width[:, None]) ** 2))
    return np.array(axes)


def dipole_signals(
    count: int,
    t_gain: float,
    rng: np.random.Generator,
    samples: int = 4096,
    samples_per_beat: int = 1000,
) -> np.ndarray:
    """One population of the paper's simulation, without noise: count × 3 × samples, in mV."""
    phase = 2 * np.pi * np.arange(samples_per_beat) / samples_per_beat - np.pi
    beats = np.array([dipole(phase, t_gain, rng) for _ in range(count)])
    return beats[:, :, np.arange(samples) % samples_per_beat]
