"""What all the trials of the chapter on robustness come to, as tables and sentences."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecglib.chapters.robustness.damage import DAMAGES
from ecglib.chapters.robustness.experiments import Outcome, StressTest
from ecglib.display.page import text
from ecglib.errors import Declined
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import in_words
from ecglib.record import Record
from ecglib.signal.filters import at_rate

METRIC = "balanced_accuracy"
ByMethod = Mapping[str, Outcome]


def case_name(damage: str, level: str) -> str:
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
    and `changed` the share of verdicts that changed. NaN is a case that a method declined.
    """

    def __init__(self, outcomes: Mapping[str, Mapping[str, ByMethod]]) -> None:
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
        self._changed = pairs.map(lambda pair: pair[0].changed_share(pair[1]))
        self.changed = self._changed.where(self.lost.notna())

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

    def by_method(self) -> str:
        """A Markdown list, with a line on each method."""
        lines = []
        for name, changed in self._changed.items():
            clear = dict.fromkeys(
                case.split(",")[0] for case in self.lost.index[self.certain[name]]
            )
            loss = f"clearly loses accuracy to {', '.join(clear)}" if clear else ""
            worst = f"At worst {changed.max():.0%} of its verdicts change ({changed.idxmax()})."
            lines.append(
                f"- *{text(name)}* {loss or 'shows no clear loss of accuracy'}. "
                + (worst if changed.max() else "None of its verdicts changes.")
            )
        return "\n".join(lines)


def who_was_tested(stress: StressTest, clean: ByMethod) -> str:
    """A paragraph on the sample, and on the methods that have no accuracy to lose in it."""
    counts = [f"{n} {text(in_words(name))}" for name, n in stress.tested.patient_counts().items()]
    said = (
        f"The tested patients are a stratified sample: {', '.join(counts)}. To rank the methods "
        "on clean records, use the comparison, which scores everyone."
    )
    if left_out := {name for study in stress.studies.values() for name, _ in study.excluded}:
        said += f" Records that some method cannot score even undamaged: {len(left_out)}."
    if weak := [text(name) for name, one in clean.items() if not one.estimate("auc").low > 0.5]:
        said += (
            f"\n\nNot clearly above chance on this sample, even when clean: {', '.join(weak)}. "
            "With little accuracy to lose, a flat curve proves nothing: watch the verdicts."
        )
    return said


def replies_when_slow(stress: StressTest, record: Record) -> pd.DataFrame:
    """What each method says to this record at a quarter of the rate that it was fitted at."""
    slow = at_rate(record, max(study.table.rate for study in stress.studies.values()) / 4)
    replies = {}
    for name, models in stress.models.items():
        try:
            replies[name] = f"answers {in_words(models[0].predict([slow])[0])}"
        except Declined as reason:
            replies[name] = f"declines: {str(reason).rpartition('; ')[2]}"
    return pd.Series(replies, name=f"at {slow.fs:g} Hz").rename_axis("method").to_frame()
