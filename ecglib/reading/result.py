"""What `interpret` says of one recording."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecglib.labels import STATEMENTS, in_words
from ecglib.models.model import NOT_A_DEVICE, Card
from ecglib.reading import variability
from ecglib.reading.episodes import BURDENS, EPISODES, UNREADABLE, Timeline, running_rate
from ecglib.reading.findings import HIDING_INFARCTS
from ecglib.reading.inputs import Part
from ecglib.reading.limits import RESTING_SECONDS
from ecglib.reading.statements import REMARK, Statement, sentence, span_in_words, summary_of
from ecglib.reading.windows import WINDOW_SECONDS, Window, reading_model, window_spacing
from ecglib.record import Record
from ecglib.signal.faults import Fault
from ecglib.signal.measurement import MEASUREMENTS

UNMEASURED = dict.fromkeys(MEASUREMENTS, math.nan)
_VALIDATION = ("threshold", "sensitivity", "specificity", "ppv", "patients")
_BLANK = dict.fromkeys([*MEASUREMENTS, *BURDENS, *variability.NAMES], math.nan)
_UNSEEN = {
    "limb": "Only the limb leads were read. They can only hint at an anterior or posterior "
    "infarct, and show little of hypertrophy or of ST-T changes in the chest leads.",
    "single": "Only the rhythm was read, so normal means a normal rhythm only. One lead, or a "
    "monitor's leads, cannot show an infarct, ischaemia, hypertrophy or the heart's axis.",
}
_MOST_UNREADABLE_PARTS = 8


class Rhythm(NamedTuple):
    """`code` is one of PTB-XL's, or "VT" or "VF"; it is empty if the rhythm is undetermined."""

    code: str = ""
    words: str = "undetermined"
    source: str = "rule"


@dataclass(frozen=True, eq=False, repr=False)
class Reading:
    """The beats, episodes, measurements and findings of one recording. Not a medical device.

    All times are seconds on the file's clock.

    Examples
    --------
    >>> import ecglib
    >>> from ecglib.datasets.simulator import simulate
    >>> reading = ecglib.interpret(simulate(rhythm="af", rate=90), leads="II")
    >>> reading.rhythm, bool(reading.findings.loc["AFIB", "called"])
    ('atrial fibrillation', True)
    """

    _part: Part
    #: What is wrong with the signal. Each has a `code`, and `str` gives its sentence.
    faults: list[Fault]
    _timeline: Timeline | None = None
    _probabilities: dict[str, float] = field(default_factory=dict)
    #: What the conclusion says: each has a `code`, a `text`, and its `start` and `stop`.
    statements: list[Statement] = field(default_factory=list)
    _rhythm: Rhythm = Rhythm()
    _measurements: dict[str, float] = field(default_factory=UNMEASURED.copy)
    _window: Window | None = None
    #: Start and stop of every window whose waves were read.
    windows: list[tuple[float, float]] = field(default_factory=list)

    @property
    def summary(self) -> str:
        """One of "normal", "abnormal", "uncertain" and "unreadable"."""
        return summary_of(self.statements) if self.statements else "unreadable"

    @property
    def conclusion(self) -> str:
        """The summary in one line, with its reasons, the gravest first."""
        if self.summary == "unreadable":
            return f"Unreadable. {self.faults[0]}"
        part = f" (read {span_in_words(self.start, self.stop)})" * self._part.is_partial
        return sentence(self.statements, self.model or "single") + part

    @property
    def rhythm(self) -> str:
        """The prevailing rhythm in words, with any ventricular one; or "undetermined"."""
        return self._rhythm.words

    @property
    def rhythm_code(self) -> str:
        """The prevailing rhythm's code, such as "SR", "AFIB" or "VT"; empty if undetermined."""
        return self._rhythm.code

    @cached_property
    def measurements(self) -> pd.Series:
        """As from `measure`. The rate is of all the readable time, and the rest of `window`."""
        return pd.Series(self._measurements)

    @cached_property
    def findings(self) -> pd.DataFrame:
        """A row to each of PTB-XL's codes, those that are reported first.

        `name`, `kind` (rhythm, diagnostic or form), the model's `probability`, and `called`:
        whether it is reported. A reported one has its `source` ("rule" or "model"), and the
        `start` and `stop` of its evidence. `threshold`, `sensitivity`, `specificity`, `ppv` and
        `patients` come from the validation of that rule or model.
        """
        called, scores, card = self._called, self._probabilities, self.card
        codes = [*called, *sorted(scores.keys() - called, key=lambda code: (-scores[code], code))]
        known = dict(card.thresholds) if card else {}
        for code, own in called.items():
            if card and own.source == "rule":
                known[code] = card.rules.get(code, {})
        columns = {
            "name": [STATEMENTS[code].name for code in codes],
            "kind": [STATEMENTS[code].kinds[0] for code in codes],
            "probability": np.array([scores.get(code, math.nan) for code in codes]),
            "called": np.arange(len(codes)) < len(called),
        }
        for key in _VALIDATION:
            columns[key] = np.array([known.get(code, {}).get(key, math.nan) for code in codes])
        rest = len(codes) - len(called)
        columns["source"] = [own.source for own in called.values()] + [""] * rest
        columns["start"] = np.array([own.start for own in called.values()] + [math.nan] * rest)
        columns["stop"] = np.array([own.stop for own in called.values()] + [math.nan] * rest)
        return pd.DataFrame(columns, pd.Index(codes, name="code"))

    @cached_property
    def _called(self) -> dict[str, Statement]:
        called = {own.code: own for own in self.statements if own.called}
        if self.window and self.summary == "normal" and self.model != "single":
            called["NORM"] = Statement("NORM", in_words("NORM"), REMARK, "model", *self.window)
        return called

    @cached_property
    def beats(self) -> pd.DataFrame:
        """A row to each beat: its `time`, its `sample` in the file, its `kind` and its `family`.

        The kind is N, S (supraventricular premature), V (ventricular) or Q (paced, or in noise).
        Beats of one family have one shape.
        """
        own = self._timeline.analysis if self._timeline and self.statements else None
        fs = self._part.source.fs
        times, kind, family = (own.times, own.kind, own.family) if own else np.empty((3, 0), int)
        samples = np.round((self.start + times) * fs).astype(int)
        return pd.DataFrame(
            {"time": samples / fs, "sample": samples, "kind": kind.astype(object), "family": family}
        )

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """A row to each episode: its `kind`, `start`, `stop`, `name`, `code` and `rate`.

        The kinds are af (with flutter), pause, block, ventricular, slow, fast and unreadable.
        """
        rows = []
        for code, start, stop, rate, _ in self._timeline.episodes if self._timeline else ():
            kind, name = EPISODES[code]
            rows.append((kind, self.start + start, self.start + stop, name, code, rate))
        table = pd.DataFrame(rows, columns=["kind", "start", "stop", "name", "code", "rate"])
        return table.astype(dict.fromkeys(["start", "stop", "rate"], float))

    @cached_property
    def variability(self) -> pd.Series:
        """`mean_nn`, `sdnn`, `rmssd` (ms), `pnn50` (%), `lf` and `hf` (ms²), between normal beats.

        A figure that the length or the rhythm cannot support is NaN.
        """
        if not (self._timeline and self.statements):
            return pd.Series(math.nan, list(variability.NAMES))
        fs, normal = self._part.source.fs, self._timeline.normal_intervals()
        samples = np.round(self._timeline.analysis.times * fs).astype(int)
        return pd.Series(variability.variability(samples, normal, fs))

    @cached_property
    def burdens(self) -> pd.Series:
        """The `seconds` read, the % of them `readable`, the counts of beats, and burdens in %."""
        if not (self._timeline and self.statements):
            return pd.Series({"seconds": self.stop - self.start}, list(BURDENS), float)
        return pd.Series(self._timeline.burdens, dtype=float)

    @property
    def running_rate(self) -> np.ndarray:
        """For each second from `start`, the rate over the ten around it; NaN if unreadable."""
        return running_rate(self._timeline.analysis) if self._timeline else np.empty(0)

    @property
    def start(self) -> float:
        """Where the part that was read begins. It ends at `stop`, in a recording of `length`."""
        return self._part.start

    @property
    def stop(self) -> float:
        return self.start + self._part.source.duration

    @property
    def length(self) -> float:
        return self._part.length

    @property
    def window(self) -> tuple[float, float] | None:
        """The most typical ten seconds, on which the waves were measured."""
        window = self._window
        return (self.start + window.start, self.start + window.stop) if window else None

    def strip(self, start: float, seconds: float) -> Record:
        """Up to `seconds` of the signal, from `start`."""
        return self._part.source.segment(max(start - self.start, 0), seconds)

    @cached_property
    def record(self) -> Record:
        """The part that was read, or its first hour."""
        return self.strip(self.start, RESTING_SECONDS)

    @property
    def model(self) -> str:
        """The model that read the waves: "twelve", "limb" or "single"; empty if none could."""
        return self._window.model if self._window else ""

    @property
    def leads(self) -> tuple[str, ...]:
        """The leads that the model read. The beats are found on all leads."""
        return self._window.leads if self._window else ()

    @property
    def card(self) -> Card | None:
        """The model's training data, scores and limits, and the rules' measured errors."""
        return None if self.summary == "unreadable" else reading_model(self.model or "single")[1]

    @property
    def doubts(self) -> list[str]:
        """What may be wrong with the file or its signal. The reader names a cut itself."""
        return [*self._part.warnings, *(str(own) for own in self.faults if own.code != "cut")]

    @property
    def coverage(self) -> list[str]:
        """Which part was read, and which parts of that could not be."""
        read = [f"Only the part {span_in_words(self.start, self.stop)} was read."]
        lost = self._timeline.of(*UNREADABLE) if self._timeline and self.statements else []
        longest = sorted(lost, key=lambda own: own.start - own.stop)[:_MOST_UNREADABLE_PARTS]
        parts = []
        for code, start, stop, *_ in sorted(longest, key=lambda own: own.start):
            span = span_in_words(self.start + math.floor(start), self.start + math.ceil(stop))
            parts.append(f"{EPISODES[code][1]} {span}")
        parts += [f"and {len(lost) - len(longest):,} shorter parts"] * (len(lost) > len(longest))
        unread = [f"Could not be read, and left out: {', '.join(parts)}."] if lost else []
        return read * self._part.is_partial + unread

    @property
    def notes(self) -> list[str]:
        """The limits of this reading: its `coverage`, and what its leads cannot show."""
        notes = self.coverage
        if self.summary == "unreadable":
            return notes
        notes += [_UNSEEN[self.model]] if self.model in _UNSEEN else []
        if every := window_spacing(self._part.source):
            notes.append(
                f"Every beat was read, but the waves on {WINDOW_SECONDS} s in every {every:g} s."
            )
        return notes + [
            f"With {words}, infarcts and ischaemia cannot be read in the usual way: none "
            "is reported, and none is ruled out."
            for code, words in HIDING_INFARCTS.items()
            if code in self._called and self.model != "single"
        ]

    @property
    def warnings(self) -> list[str]:
        """The `doubts`, and then the `notes`."""
        return [*self.doubts, *self.notes]

    def _listed(self) -> str:
        """Each reported finding with its code and probability, and what else is not normal."""
        parts = []
        for own in [*self.statements, *filter(None, [self._called.get("NORM")])]:
            if own.called:
                score = self._probabilities.get(own.code, math.nan)
                basis = "by rule" if own.source == "rule" else f"{score:.2f}"
                parts.append(f"{own.text} ({own.code} {basis})")
            elif own.level != REMARK and own.code != "fault":
                parts.append(own.text)
        return "; ".join(parts)

    def row(self, scores: bool = False) -> dict[str, Any]:
        """The reading as a row of `ecgbook interpret`; with `scores`, every code's probability."""
        row = self.refused_row(scores, " ".join(self.warnings))
        row |= {"summary": self.summary, "rhythm": self.rhythm, "findings": self._listed()}
        for figures in (self._measurements, self.burdens, self.variability):
            row |= {str(name): round(value, 2) for name, value in figures.items()}
        known = self._probabilities if scores else {}
        return row | {f"score_{code}": score for code, score in known.items()}

    @staticmethod
    def refused_row(scores: bool, reason: str) -> dict[str, Any]:
        """The row of a file that could not be opened."""
        row = {"summary": "unreadable", "rhythm": "", "findings": "", **_BLANK, "warnings": reason}
        return row | {f"score_{code}": math.nan for code in STATEMENTS if scores}

    def __repr__(self) -> str:
        measured = self.measurements.dropna().items()
        figures = ", ".join(f"{name} {value:.3g}" for name, value in measured)
        return "\n".join(filter(None, [self.conclusion, figures, *self.warnings, NOT_A_DEVICE]))

    def _repr_html_(self) -> str:
        conclusion, *rest = map(escape, repr(self).splitlines())
        return f"<p><strong>{conclusion}</strong></p><p>{'<br>'.join(rest)}</p>"
