"""Train the network that looks for a blocked P wave on a median beat's T wave.

    python -m benchmarks.hidden_p PTBXL MITDB CHALLENGE ../shared/data

It learns from the slow sinus rhythms of PTB-XL's folds 1 to 8, and from hand-held strips of the
2017 Challenge after its first 300. Its thresholds were chosen on fold 9, and on 1,200 of the
Challenge's other normal strips.
"""

import argparse
import ast
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage
from sklearn.neural_network import MLPClassifier

import ecglib
from benchmarks import constructed
from benchmarks.networks import ATRIAL, Sources
from ecglib.formats.wfdb import read_wfdb
from ecglib.reading.conduction import HIDING_INTERVALS, WEIGHTS_FILE, hidden_p_inputs
from ecglib.signal.median import MedianBeat


def _slow_beats(sources: Sources) -> Iterator[tuple[MedianBeat, float]]:
    """The median beat and the interval of each slow sinus rhythm."""
    table = pd.read_csv(sources.ptbxl / "ptbxl_database.csv").query("strat_fold <= 8")
    codes = [set(ast.literal_eval(own)) for own in table["scp_codes"]]
    names = table["filename_lr"][
        [bool(own & {"SR", "SBRAD"}) and not own & ATRIAL for own in codes]
    ]
    resting = (read_wfdb(sources.ptbxl / f"{name}.hea") for name in names)
    held = (ecglib.Record(lead[None, 500:1500], 100, ["I"]) for lead in sources.strips[False])
    for record in chain(resting, held):
        intervals = np.diff(ecglib.find_beats(record)) / record.fs
        interval = float(np.median(intervals)) if len(intervals) > 3 else np.nan
        if HIDING_INTERVALS[0] <= interval <= HIDING_INTERVALS[1] and np.ptp(intervals) < 0.3:
            beat = ecglib.median_beat(record)
            if beat.marks["p_on"] > -0.45:
                yield beat, interval


def train(beats: Iterable[tuple[MedianBeat, float]]) -> dict:
    """Each real median beat is shown as it is, and with its own P wave added a second time."""
    rng, inputs, truth = np.random.default_rng(0), [], []
    for beat, interval in beats:
        own = beat.between("p_on", "p_off")
        own = np.pad(own - np.linspace(own[:, 0], own[:, -1], own.shape[1]).T, ((0, 0), (20, 20)))
        wave = constructed.without_noise(own)
        for _ in range(3):
            rr, error = interval * rng.uniform(0.93, 1.07), rng.normal(0, 0.008)
            marks = {name: time + error for name, time in beat.marks.items()}
            blocked = beat.signal.copy()
            smeared = rng.uniform(0.85, 1.15) * ndimage.gaussian_filter1d(wave, rng.uniform(1, 8))
            start = beat.marks["p_on"] - beat.times[0] - 0.04 + rr * rng.uniform(0.455, 0.51)
            constructed.add_wave(blocked, smeared, start, beat.fs)
            for label, leads in enumerate([beat.signal, blocked]):
                inputs.append(hidden_p_inputs(replace(beat, signal=leads, marks=marks), rr))
                truth += [label] * len(leads)
    network = MLPClassifier((64, 32), alpha=0.01, batch_size=512, max_iter=30, random_state=0)
    network.fit(np.vstack(inputs).astype(np.float32), truth)
    layers = zip(network.coefs_, network.intercepts_, strict=True)
    return {f"hidden_p.{n}": np.vstack(layer).astype(np.float32) for n, layer in enumerate(layers)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs=4, type=Path)
    warnings.simplefilter("ignore", ecglib.EcgWarning)
    np.savez_compressed(WEIGHTS_FILE, **train(_slow_beats(Sources(*parser.parse_args().folders))))
