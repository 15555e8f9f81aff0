"""What `interpret` says of one recording."""

import math
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ecglib.labels import STATEMENTS, in_words
from ecglib.models.model import NOT_A_DEVICE, Card
from ecglib.reading import episodes as rules
from ecglib.reading import findings, variability
from ecglib.reading.analysis import Analysis
from ecglib.reading.conclusion import Conclusion
from ecglib.reading.inputs import Part
from ecglib.reading.rules import RESTING_SECONDS, unreadable_note
from ecglib.reading.statements import (
    ABNORMAL,
    UNCERTAIN,
    Statement,
    sentence,
    span_in_words,
    summary_of,
)
from ecglib.reading.windows import WINDOW_SECONDS, Window, reading_model, window_spacing
from ecglib.record import Record
from ecglib.signal.faults import Fault
from ecglib.signal.measurement import MEASUREMENTS

_VALIDATION = ("threshold", "sensitivity", "specificity", "ppv", "patients")
_BLANK = dict.fromkeys([*MEASUREMENTS, *rules.BURDENS, *variability.NAMES], math.nan)
_UNSEEN = {
    "limb": "Only the limb leads were read. They can only hint at an anterior or posterior "
    "infarct, and show little of hypertrophy or of ST-T changes in the chest leads.",
    "single": "Only the rhythm was read, so normal means a normal rhythm only. One lead, or a "
    "monitor's leads, cannot show an infarct, ischaemia, hypertrophy or the heart's axis.",
}
_HIDING = {"PACE": "a pacemaker", "CLBBB": "a left bundle branch block"}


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
    _analysis: Analysis | None
    _found: Conclusion
    #: What is wrong with the signal. Each has a `code`, and `str` gives its sentence.
    faults: list[Fault]
    _windows: tuple[Window, ...] = ()

    @property
    def summary(self) -> str:
        """One of "normal", "abnormal", "uncertain" and "unreadable"."""
        return summary_of(self._found.statements) if self._found.statements else "unreadable"

    @property
    def conclusion(self) -> str:
        """The summary in one line, with its reasons, the gravest first."""
        if self.summary == "unreadable":
            return f"Unreadable. {self.faults[0]}"
        part = f" (read {span_in_words(self.start, self.stop)})" * self._part.is_partial
        return sentence(self.statements, self.model or "single") + part

    @cached_property
    def statements(self) -> list[Statement]:
        """What the conclusion says: each has a `code`, a `text`, and its `start` and `stop`."""
        return [statement.later(self.start) for statement in self._found.statements]

    @property
    def rhythm(self) -> str:
        """The prevailing rhythm in words, with any ventricular one; or "undetermined"."""
        return self._found.rhythm.words

    @property
    def rhythm_code(self) -> str:
        """The prevailing rhythm's code, such as "SR", "AFIB" or "VT"; empty if undetermined."""
        return self._found.rhythm.code

    @cached_property
    def measurements(self) -> pd.Series:
        """As from `measure`. The rate is of all the readable time, and the rest of `window`."""
        return pd.Series(self._found.measurements)

    @cached_property
    def findings(self) -> pd.DataFrame:
        """A row to each of PTB-XL's codes, those that are reported first.

        `name`, `kind` (rhythm, diagnostic or form), the model's `probability`, and `called`:
        whether it is reported. A reported one has its `source` ("rule" or "model"), and the
        `start` and `stop` of its evidence. `threshold`, `sensitivity`, `specificity`, `ppv` and
        `patients` come from the validation of that rule or model.
        """
        called, scores, card = self._called, self._found.probabilities, self.card
        codes = [*called, *sorted(scores.keys() - called, key=lambda code: (-scores[code], code))]
        rest = len(codes) - len(called)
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
        columns["source"] = [own.source for own in called.values()] + [""] * rest
        for key in ("start", "stop"):
            columns[key] = np.array(
                [getattr(own, key) for own in called.values()] + [np.nan] * rest
            )
        return pd.DataFrame(columns, pd.Index(codes, name="code"))

    @cached_property
    def _called(self) -> dict[str, Statement]:
        called = {own.code: own for own in self.statements if own.called}
        window = self._found.window
        if window and self.summary == "normal" and window.model != "single":
            start, stop = self.start + window.start, self.start + window.stop
            called["NORM"] = Statement("NORM", in_words("NORM"), "remark", "model", start, stop)
        return called

    @cached_property
    def beats(self) -> pd.DataFrame:
        """A row to each beat: its `time`, its `sample` in the file, its `kind` and its `family`.

        The kind is N, S (supraventricular premature), V (ventricular) or Q (paced, or in noise).
        Beats of one family have one shape.
        """
        own, fs = self._analysis if self.statements else None, self._part.source.fs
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
        rows = [
            (rules.EPISODES[code][0], self.start + start, self.start + stop)
            + (rules.EPISODES[code][1], code, rate)
            for code, start, stop, rate, _ in self._found.episodes
        ]
        table = pd.DataFrame(rows, columns=["kind", "start", "stop", "name", "code", "rate"])
        return table.astype(dict.fromkeys(["start", "stop", "rate"], float))

    @cached_property
    def variability(self) -> pd.Series:
        """`mean_nn`, `sdnn`, `rmssd` (ms), `pnn50` (%), `lf` and `hf` (ms²), between normal beats.

        A figure that the length or the rhythm cannot support is NaN.
        """
        own, fs = self._analysis, self._part.source.fs
        if not own or self.summary == "unreadable":
            return pd.Series(math.nan, list(variability.NAMES))
        normal = rules.normal_intervals(own, self._found.episodes)
        return pd.Series(variability.variability(np.round(own.times * fs).astype(int), normal, fs))

    @cached_property
    def burdens(self) -> pd.Series:
        """The `seconds` read, the % of them `readable`, the counts of beats, and burdens in %."""
        if not self._analysis or self.summary == "unreadable":
            return pd.Series({"seconds": self.stop - self.start}, list(rules.BURDENS), float)
        return pd.Series(rules.burdens(self._analysis, self._found.episodes), dtype=float)

    @property
    def running_rate(self) -> np.ndarray:
        """For each second from `start`, the rate over the ten around it; NaN if unreadable."""
        return rules.running_rate(self._analysis) if self._analysis else np.empty(0)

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
        window = self._found.window
        return (self.start + window.start, self.start + window.stop) if window else None

    @property
    def windows(self) -> list[tuple[float, float]]:
        """Start and stop of every window whose waves were read."""
        return [(self.start + own.start, self.start + own.stop) for own in self._windows]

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
        return self._found.window.model if self._found.window else ""

    @property
    def leads(self) -> tuple[str, ...]:
        """The leads that the model read. The beats are found on all leads."""
        return self._found.window.leads if self._found.window else ()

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
        part = [f"Only the part {span_in_words(self.start, self.stop)} was read."]
        lost = unreadable_note(self._found.episodes, self.start) if self.statements else []
        return part * self._part.is_partial + lost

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
            f"With {_HIDING[code]}, infarcts and ischaemia cannot be read in the usual way: none "
            "is reported, and none is ruled out."
            for code in sorted(findings.HIDING_INFARCTS & self._called.keys())
            if self.model != "single"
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
                score = self._found.probabilities.get(own.code, math.nan)
                basis = "by rule" if own.source == "rule" else f"{score:.2f}"
                parts.append(f"{own.text} ({own.code} {basis})")
            elif own.level in (ABNORMAL, UNCERTAIN) and own.code != "fault":
                parts.append(own.text)
        return "; ".join(parts)

    def row(self, scores: bool = False) -> dict[str, Any]:
        """The reading as a row of `ecgbook interpret`; with `scores`, every code's probability."""
        row = self.refused_row(scores, " ".join(self.warnings))
        row |= {"summary": self.summary, "rhythm": self.rhythm, "findings": self._listed()}
        for figures in (self._found.measurements, self.burdens, self.variability):
            row |= {str(name): round(value, 2) for name, value in figures.items()}
        known = self._found.probabilities if scores else {}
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
