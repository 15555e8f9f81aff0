"""The tables of a comparison. `Results` adds the ways to write them up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import pandas as pd

from ecglib.datasets.tasks import Step
from ecglib.errors import Unsupported
from ecglib.evaluation.description import COHORT_COLUMNS, Participants
from ecglib.evaluation.intervals import Estimate, holm
from ecglib.evaluation.metrics import Cutoff, cutoff
from ecglib.evaluation.predictions import CALIBRATION, METRICS, Predictions


class Key(NamedTuple):
    task: str
    method: str
    protocol: str


class Exclusion(NamedTuple):
    """No `method` means every method, and no `record` that the method sat out."""

    task: str
    method: str
    record: str
    reason: str


@dataclass(frozen=True, repr=False, eq=False)
class ResultTables:
    """The predictions of each run, and the tables that follow from them."""

    runs: dict[Key, Predictions]
    exclusions: Sequence[Exclusion] = ()
    seconds: dict[str, float] = field(default_factory=dict)
    specificity: float = 0.9
    data: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    participants: dict[str, Participants] = field(default_factory=dict)

    @property
    def sat_out(self) -> list[Exclusion]:
        return [item for item in self.exclusions if not item.record]

    @cached_property
    def scores(self) -> pd.DataFrame:
        return _stack({key: run.scores(self.specificity) for key, run in self.runs.items()})

    @cached_property
    def predictions(self) -> pd.DataFrame:
        return _stack({key: run.frame for key, run in self.runs.items()})

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Paired differences. Holm's correction is over the pairs of one task and metric."""
        rows = []
        for (key, run), (rival, other) in combinations(self.runs.items(), 2):
            if (key.task, key.protocol) != (rival.task, rival.protocol):
                continue
            try:
                first, second = run.paired_with(other)
                gaps = {metric: first.minus(second, metric) for metric in METRICS}
            except Unsupported:
                continue
            for metric, gap in gaps.items():
                rows.append((key.task, key.protocol, metric, key.method, rival.method, *gap, gap.p))
        columns = ["task", "protocol", "metric", "method", "other", *Estimate._fields, "p"]
        table = pd.DataFrame(rows, columns=columns).dropna().reset_index(drop=True)
        families = table.groupby(["task", "protocol", "metric"])["p"]
        return table.assign(p_holm=families.transform(lambda p: holm(p.to_numpy())))

    @cached_property
    def excluded(self) -> pd.DataFrame:
        return pd.DataFrame(list(dict.fromkeys(self.exclusions)), columns=Exclusion._fields)

    @cached_property
    def flow(self) -> pd.DataFrame:
        """The records and patients left after each step, from those listed to those scored."""
        rows = [(task, *step) for task, who in self.participants.items() for step in who.flow]
        return pd.DataFrame(rows, columns=["task", *Step._fields])

    @cached_property
    def cohort(self) -> pd.DataFrame:
        """The number, age and sex of the scored patients of each class."""
        rows = [(task, *row) for task, who in self.participants.items() for row in who.classes]
        return pd.DataFrame(rows, columns=["task", *COHORT_COLUMNS])

    def _each_class(self) -> list[tuple[Key, str, Predictions]]:
        return [
            (key, name, run)
            for key, run in self.runs.items()
            for name in ([run.positive] if run.binary else run.classes)
            if 0 < run.against_rest(name)[0].mean() < 1
        ]

    @cached_property
    def calibration(self) -> pd.DataFrame:
        """The slope of each class's calibration, and its intercept at a slope of 1."""
        rows = [
            (*key, name, metric, *run.estimate(metric if run.binary else f"{metric}_{name}"))
            for key, name, run in self._each_class()
            for metric in CALIBRATION
        ]
        table = pd.DataFrame(rows, columns=[*Key._fields, "label", "metric", *Estimate._fields])
        return table.dropna().reset_index(drop=True)

    @cached_property
    def cutoffs(self) -> pd.DataFrame:
        """The score at which each class reaches `specificity`, over all repeats together."""
        rows = [
            (*key, name, *cutoff(*run.against_rest(name), run.weights, self.specificity))
            for key, name, run in self._each_class()
        ]
        return pd.DataFrame(rows, columns=[*Key._fields, "label", *Cutoff._fields])

    @cached_property
    def chosen(self) -> pd.DataFrame:
        """What each tuned method chose in each fold: a row to a setting."""
        rows = [
            (*key, *split, setting, value)
            for key, run in self.runs.items()
            for split, settings in run.chosen.items()
            for setting, value in settings.items()
        ]
        columns = [*Key._fields, "repeat", "fold", "setting", "value"]
        return pd.DataFrame(rows, columns=columns, dtype=object).infer_objects()

    @cached_property
    def gains(self) -> pd.DataFrame:
        """With `add_to`: the AUC of each method `alone`, of the `baseline` and of both `together`.

        `gain` is the last less the baseline's, paired, with its interval and p-value.
        """
        rows = []
        for key, together in self.runs.items():
            pair = self.parameters.get("additions", {}).get(key.method, ())
            parts = [self.runs.get(key._replace(method=name)) for name in pair]
            if parts and (baseline := parts[0]) and (alone := parts[1]):
                aucs = [run.value() for run in (alone, baseline, together)]
                gain = together.minus(baseline)
                rows.append((key.task, key.protocol, pair[1], pair[0], *aucs, *gain, gain.p))
        names = ["task", "protocol", "method", "added_to", "alone", "baseline", "together"]
        return pd.DataFrame(rows, columns=[*names, "gain", "low", "high", "p"])

    def gains_in_words(self) -> list[str]:
        """A sentence for each row of `gains`."""
        return [
            f"Adding {row.method} (AUC {row.alone:.3f} alone) to {row.added_to} "
            f"({row.baseline:.3f}) gives {row.together:.3f}: a paired gain of "
            f"{Estimate(row.gain, row.low, row.high):+.3f}."
            for row in self.gains.itertuples()
        ]

    def by_method(self) -> dict[str, Predictions]:
        """`runs` by the method's name alone, for the results of one task and protocol."""
        return {key.method: run for key, run in self.runs.items()}

    def table(self, metrics: Sequence[str] = METRICS[:3]) -> pd.DataFrame:
        """A row to each run, with its patients and an `Estimate` for each metric."""
        rows = [
            (*key, run.frame["patient"].nunique(), *map(run.estimate, metrics))
            for key, run in self.runs.items()
        ]
        return pd.DataFrame(rows, columns=[*Key._fields, "patients", *metrics])

    def heading(self) -> str:
        """One sentence on what was scored."""
        data = self.data.get("description", "this data")
        if "test" in self.data:
            data = f"{self.data['test']['description']}, after training on {data}"
        unclear = sorted({r.positive for r in self.runs.values() if r.binary and not r.healthy})
        side = f" The positive class is {' or '.join(unclear)}." if unclear else ""
        note = " SYNTHETIC: they say nothing about patients." if self.data.get("synthetic") else ""
        return f"Scores with 95% intervals on {data}.{note}{side}"


def _stack(tables: dict[Key, pd.DataFrame]) -> pd.DataFrame:
    named = [table.assign(**key._asdict()) for key, table in tables.items()]
    stacked = pd.concat(named, ignore_index=True)
    return stacked[[*Key._fields, *stacked.columns.drop(list(Key._fields))]]
