"""The overview of a long recording: its rate, episodes, hours, intervals and shapes of beats."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecglib._util.style import BLUE, GREY, INK, ORANGE, VERMILION, subplots
from ecglib.display.page import image_html
from ecglib.reading import limits
from ecglib.reading.episodes import EPISODES
from ecglib.reading.result import Reading
from ecglib.reporting.sheets import Sheet, Trace, sheet
from ecglib.reporting.tracings import rhythm_leads
from ecglib.signal.readable import merged, overlapping

SHORTEST_SECONDS = 120
MOST_FAMILIES = 48
_KINDS = {
    "ventricular": ("ventricular", VERMILION),
    "pause": ("pause", VERMILION),
    "block": ("AV block", VERMILION),
    "af": ("fibrillation", ORANGE),
    "fast": ("fast", BLUE),
    "slow": ("slow", BLUE),
    "unreadable": ("unreadable", GREY),
}
_COLUMNS_OF_A_CHART, _BEATS_AVERAGED = 720, 7
_BEFORE_SECONDS, _BEAT_SECONDS = 0.3, 0.8


class Family(NamedTuple):
    """`kinds` counts its beats by kind, and `first` is the time of the first."""

    sheet: Sheet
    kinds: dict[str, int]
    first: float


class Holter:
    """Only the table of beats and a value to each second are held, never the whole signal."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.episodes = reading, reading.episodes
        self.duration = reading.stop - reading.start
        self.rate = pd.Series(rates := reading.running_rate, reading.start + np.arange(len(rates)))
        #: The seconds to a row of `table`.
        self.period = 3600 if self.duration > 3600 else 300

    def _spans(self, kind: str) -> np.ndarray:
        return merged(
            self.episodes.loc[self.episodes["kind"] == kind, ["start", "stop"]].to_numpy()
        )

    def episode_counts(self) -> pd.DataFrame:
        """A row to each name of episode, the gravest kind first."""
        table = self.episodes.assign(seconds=self.episodes["stop"] - self.episodes["start"])
        groups = table.groupby("name")["seconds"]
        longest = table.loc[groups.idxmax()].set_index("name")
        longest = longest.assign(number=groups.size(), total=groups.sum())
        return longest.sort_values("code", key=lambda codes: codes.map(list(EPISODES).index))

    def table(self) -> pd.DataFrame:
        """A row to each `period`: the beats, the rate, and the seconds of two kinds of episode."""
        reading, beats = self.reading, self.reading.beats
        count = max(1, int(np.ceil((self.duration - 0.1 * self.period) / self.period)))
        edges = np.r_[reading.start + self.period * np.arange(count), reading.stop]
        rows = np.minimum(np.arange(len(self.rate)) // self.period, count - 1)
        table = self.rate.groupby(rows).agg(["min", "mean", "max"])
        times = {kind: beats["time"][beats["kind"] == kind] for kind in "VS"}
        times |= {"beats": beats["time"], "pauses": self.episodes.query("kind == 'pause'")["start"]}
        for name, own in times.items():
            table[name] = np.histogram(np.clip(own, edges[0], edges[-1]), edges)[0]
        for kind in ("af", "unreadable"):
            spans = self._spans(kind)
            table[kind] = np.diff([np.diff(spans.clip(max=edge)).sum() for edge in edges])
        return table.assign(start=edges[:-1], stop=edges[1:])

    def timeline(self) -> str:
        """The rate above the episodes, as an image."""
        unit, name = (3600, "hours") if self.duration > 7200 else (60, "minutes")
        figure, (top, bottom) = subplots(2, sharex=True, figsize=(7, 3.9), height_ratios=[3, 2])
        step = max(1, round(self.duration / _COLUMNS_OF_A_CHART))
        rate = self.rate.groupby(np.arange(len(self.rate)) // step).agg(["min", "mean", "max"])
        time = (self.reading.start + (rate.index + 0.5) * step) / unit
        top.fill_between(time, rate["min"], rate["max"], color=BLUE, alpha=0.3, lw=0)
        top.plot(time, rate["mean"], color=INK, lw=0.8)
        for limit in (limits.SLOWEST_RATE, limits.FASTEST_RATE):
            top.axhline(limit, color=GREY, ls=":", lw=0.8)
        top.set(ylabel="beats a minute", xlim=(self.reading.start / unit, self.reading.stop / unit))
        least = self.duration / _COLUMNS_OF_A_CHART  # or a pause in a day would not be seen
        for row, (kind, (_, colour)) in enumerate(_KINDS.items()):
            spans = self._spans(kind)
            spans[:, 1] = np.maximum(spans[:, 1], spans[:, 0] + least)
            bars = [(start / unit, (stop - start) / unit) for start, stop in merged(spans)]
            bottom.broken_barh(bars, (row - 0.35, 0.7), color=colour, lw=0)
        bottom.set_yticks(range(len(_KINDS)), [words for words, _ in _KINDS.values()])
        bottom.set(ylim=(len(_KINDS) - 0.5, -0.5), xlabel=f"{name} from the start of the recording")
        bottom.grid(axis="y")
        return image_html(figure, "The heart rate through the recording, above its episodes.")

    def poincare(self) -> str:
        """Each interval against the one before it, as an image."""
        times, kinds = self.reading.beats["time"].to_numpy(), self.reading.beats["kind"].to_numpy()
        whole = ~overlapping(times[:-2], times[2:], self._spans("unreadable"))
        normal = (kinds[:-2] == "N") & (kinds[1:-1] == "N") & (kinds[2:] == "N")
        intervals = np.round(1000 * np.diff(times) / 4) * 4
        pairs = intervals[:-1] + 1j * intervals[1:]
        figure, axes = subplots(figsize=(3.6, 3.9))
        for own, colour, words in ((~normal, VERMILION, "other"), (normal, BLUE, "normal beats")):
            dots = np.unique(pairs[own & whole])
            axes.plot(dots.real, dots.imag, ".", color=colour, ms=2, mew=0, label=words)
        most = np.clip(np.abs(pairs[whole].real).max(initial=0) + 100, 1200, 3000)
        axes.set(xlim=(0, most), ylim=(0, most), aspect=1)
        axes.set(xlabel="interval (ms)", ylabel="next interval (ms)")
        figure.legend(loc="outside upper center", ncols=2, markerscale=5, reverse=True)
        return image_html(figure, "A Poincaré plot of the intervals between beats.")

    def family_sizes(self) -> pd.Series:
        """The beats of each family, the largest first. Beats in noise have none."""
        return self.reading.beats["family"].value_counts().drop(-1, errors="ignore")

    def families(self) -> Iterator[Family]:
        """The median of a few beats, spread over the recording, of each of the largest families."""
        reading, beats = self.reading, self.reading.beats
        for family in self.family_sizes().index[:MOST_FAMILIES]:
            own = beats[beats["family"] == family]
            starts = own["time"].to_numpy() - _BEFORE_SECONDS
            starts = starts.clip(reading.start, reading.stop - _BEAT_SECONDS - 0.01)
            chosen = np.unique(np.linspace(0, len(own) - 1, _BEATS_AVERAGED).round().astype(int))
            strips = [reading.strip(start, _BEAT_SECONDS) for start in starts[chosen]]
            fs, rows = strips[0].fs, []
            for lead in rhythm_leads(strips[0]):
                values = np.array([strip[lead][: int(_BEAT_SECONDS * fs) - 1] for strip in strips])
                values -= np.median(values, axis=1, keepdims=True)
                rows.append([Trace(lead, np.median(values, axis=0), fs)])
            kinds = own["kind"].value_counts().to_dict()
            yield Family(sheet(rows, _BEAT_SECONDS, 50), kinds, own["time"].iloc[0])
