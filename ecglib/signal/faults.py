"""What can be wrong with a recording, as a code with data, and the sentence made from each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

_CHECK_RATE = "Check the sampling rate (fs)."
_CHECK_UNIT = "Check the unit (units), or the gain or scale in the file."
_SENTENCES = {
    "flat line": "Every lead is a flat line. Check the recording.",
    "no ECG": "The signal is not an ECG: it has no QRS complexes, and looks like a test signal, a "
    "pulse wave or noise (or a slow ventricular flutter). Check which channel was exported, and "
    "its sampling rate.",
    "no heartbeat": "The recording ({seconds:.3g} s at {fs:g} Hz) shows no heartbeat: the signal "
    f"looks like noise, so it has no heart rate. {_CHECK_RATE}",
    "too few beats": "The recording ({seconds:.3g} s at {fs:g} Hz) has too few beats ({count} "
    f"found), so it has no heart rate. {_CHECK_RATE}",
    "too noisy": "The recording is too noisy to read. Check the electrodes, keep still, and record "
    "it again.",
    "no beats": "No heartbeat was found: the heart may have stopped, or an electrode may be off. "
    "Check the electrodes, and record it again.",
    "too short": "{seconds:.2g} s is too short to judge a rhythm. Record 10 s.",
    "child": "The models and limits are those of adults, and do not hold for a child.",
    "slow sampling": f"{{fs:g}} Hz is too slow to read an ECG: 100 Hz is needed. {_CHECK_RATE}",
    "cut": "The file is damaged or cut short: it could be read only up to {end:.0f} s.",
    "implausible rate": f"{{fs:g}} Hz is implausible for an ECG. {_CHECK_RATE}",
    "implausible heart rate": "{fs:g} Hz implies a heart rate of {rate:.0f} a minute. "
    + _CHECK_RATE,
    "rate too high": "The waves are too brief for an adult's heart: {fs:g} Hz may be more than the "
    f"true rate. {_CHECK_RATE}",
    "rate too low": "The waves are too long for a human heart: {fs:g} Hz may be less than the true "
    f"rate. {_CHECK_RATE}",
    "implausible size": "The amplitude is implausibly {size}: beats span {span:g} mV in lead "
    f"{{leads}}. {_CHECK_UNIT}",
    "wrong unit": "The amplitude is implausibly {size}: beats span {span:g} mV in lead {leads}, "
    f"as if the unit were 1000 times too {{size}}. {_CHECK_UNIT}",
    "unusual size": "The amplitude is unusually {size}: {multiple:.2g} times the usual. "
    + _CHECK_UNIT,
    "flat lead": "Lead {leads} is flat: an electrode may have been off.",
    "silent lead": "Lead {leads} shows almost no heartbeat: an electrode may have been off.",
    "dropout": "Lead {leads} is flat in part, as from {first:.1f} s to {last:.1f} s: the signal is "
    "missing there.",
    "saturated": "Lead {leads} is saturated: its peaks are cut off.",
    "hum": "Mains hum at {hertz} Hz reaches {size:.2g} mV in lead {leads}. Remove it with a notch "
    "filter.",
    "offset": "The baseline of lead {leads} lies at {level:.4g} mV: an electrode offset (DC). "
    "Subtract each lead's mean.",
    "noise": "The signal is noisy, by {size:.2g} mV in lead {leads}, as from muscle tremor or poor "
    "electrode contact.",
    "wander": "The baseline wanders by {size:.2g} mV in lead {leads}, as from movement or a loose "
    "electrode. Remove the drift with a high-pass filter.",
    "spike": "Lead {leads} reaches {level:.0f} mV at {time:.1f} s: an artefact, or a code for a "
    "missing sample. Choose a segment without that (start, seconds).",
    "contradiction": "The limb leads contradict each other: they break Einthoven's and "
    "Goldberger's equations (such as III = II − I), so leads may be out of order, inverted, "
    "scaled or from different times. Check the export.",
    "identical": "Leads {leads} are identical: copies of one lead. Export each lead's own signal.",
    "copied": "Leads look like copies of one lead. Export each lead's own signal.",
    "right leg swapped": "Lead {leads} is almost flat, as when an arm's electrode is swapped with "
    "the right leg's. Check the electrodes.",
    "inverted": "The ECG looks inverted: every lead is upside down. Check the polarity of the "
    "export, or which way round the electrodes were.",
    "some inverted": "Some leads look inverted against the others, as when electrodes are swapped. "
    "Check their polarity and order.",
    "arms swapped": "Lead I looks inverted: the arm electrodes may be swapped (or the heart lies "
    "to the right). Check the limb electrodes.",
    "arm and leg swapped": "Lead II looks inverted: the right arm's electrode may be swapped with "
    "the left leg's. Check the limb electrodes.",
    "chest order": "The chest leads look reversed, swapped or misplaced. Check the order of "
    "V1 to V6.",
    "different times": "The limb and chest leads are not simultaneous: their beats come from "
    "different times, as on a printed page. Export all leads over the same seconds.",
    "filtered": "The waves look bent by a filter, as in a monitor's mode, which can fake or hide "
    "ST changes. Record with the diagnostic band: from 0.05 Hz, to 40 Hz or more.",
    "distorted": "The ECG does not resemble the training data: a rare condition, or a fault in its "
    "leads, gain or filters. Look at the tracing before you trust a verdict.",
}
#: With one of these, no time or rate can be trusted.
TIMING_FAULTS = {"implausible rate", "implausible heart rate", "rate too high", "rate too low"}
#: These say only that the beats are unlike those of the standard leads.
SHAPE_FAULTS = {"inverted", "some inverted", "arms swapped", "arm and leg swapped", "chest order"}
SHAPE_FAULTS |= {"unusual size", "filtered", "distorted"}


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with a recording. `str` gives it as a sentence, with a remedy.

    A `fatal` fault forbids any verdict. `span` gives the seconds of an example, if only a part of
    the recording has the fault.
    """

    code: str
    leads: tuple[str, ...] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    fatal: bool = False
    span: tuple[float, float] | None = None

    def later(self, seconds: float) -> "Fault":
        """With its times on the clock of a recording that began so many seconds earlier."""
        times = {
            key: self.data[key] + seconds for key in self.data.keys() & {"first", "last", "time"}
        }
        span = self.span and (self.span[0] + seconds, self.span[1] + seconds)
        return replace(self, data={**self.data, **times}, span=span)

    def __str__(self) -> str:
        sentence = _SENTENCES[self.code].format(leads=", ".join(self.leads), **self.data)
        if not self.span:
            return sentence
        first, last = self.span
        return f"In a part of the recording, as from {first:.0f} s to {last:.0f} s: {sentence}"
