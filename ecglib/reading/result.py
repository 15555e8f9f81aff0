"""What `interpret` says of one ECG."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from ecglib.labels import STATEMENTS
from ecglib.models.model import NOT_A_DEVICE, Card
from ecglib.record import Record


@dataclass(frozen=True, eq=False, repr=False)
class Reading:
    """The rhythm, measurements and findings of one ECG. Not a medical device.

    Attributes
    ----------
    summary : {"normal", "abnormal", "uncertain", "unreadable"}
        From one lead, "normal" means a normal rhythm only.
    conclusion : str
        The summary in one line, with its reasons.
    rhythm : str
        In words; "undetermined" if no rhythm was called.
    findings : DataFrame
        Indexed by PTB-XL's codes, those that are called first: `name`, `kind` (rhythm, diagnostic
        or form), `probability` and `called`. For a finding that was validated, `threshold`, and
        the `sensitivity`, `specificity`, `ppv` and `patients` of that validation. If the ECG is
        unreadable nothing is called, and there are no rows unless noise alone is the cause.
    measurements : Series
        As from `measure`, but with no PR interval or P axis where the rhythm has no P waves.
    doubts : list of str
        What may be wrong with the file or its signal.
    notes : list of str
        The limits of this reading: what its leads cannot show, and which part was read.
    record : Record
        The part that was judged, which begins `start` seconds into the recording.
    leads : tuple of str
        The leads that the model read.
    card : Card or None
        The model's training data, scores and limits.

    Examples
    --------
    >>> import ecglib
    >>> from ecglib.datasets.simulator import simulate
    >>> reading = ecglib.interpret(simulate(rhythm="af", rate=90), leads="II")
    >>> reading.rhythm, bool(reading.findings.loc["AFIB", "called"])
    ('atrial fibrillation', True)
    """

    summary: str
    conclusion: str
    rhythm: str
    findings: pd.DataFrame
    measurements: pd.Series
    record: Record
    start: float = 0.0
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    leads: tuple[str, ...] = ()
    card: Card | None = None

    @property
    def warnings(self) -> list[str]:
        """The `doubts`, and then the `notes`."""
        return [*self.doubts, *self.notes]

    def _called(self) -> list[str]:
        called = self.findings[self.findings["called"]]
        shown = zip(called["name"], called.index, called["probability"], strict=True)
        return [f"{name} ({code} {probability:.2f})" for name, code, probability in shown]

    def row(self, scores: bool = False) -> dict[str, Any]:
        """The reading as a row of `ecgbook interpret`; with `scores`, every code's probability."""
        words = {"summary": self.summary, "rhythm": self.rhythm}
        words["findings"] = "; ".join(self._called())
        row = words | self.measurements.round(2).to_dict() | {"warnings": " ".join(self.warnings)}
        if scores:
            known = self.findings["probability"].to_dict()
            row |= {f"score_{code}": known.get(code, float("nan")) for code in STATEMENTS}
        return row

    def __repr__(self) -> str:
        measured = self.measurements.dropna().items()
        figures = ", ".join(f"{name} {value:.3g}" for name, value in measured)
        lines = [self.conclusion, figures, "; ".join(self._called()), *self.warnings, NOT_A_DEVICE]
        return "\n".join(filter(None, lines))

    def _repr_html_(self) -> str:
        conclusion, *rest = map(escape, repr(self).splitlines())
        return f"<p><strong>{conclusion}</strong></p><p>{'<br>'.join(rest)}</p>"
