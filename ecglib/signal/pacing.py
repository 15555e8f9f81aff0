"""A pacemaker's spikes, which are no part of any wave."""

import numpy as np

from ecglib.signal.shapes import samples

#: How long before and after its tip a spike disturbs the trace.
_LEAD_IN, SPIKE_TAIL = samples(10), samples(12)
_SMALLEST_MILLIVOLTS = 0.1


def without_spikes(beat: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The averaged beat with a straight line in place of each spike, and the spikes' places.

    Below about 250 Hz a spike is as broad as an R wave, and is not found.
    """
    near, far = samples(6), samples(18)
    spikes = []
    for _ in ("atrial", "ventricular"):
        jut = beat[:, near:-near] - (beat[:, : -2 * near] + beat[:, 2 * near :]) / 2
        sharp = np.sqrt(np.einsum("ln,ln->n", jut, jut))[far - near : near - far]
        tip = far + int(sharp.argmax())
        broad = np.linalg.norm(beat[:, tip] - (beat[:, tip - far] + beat[:, tip + far]) / 2)
        # Even the sharpest R wave has fallen much further after 18 ms than after 6.
        if sharp.max() < max(0.75 * broad, 12 * sharp.mean(), _SMALLEST_MILLIVOLTS):
            break
        first, last = tip - _LEAD_IN, tip + SPIKE_TAIL
        beat = beat.copy()
        beat[:, first:last] = np.linspace(beat[:, first], beat[:, last], last - first, False).T
        spikes.append(tip)
    return beat, spikes
