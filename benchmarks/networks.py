"""Train the two networks of `ecglib.signal.networks`. It needs PyTorch.

    python -m benchmarks.networks PTBXL MITDB CHALLENGE ../shared/data [--only NAME]

They learn from PTB-XL's folds 1 to 8, MIT-BIH's training and paced records, the 2017 Challenge
without its first 300 strips, the first channel of the noise records, the malignant ectopy database
without the records `HELD_OUT`, and signals constructed from all those.
"""

import argparse
import ast
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import wfdb
from numpy.random import Generator
from scipy import ndimage, signal
from scipy.io import loadmat

import ecglib
from benchmarks import constructed
from benchmarks.constructed import Waves, add_wave, assemble, stretched
from benchmarks.studies import faults
from ecglib.signal import networks
from ecglib.signal.filters import bandpass, resample

SAMPLES, SECONDS = 1000, 10
MITDB_RECORDS = [
    str(number)
    for number in (101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122, 124, 201, 203, 205)
    + (207, 208, 209, 215, 220, 223, 230, 102, 104, 107, 217)
]
HELD_OUT = ("422", "428", "609", "614")
#: A rhythm mark's outputs: ventricular, and whether that is flutter or fibrillation.
VENTRICULAR = {"VT": (1, 0), "VFL": (1, 1), "VF": (1, 1), "VFIB": (1, 1)}
#: Marks under which the signal can be anything. Record 418's "normal" is broad and fast.
_UNKNOWN = {"NOISE", "ASYS", "HGEA", "VER", "418 N", "426 SVTA", "424 NSR", ""}
ATRIAL = {"AFLT", "SVTAC", "PSVT", "SVARR", "PAC", "PACE", "2AVB", "3AVB", "PRC(S)", "AFIB"}
Example = tuple[np.ndarray, np.ndarray]


def rhythm_marks(header: Path) -> list[tuple[float, float, str]]:
    """Start, stop (s) and name of each marked rhythm."""
    name = str(header.with_suffix(""))
    marks, stored = wfdb.rdann(name, "atr"), wfdb.rdheader(name)
    notes = zip(marks.sample / stored.fs, marks.aux_note, strict=True)
    changes = [(time, note.strip("(\0")) for time, note in notes if note.startswith("(")]
    stops = [time for time, _ in changes[1:]] + [stored.sig_len / stored.fs]
    return [(start, stop, note) for (start, note), stop in zip(changes, stops, strict=True)]


class Sources:
    """The real signals, at 100 Hz."""

    def __init__(self, ptbxl: Path, mitdb: Path, challenge: Path, shared: Path) -> None:
        self.ptbxl, self.mitdb, self.challenge, self.shared = ptbxl, mitdb, challenge, shared
        stored = [wfdb.rdrecord(str(shared / "nstdb" / name)) for name in ("em", "ma", "bw")]
        self.noises = [resample(own.p_signal[:, 0], 360, 100) for own in stored]

    @cached_property
    def resting(self) -> list[dict[str, Any]]:
        """PTB-XL's records with their codes, waves and marks; rare rhythms are all taken."""
        table = pd.read_csv(self.ptbxl / "ptbxl_database.csv").query("strat_fold <= 8")
        rare = table["scp_codes"].str.contains("PACE|AFLT|SVTAC|PSVT|CLBBB|CRBBB|SBRAD|1AVB|PVC")
        found = []
        for row in table[rare & (table.index % 3 > 0) | (table.index % 8 == 0)].itertuples():
            stored = wfdb.rdrecord(str(self.ptbxl / row.filename_lr))
            record = ecglib.Record(stored.p_signal.T, 100, stored.sig_name)
            marks = ecglib.delineate(record)
            if len(marks) > 3:
                codes = set(ast.literal_eval(row.scp_codes))
                waves = None if codes & ATRIAL else constructed.waves_of(record)
                found.append(
                    {"signal": record.signal, "codes": codes, "marks": marks, "waves": waves}
                )
        return found

    @cached_property
    def holters(self) -> dict[str, Example]:
        """Each record's leads, and at each sample the two ventricular outputs; NaN if unknown."""
        headers = [self.mitdb / f"{name}.hea" for name in MITDB_RECORDS]
        found = {}
        for header in [*headers, *sorted((self.shared / "vfdb").glob("*.hea"))]:
            stored = wfdb.rdrecord(str(header.with_suffix("")))
            leads = resample(np.nan_to_num(stored.p_signal.T), stored.fs, 100)
            truth = np.full((2, leads.shape[1]), np.nan)
            for start, stop, name in rhythm_marks(header):
                if header.stem == "605" or not {name, f"{header.stem} {name}"} & _UNKNOWN:
                    own = VENTRICULAR.get(name, (0, np.nan))
                    brief = name == "VT" and stop - start < 3  # the beats' labels find these
                    truth[:, round(100 * start) : round(100 * stop)] = (
                        np.nan if brief else np.array(own)[:, None]
                    )
            found[header.stem] = leads, truth
        return found

    @cached_property
    def strips(self) -> dict[bool, list[np.ndarray]]:
        """Hand-held strips, by whether they were labelled too noisy."""
        table = pd.read_csv(self.challenge / "REFERENCE-v3.csv", header=None)[300:]
        found: dict[bool, list[np.ndarray]] = {False: [], True: []}
        for position, (name, label) in enumerate(table.to_numpy()):
            if label == "~" or position % 3 == 0:
                lead = resample(loadmat(self.challenge / f"{name}.mat")["val"][0] / 1000, 300, 100)
                found[label == "~"] += [lead] * (len(lead) > 2000)
        return found


def _pick(items: Any, rng: Generator) -> Any:
    return items[rng.integers(len(items))]


def _excerpt(values: np.ndarray, rng: Generator, speed: float = 1, first: int = -1) -> np.ndarray:
    """`SAMPLES` samples, played so many times as fast. A short signal is mirrored at its end."""
    count = round(SAMPLES * speed / 20) * 20
    first = rng.integers(max(values.shape[-1] - count, 0) + 1) if first < 0 else first
    own = values[..., first : first + count]
    if short := count - own.shape[-1]:
        own = np.concatenate([own, own[..., : -short - 1 : -1]], axis=-1)
    return resample(own, count, SAMPLES)[..., :SAMPLES]


def _steepness(lead: np.ndarray) -> np.ndarray:
    """The steepest slope around each second."""
    slopes = np.abs(np.convolve(lead, [1, 1, 1, -1, -1, -1], "same"))
    slopes[:3] = slopes[-3:] = 0
    return ndimage.maximum_filter1d(slopes, 160)[50::100]


def _rhythmic_motion(sources: Sources, rng: Generator) -> np.ndarray:
    """As from running, brushing teeth or a tremor."""
    times = np.arange(SAMPLES) / 100
    phase = rng.uniform(1.6, rng.choice([3.4, 5.5])) * times
    phase += rng.uniform(0, 0.15) * np.sin(rng.uniform(0.3, 2) * times)
    sizes = rng.uniform(0, 1, 4) ** 2 / [1, 2, 3, 4] + [0.5, 0, 0, 0]
    lead = sizes @ np.sin(2 * np.pi * (np.outer([1, 2, 3, 4], phase) + rng.random((4, 1))))
    return lead + rng.uniform(0, 0.6) ** 2 * _excerpt(sources.noises[0], rng)


def _noise(sources: Sources, rng: Generator) -> np.ndarray:
    if (kind := rng.random()) < 0.76:
        source = _pick([*sources.noises, sources.noises[0]], rng)
        lead = _excerpt(source, rng, rng.uniform(0.7, 1.5))
    elif kind < 0.88:
        lead = ndimage.gaussian_filter1d(rng.normal(size=SAMPLES), 10 ** rng.uniform(-0.6, 0.2))
    else:  # an amplifier that swings between its limits
        lead = np.clip(rng.uniform(1, 20) * _excerpt(sources.noises[0], rng), -1, 1)
    return lead - lead.mean()


def _repeated(wave: np.ndarray, interval: float, rng: Generator, jitter: float) -> np.ndarray:
    lead = np.zeros((1, SAMPLES))
    steps = interval * (1 + jitter * rng.normal(size=round(13 / interval)))
    for time in np.cumsum(steps) - 1.5:
        add_wave(lead, wave * (1 + (jitter + 0.02) * rng.normal()), time, 100)
    return lead[0]


class SecondsExamples:
    """One lead, and for each second: noise, ventricular, flutter or fibrillation; or NaN."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self.holters = [own for name, own in sources.holters.items() if name not in HELD_OUT]
        self.episodes = [
            (leads, truth, np.flatnonzero(truth[1] == kind))
            for leads, truth in self.holters
            for kind in (0, 1)
            if (truth[1] == kind).sum() > 500
        ]
        self.waves = [own["waves"] for own in sources.resting if own["waves"]]
        self.ectopic = [
            resample(own["signal"][:, int(onset) - 5 : int(onset) + 55], 100, 500)
            for own in sources.resting
            if "PVC" in own["codes"]
            for onset in self._ventricular_onsets(own["marks"])
        ]

    @staticmethod
    def _ventricular_onsets(marks: pd.DataFrame) -> pd.Series:
        width, wait = marks["qrs_off"] - marks["qrs_on"], marks["qrs_peak"].diff()
        broad = (width >= 13) & (width > width.median() + 2) & (wait < 0.85 * wait.median())
        return marks["qrs_on"][broad & marks["qrs_on"].between(10, 940)][:1]

    def _holter(self, leads: np.ndarray, truth: np.ndarray, first: int, rng: Generator) -> Example:
        speed = round(rng.uniform(0.88, 1.25) * 50) / 50
        first = int(np.clip(first, 0, leads.shape[1] - 1300))
        mixed = _pick([[1, 0], [0, 1], rng.normal(0, 0.8, 2)], rng) @ leads[:, first : first + 1300]
        places = first + (speed * np.arange(50, SAMPLES, 100)).astype(int)
        return _excerpt(mixed, rng, speed, 0), truth[:, places]

    def _ventricular(self, rng: Generator) -> Example:
        if (kind := rng.random()) < 0.62:
            leads, truth, places = _pick(self.episodes, rng)
            return self._holter(leads, truth, _pick(places, rng) - 500, rng)
        if kind < 0.92:  # one premature ventricular beat, repeated
            beat = _pick(self.ectopic, rng)
            sizes = np.ptp(beat, axis=1)
            wave, interval = beat[rng.choice(12, p=sizes / sizes.sum())], rng.uniform(0.24, 0.48)
            wave = (wave - np.linspace(wave[0], wave[-1], 300)) * signal.windows.tukey(300, 0.15)
            wave = stretched(wave[None], np.clip(interval / 0.5 * rng.uniform(0.7, 1.1), 0.3, 1))
            lead = _repeated(wave, interval, rng, rng.uniform(0, 0.05))
            return lead, np.repeat([[1], [0 if interval > 0.28 else np.nan]], SECONDS, axis=1)
        hertz = rng.uniform(3.5, 7)
        lead = bandpass(rng.normal(size=1400), 100, 0.8 * hertz, 1.2 * hertz)[200:-200]
        lead = lead / lead.std() + rng.uniform(-0.2, 0.2) * lead**2 / lead.var()
        return lead * 10 ** rng.uniform(-1, -0.2), np.ones((2, SECONDS))

    def _other(self, rng: Generator) -> Example:
        truth = np.repeat([[0], [np.nan]], SECONDS, axis=1)
        if (kind := rng.random()) < 0.3:
            leads, marked = _pick(self.holters, rng)
            return self._holter(leads, marked, rng.integers(leads.shape[1]), rng)
        if kind < 0.62:
            own = _pick(self.sources.resting, rng)
            return _excerpt(_pick(own["signal"], rng), rng, rng.uniform(0.85, 1.15)), truth
        if kind < 0.8:
            lead = _pick(self.sources.strips[False], rng)[500:]
            return _excerpt(lead, rng, rng.uniform(0.85, 1.3)), truth
        waves = _pick(self.waves, rng)
        qrst = waves.qrst[[rng.integers(12)]]
        narrow = np.abs(np.diff(waves.qrst)[:, 90:110]).max() < 0.012
        interval = rng.uniform(0.19, 0.45) if narrow and kind < 0.92 else rng.uniform(0.55, 3.2)
        if kind > 0.96:  # ST elevation, up to a tombstone
            rise = np.interp(np.arange(qrst.shape[1]), [60, 80, 170, 220], [0, 1, 1.2, 0])
            qrst = qrst + rng.uniform(-0.7, 0.7) * np.ptp(qrst) * rise
            interval = rng.uniform(0.5, 1)
        qrst = stretched(qrst, min(interval / waves.interval, 1.3) ** 0.75)
        return _repeated(qrst, interval, rng, rng.choice([0.01, 0.15])), truth

    def _no_ecg(self, rng: Generator) -> Example:
        noisy: float = 1
        if (kind := rng.random()) < 0.3:
            lead = _excerpt(_pick(self.sources.strips[True], rng), rng)
            noisy = 0.85  # a noisy strip has its better seconds
        elif kind < 0.6:
            wave = faults.no_ecg(_pick(list(faults.WAVES), rng), rng, 100, (0.6, 2.1))
            lead = _pick(wave.signal, rng)
        elif kind < 0.8:
            lead = _noise(self.sources, rng)
            lead = lead / lead.std() * 10 ** rng.uniform(-1, 0.3)
        else:  # asystole, with P waves or without
            waves = _pick(self.waves, rng)
            lead = _repeated(waves.p[[rng.integers(12)]], rng.uniform(0.4, 1.2), rng, 0.02)
            noise = _noise(self.sources, rng)
            lead = rng.choice([0, 1.5]) * lead + noise / noise.std() * rng.uniform(0.002, 0.02)
            noisy = np.nan
        return lead, np.repeat([[noisy], [0], [np.nan]], SECONDS, axis=1)

    def _ecg(self, ventricular: bool, rng: Generator) -> Example:
        lead, truth = self._ventricular(rng) if ventricular else self._other(rng)
        size, noise = np.percentile(_steepness(lead), 60), _noise(self.sources, rng)
        if np.ptp(ndimage.median_filter(lead, 2) - ndimage.uniform_filter1d(lead, 60)) < 0.2:
            return self._ecg(ventricular, rng)  # so small a lead is mostly its own noise
        loud = not ventricular and rng.random() < 0.45
        level = 10 ** (rng.uniform(-0.6, 0.6) if loud else rng.uniform(-2, -0.5))
        noise *= level * size / (np.median(_steepness(noise)) + 1e-9)
        if rhythmic := loud and rng.random() < 0.3:
            height = np.ptp(networks.without_baseline(lead).reshape(5, -1), axis=1).mean()
            noise = _rhythmic_motion(self.sources, rng)
            noise *= 10 ** rng.uniform(-0.9, 0.35) * height / np.ptp(noise)
        if loud and rng.random() < (0.35 if rhythmic else 0.6):
            start = rng.uniform(-300, 900)
            edges = start + np.cumsum([0, 20, rng.uniform(60, 700), 20])
            noise *= np.interp(np.arange(SAMPLES), edges, [0, 1, 1, 0])
        ratio = _steepness(noise) / (size + 1e-9)
        if rhythmic:  # its waves pass for beats long before they are as steep
            swing = 2 * ndimage.maximum_filter1d(np.abs(noise), 80)[50::100]
            ratio = np.maximum(ratio, 2.2 * swing / height)
        noisy = np.where(ratio > 1, 1, np.where(ratio < 0.6, 0, np.nan))
        noisy[np.isnan(truth[0]) & (noisy == 0)] = np.nan
        return lead + noise, np.vstack([noisy, truth])

    def _whole(self, rng: Generator) -> Example:
        kind = rng.random()
        return self._no_ecg(rng) if kind < 0.13 else self._ecg(kind < 0.33, rng)

    def __call__(self, rng: Generator) -> Example:
        lead, truth = self._whole(rng)
        if rng.random() < 0.25:  # one rhythm gives way to another
            (other, later), second = self._whole(rng), rng.integers(2, 9)
            other = other * rng.uniform(0.5, 1.5) * min(3, np.ptp(lead) / (np.ptp(other) + 1e-6))
            cut = 100 * second
            lead = np.r_[lead[:cut], other[cut:] + lead[cut] - other[cut]]
            truth = np.hstack([truth[:, :second], later[:, second:]])
        if rng.random() < 0.3:  # a monitor's filters
            band = [rng.uniform(0.3, 1.5), rng.uniform(16, 45)]
            lead = signal.lfilter(*signal.butter(1, band, "bandpass", fs=100), lead - lead[0])
        return lead[None] * 10 ** rng.uniform(-0.2, 0.3), truth


class PWaveExamples:
    """Three leads of one ECG, and for each 40 ms whether a P wave peaks there."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        plain = [own for own in sources.resting if own["waves"]]
        self.sinus = [own for own in plain if own["marks"]["p_peak"][1:].notna().mean() > 0.7]
        self.fibrillating = [own for own in sources.resting if "AFIB" in own["codes"]]

    def _real(self, own: dict[str, Any], leads: np.ndarray, rng: Generator) -> tuple:
        marks, lead = own["marks"], own["signal"][leads].copy()
        times = marks["p_peak"].dropna().to_numpy() / 100
        # An ectopic beat may hide a P wave anywhere, and the last P wave may lack its beat.
        odd = marks["qrs_peak"][marks["p_peak"].isna()].dropna().to_numpy() / 100
        unknown = [(time - 0.5, time + 0.6) for time in odd]
        unknown.append((marks["qrs_peak"].max() / 100 + 0.3, 11))
        if rng.random() < 0.4:
            added = rng.uniform(0, SECONDS, rng.integers(2, 9))
            added = added[np.abs(added[:, None] - times).min(axis=1) > 0.25]
            for time in added:
                add_wave(lead, own["waves"].p[leads], time - 0.12, 100)
            times = np.r_[times, added]
        return lead, times, unknown

    def _rebuilt(self, own: dict[str, Any], leads: np.ndarray, rng: Generator) -> tuple:
        waves: Waves = own["waves"]
        interval = rng.uniform(0.45, 1.3)
        p = np.cumsum(interval * rng.normal(1, 0.03, 30)) - rng.uniform(1, 3)
        if (kind := rng.random()) < 0.35:
            qrs = np.cumsum(rng.uniform(0.7, 2.2) * rng.normal(1, 0.03, 30)) - rng.uniform(1, 3)
        else:
            qrs = p + rng.choice([waves.delay, rng.uniform(0.1, 0.45)])
            qrs = qrs[::2] if kind < 0.6 else qrs[rng.random(30) > 0.2]
            if kind > 0.8:  # sinus pauses and junctional beats
                p, qrs = (p[rng.random(30) > 0.3], qrs) if kind > 0.9 else (p[::2], p[::2] + 0.15)
        donor = waves if rng.random() < 0.6 else _pick(self.sinus, rng)["waves"]
        factor = rng.uniform(0.85, 1.3) * min(1, np.diff(qrs).min() / waves.interval) ** 0.5
        own_waves = Waves(
            donor.p[leads] * rng.uniform(0.7, 1.6), stretched(waves.qrst[leads], factor), 0, 0
        )
        lead = assemble(own_waves, p, qrs, SECONDS, 100)
        return lead + rng.normal(0, rng.uniform(0, 0.012), lead.shape), p, []

    def __call__(self, rng: Generator) -> Example:
        leads = np.array([_pick([1, 1, 0], rng), _pick([6, 6, 5, 2, 7], rng), rng.integers(12)])
        if (kind := rng.random()) < 0.1:
            lead, times, unknown = _pick(self.fibrillating, rng)["signal"][leads], [], []
        else:
            make = self._real if kind < 0.5 else self._rebuilt
            lead, times, unknown = make(_pick(self.sinus, rng), leads, rng)
        noise = np.array([_excerpt(_pick(self.sources.noises, rng), rng) for _ in leads])
        lead = lead + noise * 10 ** rng.uniform(-2, -0.6) * (rng.random() < 0.7)
        steps = (np.arange(SAMPLES // 4) * 4 + 1.5) / 100
        truth = np.exp(-0.5 * (np.subtract.outer(steps, times) / 0.035) ** 4).max(axis=1, initial=0)
        for first, last in unknown:
            truth[(steps > first) & (steps < last) & (truth < 0.1)] = np.nan
        if rng.random() < 0.3:
            band = [rng.uniform(0.1, 1), rng.uniform(25, 45)]
            lead = signal.lfilter(*signal.butter(1, band, "bandpass", fs=100), lead - lead[:, :1])
        return lead * 10 ** rng.uniform(-0.15, 0.2), truth[None]


def train(name: str, example: Callable[[Generator], Example], count: int, epochs: int) -> dict:
    import torch
    from torch import nn

    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    made = [example(rng) for _ in range(count)]
    inputs = [networks.scaled(name, networks.without_baseline(lead)) for lead, _ in made]
    x = torch.tensor(np.array(inputs))
    y = torch.tensor(np.array([truth for _, truth in made]), dtype=torch.float32)
    layers, width = [], 1
    for channels, taps, stride, dilation in networks.LAYERS[name]:
        margin = ((taps - 1) * dilation + 1 - stride) // 2
        layers.append(nn.Conv1d(width, channels, taps, stride, margin, dilation))
        width = channels
    norms = [nn.BatchNorm1d(layer.out_channels) for layer in layers]
    head = nn.Conv1d(width, y.shape[1], 1)
    parts = [part for pair in zip(layers, norms, strict=True) for part in (*pair, nn.ReLU())]
    network = nn.Sequential(*parts, head)
    size = 96 // x.shape[1]
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, epochs * (count // size))
    for epoch in range(epochs):
        total = 0.0
        for batch in torch.randperm(count)[: count // size * size].view(-1, size):
            leads = x[batch] * torch.sign(torch.randn(size, x.shape[1], 1))
            odds = network(leads.view(-1, 1, SAMPLES)).view(size, x.shape[1], *y.shape[1:])
            # The leads are read alone and together.
            odds = torch.cat([odds, odds.mean(dim=1, keepdim=True)], dim=1)
            truth = y[batch][:, None].expand_as(odds)
            known = ~truth.isnan()
            loss = nn.functional.binary_cross_entropy_with_logits(odds[known], truth[known])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            total += loss.item()
        print(f"{name}, epoch {epoch + 1}: loss {total / (count // size):.4f}", flush=True)
    network.eval()
    weights = {f"{name} weights": head.weight[:, :, 0].T, f"{name} biases": head.bias}
    for number, pair in enumerate(zip(layers, norms, strict=True)):
        fused = nn.utils.fuse_conv_bn_eval(*pair)
        weights[f"{name} weights {number}"] = fused.weight.permute(2, 1, 0).flatten(0, 1)
        weights[f"{name} biases {number}"] = fused.bias
    return {key: value.detach().numpy().astype(np.float16) for key, value in weights.items()}


def rebuild(sources: Sources, names: list[str]) -> None:
    weights = dict(np.load(networks.WEIGHTS_FILE)) if networks.WEIGHTS_FILE.exists() else {}
    if "seconds" in names:
        examples = SecondsExamples(sources)
        weights |= train("seconds", examples, 70_000, 8)
    if "p_waves" in names:
        weights |= train("p_waves", PWaveExamples(sources), 24_000, 5)
    np.savez_compressed(networks.WEIGHTS_FILE, **weights)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs=4, type=Path)
    parser.add_argument("--only", choices=list(networks.LAYERS))
    given = parser.parse_args()
    warnings.simplefilter("ignore", ecglib.EcgWarning)
    chosen = [given.only] if given.only else list(networks.LAYERS)
    rebuild(Sources(*given.folders), chosen)
