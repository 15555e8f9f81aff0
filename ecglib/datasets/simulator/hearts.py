"""Synthetic hearts: one moving dipole, varied between people and changed by disease.

The model is that of Sameni et al. 2007, with the parameters in Table 2 of Maharaj and Alonso
2014 (doi 10.1016/j.csda.2013.09.006). A coordinate is Σ α·exp(−Δθ² / 2b²), where the phase θ
turns once per beat and is 0 at the R peak. X points left, Y down and Z backwards.

The changes are caricatures of textbook signs, and were not fitted to patients.
"""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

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
_AMPLITUDES, _WIDTHS, _CENTRES = np.vstack(TABLE_2).T
# The table's slow waves, which shape the PR and ST segments and the U wave, not P or T.
_SLOW = (_CENTRES > 2.5) | (_WIDTHS >= 0.6) | ((_CENTRES < 0) & (_WIDTHS > 0.3))
_LIMIT_SHARE = {"P": 0.1, "QRS": 0.03, "T": 0.05}
# From the middle of the heart to an infarct's dead muscle.
_WALLS = {"anterior": (0.3, 0, -1.1), "inferior": (0, 0.9, 0.1)}
_FLUTTER_HZ = 5.0


@dataclass
class Heart:
    """Gaussian waves: `vectors` is waves × XYZ in mV; `centres` and `widths` are in seconds."""

    vectors: np.ndarray
    centres: np.ndarray
    widths: np.ndarray
    #: The part of the beat that each wave belongs to: "P", "QRS" or "T".
    parts: np.ndarray

    def add(self, part: str, vector: np.ndarray, centre: float, width: float) -> None:
        self.vectors = np.vstack([self.vectors, vector])
        self.centres = np.append(self.centres, centre)
        self.widths = np.append(self.widths, width)
        self.parts = np.append(self.parts, part)

    def scale(self, part: str, gain: float) -> None:
        self.vectors[self.parts == part] *= gain

    def stretch(self, part: str, factor: float) -> None:
        self.centres[self.parts == part] *= factor
        self.widths[self.parts == part] *= factor

    def turn(self, part: str, degrees: np.ndarray) -> None:
        rotation = Rotation.from_rotvec(degrees, degrees=True)
        self.vectors[self.parts == part] = rotation.apply(self.vectors[self.parts == part])

    def waves(self, times: np.ndarray) -> np.ndarray:
        """Each wave at unit height, waves × times, with the R peak at time 0."""
        distance = (times - self.centres[:, None]) / self.widths[:, None]
        return np.exp(-0.5 * np.minimum(distance**2, 100))

    def limits(self, part: str) -> np.ndarray:
        """A part's onset, peak and offset in seconds; NaN if the beat has no such part.

        They are where the length of the part's own vector peaks, and passes a small share of that.
        """
        times = np.arange(-0.5, 0.8, 0.0005)
        own = self.parts == part
        own[: len(_SLOW)] &= ~_SLOW
        length = np.linalg.norm(self.vectors[own].T @ self.waves(times)[own], axis=0)
        inside = times[length > _LIMIT_SHARE[part] * length.max()]
        if not len(inside):
            return np.full(3, np.nan)
        return np.array([inside[0], times[length.argmax()], inside[-1]])

    def notch(self, size: float, rng: np.random.Generator) -> None:
        """Brief small waves in the QRS complex, as where the wavefront meets an obstacle."""
        for centre in rng.uniform(-0.025, 0.035, 4):
            self.add("QRS", rng.normal(0, size, 3), centre, rng.uniform(0.0015, 0.004))


def _healthy(rng: np.random.Generator) -> Heart:
    axis = np.repeat(np.arange(3), [len(waves) for waves in TABLE_2])
    seconds = 1 / (2 * np.pi)  # per radian, at 60 beats a minute
    heart = Heart(
        vectors=np.eye(3)[axis] * (_AMPLITUDES * rng.lognormal(0, 0.2, len(axis)))[:, None],
        centres=(_CENTRES + rng.normal(0, 0.15, len(axis)) * _WIDTHS) * seconds,
        widths=_WIDTHS * rng.lognormal(0.1, 0.1, len(axis)) * seconds,
        parts=np.select([_CENTRES < -0.3, _CENTRES < 0.3], ["P", "QRS"], "T"),
    )
    # The table describes one person, whose heart lies flatter than most: it is turned, and
    # given upright P and T waves in lead II and a deeper S wave in V1.
    posture = rng.normal([0, -5, 8], [10, 12, 14])
    for part, size in (("P", 0.8), ("QRS", 0.85), ("T", 0.6)):
        heart.turn(part, posture * (1 if part == "QRS" else 0.5) + rng.normal(0, 8, 3))
        heart.scale(part, size * rng.lognormal(0, 0.22))
        heart.stretch(part, rng.lognormal(0, 0.07))
    heart.add("P", rng.normal([0, 0.08, 0.07], 0.015), -0.145, 0.02)
    heart.add("T", rng.normal([0, 0.1, 0.04], 0.04), 0.255, 0.04)
    heart.add("QRS", rng.normal([-0.15, 0, 0.45], 0.12), 0.018, 0.011)
    heart.notch(0.025, rng)
    return heart


def _infarct(heart: Heart, site: str, severity: float, rng: np.random.Generator) -> None:
    wall = _WALLS[site] + rng.normal(0, 0.2, 3)
    heart.scale("QRS", 1 - 0.25 * severity)
    heart.add("QRS", -0.7 * severity * wall, -0.024, 0.011)  # lost early forces: a Q wave
    heart.scale("T", 1 - 0.5 * severity)
    heart.add("T", -0.3 * severity * rng.uniform(0.2, 1.2) * wall, 0.27, 0.04)
    heart.add("T", 0.1 * severity * rng.uniform(0, 1) * wall, 0.13, 0.06)  # ST elevation
    heart.notch(0.06 * severity, rng)


def _block(heart: Heart, severity: float, rng: np.random.Generator) -> None:
    """One ventricle is reached late and slowly, and recovers in the opposite direction."""
    if rng.random() < 0.5:  # the left bundle
        late = rng.normal([0.6, 0, 0.8], 0.12)
        heart.stretch("QRS", 1.2 + 0.3 * severity)
        heart.scale("QRS", 0.55)
        heart.add("QRS", late, 0.005, 0.02)
        heart.scale("T", 0.3)
    else:
        late = rng.normal([-0.4, 0, -0.45], 0.1)
    heart.add("QRS", (0.6 + 0.4 * severity) * late, 0.04 + 0.015 * severity, 0.016)
    heart.stretch("T", 1.08)
    heart.add("T", -0.35 * late, 0.28, 0.055)


def _hypertrophy(heart: Heart, severity: float, rng: np.random.Generator) -> None:
    heart.scale("QRS", 1.15 + 0.6 * severity)
    heart.stretch("QRS", 1 + 0.15 * severity)
    heart.add("QRS", severity * rng.normal([0.2, -0.1, 0.5], 0.1), 0.012, 0.014)
    heart.scale("T", 1 - 0.6 * severity)
    heart.add("T", severity * rng.normal([-0.3, -0.05, -0.1], 0.06), 0.25, 0.055)  # "strain"


def draw_heart(condition: str, severity: float, rng: np.random.Generator) -> Heart:
    """One person's heart. The same `rng` state gives the same person under every condition."""
    heart = _healthy(rng)
    if condition in _WALLS:
        _infarct(heart, condition, severity, rng)
    elif condition == "bbb":
        _block(heart, severity, rng)
    elif condition == "hypertrophy":
        _hypertrophy(heart, severity, rng)
    return heart


def started_from(origin: str, heart: Heart, rng: np.random.Generator) -> Heart:
    """The same heart's beat when it starts elsewhere than in the sinus node.

    `origin` is "sinus", "atrial", "ventricular", or "conducted" for a beat with no P wave.
    """
    beat = deepcopy(heart)
    if origin == "atrial":  # from low in the atrium, so the P wave turns over
        beat.turn("P", rng.normal([0, 0, -120], 20))
    elif origin != "sinus":
        beat.scale("P", 0)
    if origin == "ventricular":  # slowly, from muscle to muscle, and it recovers the other way
        beat.turn("QRS", rng.normal([0, 60, 40], 25))
        beat.stretch("QRS", 1.9)
        beat.scale("QRS", 1.25)
        qrs = beat.parts == "QRS"
        area = beat.widths[qrs] @ beat.vectors[qrs]
        beat.scale("T", 0.1)
        beat.add("T", -0.5 * area / np.linalg.norm(area), 0.26, 0.055)
    return beat


def atrial_waves(
    rhythm: str, samples: int, fs: float, interval: float, rng: np.random.Generator
) -> np.ndarray:
    """X, Y and Z of the waves of fibrillation or flutter in mV, 3 × samples.

    Both are the first harmonics of a sawtooth. In fibrillation its rate and height wander.
    """
    times = np.arange(samples) / fs
    if rhythm == "flutter":
        phase = 2 * np.pi * times * max(round(_FLUTTER_HZ * interval), 1) / interval
        height, direction = np.full(samples, 0.1), rng.normal([0, 1, 0.3], 0.1)
    else:
        slow = np.sin(2 * np.pi * (rng.uniform(0.1, 0.9, (4, 1)) * times + rng.random((4, 1))))
        phase = 2 * np.pi * rng.uniform(5, 8) * times + 2 * slow[0] + 2 * slow[1]
        height = 0.04 * rng.lognormal(0, 0.3) * (1 + 0.3 * slow[2] + 0.3 * slow[3])
        direction = rng.normal([0.1, 0.6, 0.8], 0.15)
    return np.outer(direction, height * sum(np.sin(n * phase) / n for n in (1, 2, 3)))
