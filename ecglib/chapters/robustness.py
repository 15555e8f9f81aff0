"""Methods trained on clean records, and tested on damaged records of unseen patients."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ecglib.datasets.simulator.noise import add_noise
from ecglib.datasets.tasks import Task
from ecglib.evaluation.extraction import extract
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.splits import patient_folds
from ecglib.evaluation.study import Study
from ecglib.leads import LIMB, canonical
from ecglib.methods.base import Method
from ecglib.record import Record, Records
from ecglib.signal.filters import resample

_OPEN_INPUT_MILLIVOLTS = 0.02
_TRADES = {"II": "III", "III": "II", "aVR": "aVL", "aVL": "aVR"}


def slow_down(record: Record, rate: float) -> Record:
    """As if recorded at `rate` Hz and stored at its own rate, so that the header hides it."""
    if rate >= record.fs:
        return record
    signal = resample(resample(record.signal, record.fs, rate), rate, record.fs)
    return record.replace(signal=signal[:, : record.signal.shape[1]])


def shorten(record: Record, seconds: float) -> Record:
    """Only the first `seconds`."""
    return record.segment(0, seconds)


def amplify(record: Record, gain: float) -> Record:
    """Every lead multiplied by `gain`, as by a wrong calibration."""
    return record.replace(signal=record.signal * gain)


def drop_lead(record: Record, lead: str) -> Record:
    """The record without this lead, as when an export leaves it out."""
    return record.select([name for name in record.leads if name != canonical(lead)])


def disconnect_lead(record: Record, lead: str, seed: int = 0) -> Record:
    """This lead replaced by 20 µV of noise: it is in the file and not flat, but holds no ECG."""
    silence = record.replace(signal=np.zeros_like(record.signal))
    # The heart's own signal seeds the noise, so that no two records get the same.
    seed += int(record.fingerprint()[:8], 16)
    noise = add_noise(silence, "muscle", _OPEN_INPUT_MILLIVOLTS, seed).signal
    lost = np.array(record.leads)[:, None] == canonical(lead)
    return record.replace(signal=np.where(lost, noise, record.signal))


def swap_arms(record: Record) -> Record:
    """The arm electrodes exchanged: I is inverted, II trades with III and aVR with aVL.

    The chest leads are measured against the mean of the limbs, which does not change.
    """
    rows = [record.select([_TRADES.get(lead, lead)]).signal[0] for lead in record.leads]
    signs = [[-1 if lead == "I" else 1] for lead in record.leads]
    return record.replace(signal=np.multiply(rows, signs))


def _noisy(record: Record, millivolts: float, seed: int, kind: str) -> Record:
    return add_noise(record, kind, millivolts, seed)


def _lose(record: Record, level: str, seed: int) -> Record:
    lead, how = level.split()
    return drop_lead(record, lead) if how == "absent" else disconnect_lead(record, lead, seed)


@dataclass(frozen=True)
class Damage:
    """One kind of damage: ``apply(record, level, seed)``, and the levels to try it at.

    `levels` run from mild to severe; `few` are those for a quick run.
    """

    apply: Callable[[Record, Any, int], Record]
    axis: str
    levels: tuple[Any, ...]
    few: tuple[Any, ...]
    unit: str = ""

    def named(self, level: Any) -> str:
        """A level with its unit."""
        return f"{level}{self.unit}"

    def at(self, level: Any, seed: int = 0) -> Callable[[Record], Record]:
        """This damage at one level, as a function of the record alone."""
        return lambda record: self.apply(record, level, seed)


DAMAGES = {
    "baseline wander": Damage(
        partial(_noisy, kind="wander"), "wander (mV RMS)", (0.1, 0.2, 0.5, 1, 2), (1,), " mV"
    ),
    "mains hum": Damage(
        partial(_noisy, kind="mains"),
        "hum (mV RMS)",
        (0.01, 0.02, 0.05, 0.2, 0.5),
        (0.02, 0.2),
        " mV",
    ),
    "muscle noise": Damage(
        partial(_noisy, kind="muscle"),
        "noise (mV RMS)",
        (0.01, 0.02, 0.05, 0.1, 0.2),
        (0.02, 0.1),
        " mV",
    ),
    "sampling rate": Damage(
        lambda record, rate, _: slow_down(record, rate),
        "true sampling rate (Hz)",
        (500, 250, 150, 100, 50),
        (50,),
        " Hz",
    ),
    "record length": Damage(
        lambda record, seconds, _: shorten(record, seconds),
        "length (s)",
        (9, 7, 5, 3),
        (5,),
        " s",
    ),
    "gain error": Damage(
        lambda record, gain, _: amplify(record, gain), "gain", (0.9, 1.1, 0.5, 2), (0.5,), "×"
    ),
    "a lost lead": Damage(
        _lose,
        "lead, and how it is lost",
        ("III absent", "V2 absent", "V2 noise", "V5 noise", "II noise"),
        ("V2 absent", "V2 noise"),
    ),
    "swapped arm electrodes": Damage(
        lambda record, *_: swap_arms(record), "arm electrodes", ("swapped",), ("swapped",)
    ),
}


def possible_on(record: Record) -> dict[str, Damage]:
    """Those of `DAMAGES` that can happen to a record with these leads."""
    limb = set(record.leads) & set(LIMB)
    possible = {
        "a lost lead": "V2" in record.leads and len(record.leads) > 1,
        "swapped arm electrodes": len(limb) > 1 or limb == {"I"},
    }
    return {name: damage for name, damage in DAMAGES.items() if possible.get(name, True)}


SECONDS = 10.0
UNDEFINED = Estimate(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Outcome:
    """One method's answers, if it gave any, and the reason for each record that it declined."""

    answers: Predictions | None
    declined: dict[str, str]

    @property
    def declined_share(self) -> float:
        answered = 0 if self.answers is None else len(self.answers.frame)
        return len(self.declined) / (len(self.declined) + answered)

    def estimate(self, metric: str) -> Estimate:
        """A score over the records answered; undefined unless they are most, and of each class."""
        if self.answers is None or self.declined_share > 0.5:
            return UNDEFINED
        if not self.answers.confusion().to_numpy().sum(axis=1).all():
            return UNDEFINED
        return self.answers.estimate(metric)

    def changed_share(self, clean: "Outcome") -> float:
        """The share of all records that get another prediction than they do when clean."""
        if self.answers is None or clean.answers is None:
            return 0.0
        both = pd.merge(self.answers.frame, clean.answers.frame, on="record")
        changed = (both["predicted_x"] != both["predicted_y"]).sum()
        return float(changed / (len(self.answers.frame) + len(self.declined)))


def _strips(task: Task) -> Task:
    return replace(task, records=Records(one.load().segment(0, SECONDS) for one in task.records))


class StressTest:
    """Fits each study's method in the same five folds of patients, on clean records only.

    `tested` is the first 10 s of one record each from a seeded sample of `patients` patients,
    among the records that every method takes. Each is scored by the fold that left it out.
    """

    def __init__(self, studies: Mapping[str, Study], task: Task, patients: int, seed: int) -> None:
        self.studies, self.task = studies, task
        taken = [{record.name for record in study.task.records} for study in studies.values()]
        common = set.intersection(*taken)
        shared = task.take([record.name in common for record in task.records])
        sample = shared.first_records().sample(patients, seed)
        self.tested = _strips(sample)
        splits = patient_folds(task.labels, task.patients, seed, repeats=1)
        self.left_out = [task.patients[split.test] for split in splits]
        self.models: dict[str, list[Method]] = {
            name: [study.take(~np.isin(study.patients, out)).fitted() for out in self.left_out]
            for name, study in studies.items()
        }

    def score(self, damage: Callable[[Record], Record] | None = None) -> dict[str, Outcome]:
        """Every method's outcome on the tested records, after `damage` if one is given."""
        return self._outcomes(self.tested, damage, self.tested)

    def score_one(
        self, record: Record, damages: Mapping[str, Callable[[Record], Record]]
    ) -> dict[str, dict[str, Outcome]]:
        """The outcomes for any one record of the task: "clean", and after each damage."""
        alone = _strips(self.task.take([other.name == record.name for other in self.task.records]))
        cases = {"clean": None, **damages}
        return {case: self._outcomes(alone, damage, self.task) for case, damage in cases.items()}

    def _outcomes(
        self, task: Task, damage: Callable[[Record], Record] | None, classes_of: Task
    ) -> dict[str, Outcome]:
        if damage is not None:
            task = replace(task, records=Records(map(damage, task.records)))
        return {name: self._outcome(name, task, classes_of) for name in self.studies}

    def _outcome(self, name: str, task: Task, classes_of: Task) -> Outcome:
        trained = self.studies[name]
        done = extract(trained.method, task.records, trained.table.rate)
        study, parts = Study(trained.method, task.take(done.kept), done.table), []
        for model, out in zip(self.models[name], self.left_out, strict=True):
            if (unseen := np.isin(study.patients, out)).any():
                parts.append(study.take(unseen).scored_by(model, classes_of))
        declined = {task.records[position].name: why for position, why in done.declined.items()}
        return Outcome(Predictions.join(parts) if parts else None, declined)


METRIC = "balanced_accuracy"


def case_name(damage: str, level: str) -> str:
    """A damage with its level, unless it has only one."""
    return damage if len(DAMAGES[damage].levels) == 1 else f"{damage}, {level}"


def _is_scored(outcome: Outcome) -> bool:
    return not np.isnan(outcome.estimate(METRIC).value)


def _loss(after: Outcome, before: Outcome) -> Estimate | None:
    if after.answers and before.answers and _is_scored(after) and _is_scored(before):
        return before.answers.minus(after.answers, METRIC)
    return None


class Harm:
    """Every damage against every method, from outcomes by damage, level and method.

    `lost` is the fall in balanced accuracy, `certain` whether its paired interval lies above 0,
    and `changed` the share of predictions that changed. A loss is NaN where a method declined.
    """

    def __init__(self, outcomes: Mapping[str, Mapping[str, Mapping[str, Outcome]]]) -> None:
        self.clean = next(iter(outcomes.values()))["clean"]
        self.trials = {
            case_name(damage, level): outcome
            for damage, levels in outcomes.items()
            for level, outcome in levels.items()
            if level != "clean"
        }
        pairs = pd.DataFrame(
            [[(trial[m], self.clean[m]) for m in self.clean] for trial in self.trials.values()],
            index=list(self.trials),
            columns=list(self.clean),
        )
        losses = pairs.map(lambda pair: _loss(*pair))
        self.lost = losses.map(lambda loss: loss.value if loss else np.nan)
        self.certain = losses.map(lambda loss: bool(loss and loss.low > 0))
        self.changed = pairs.map(lambda pair: pair[0].changed_share(pair[1]))

    def scored(self) -> list[tuple[Outcome, str, str]]:
        """Each outcome that has a score, with its method and its case."""
        cases = {"clean": self.clean, **self.trials}
        every = [(one, name, case) for case in cases for name, one in cases[case].items()]
        return [entry for entry in every if _is_scored(entry[0])]

    def refusals(self) -> pd.DataFrame:
        """A row for each case in which a method declined records."""
        rows = [
            (case, name, len(one.declined), next(iter(one.declined.values())).split(" (it has")[0])
            for case, outcome in {"none": self.clean, **self.trials}.items()
            for name, one in outcome.items()
            if one.declined
        ]
        return pd.DataFrame(rows, columns=["damage", "method", "declined", "the first record"])
