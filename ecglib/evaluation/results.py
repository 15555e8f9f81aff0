"""The outcome of a comparison, as tables and as files."""

import json
import platform
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from importlib.metadata import version
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import ecglib
from ecglib._util.csvfile import write_csv
from ecglib._util.storage import write_whole
from ecglib.errors import Unsupported
from ecglib.evaluation.intervals import holm
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.scorer import METRICS

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "PyWavelets", "lightgbm", "wfdb")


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
class Results:
    """`scores`, `predictions`, `differences` and `excluded` are the result files as DataFrames.

    `runs` has the predictions of each (task, method, protocol), for ROC curves and the like.
    `seconds` is each method's CPU time to extract one record's features.
    """

    runs: dict[Key, Predictions]
    exclusions: Sequence[Exclusion] = ()
    seconds: dict[str, float] = field(default_factory=dict)
    specificity: float = 0.9
    data: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)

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
                ours, theirs = run.paired_with(other)
                gaps = {metric: ours.minus(theirs, metric) for metric in METRICS}
            except Unsupported:
                continue
            rows += [
                (key.task, key.protocol, metric, key.method, rival.method, *gap, gap.p)
                for metric, gap in gaps.items()
            ]
        columns = ["task", "protocol", "metric", "method", "other", *Estimate._fields, "p"]
        table = pd.DataFrame(rows, columns=columns).dropna().reset_index(drop=True)
        families = table.groupby(["task", "protocol", "metric"])["p"]
        return table.assign(p_holm=families.transform(lambda p: holm(p.to_numpy())))

    @cached_property
    def excluded(self) -> pd.DataFrame:
        return pd.DataFrame(list(dict.fromkeys(self.exclusions)), columns=Exclusion._fields)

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

    def write(self, folder: Path | str) -> None:
        """Write scores.csv, predictions.csv, differences.csv, excluded.csv and run.json."""
        names = ("scores", "predictions", "differences", "excluded")
        tables = {name: getattr(self, name) for name in names}  # all first: a failure writes none
        for name, table in tables.items():
            write_csv(table, Path(folder) / f"{name}.csv")
        versions = {"ecglib": ecglib.__version__, "python": platform.python_version()}
        run = {
            "format_version": FORMAT_VERSION,
            "versions": versions | {name: version(name) for name in _LIBRARIES},
            "data": self.data,
            "seed": self.parameters.get("seed"),
            "parameters": self.parameters,
        }
        write_whole(Path(folder) / "run.json", json.dumps(run, indent=2) + "\n")

    def _printable(self) -> pd.DataFrame:
        return self.table().map(lambda cell: f"{cell:.3f}" if isinstance(cell, Estimate) else cell)

    def _heading(self) -> str:
        data = self.data.get("description", "this data")
        if "test" in self.data:
            data = f"{self.data['test']['description']}, after training on {data}"
        warning = (
            " SYNTHETIC: they say nothing about patients." if self.data.get("synthetic") else ""
        )
        return f"Scores with 95% intervals on {data}.{warning}"

    def __repr__(self) -> str:
        lines = [self._heading(), self._printable().to_string(index=False)]
        lines += [item.reason for item in self.exclusions if not item.record]
        absent = {item.method for item in self.exclusions if not item.record}
        left = {item.record for item in self.exclusions if item.method not in absent}
        if left:
            lines.append(f"Records left out: {len(left):,}. `excluded` gives each one's reason.")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._heading())}</p>{self._printable().to_html(index=False)}"


def _stack(tables: dict[Key, pd.DataFrame]) -> pd.DataFrame:
    named = [table.assign(**key._asdict()) for key, table in tables.items()]
    stacked = pd.concat(named, ignore_index=True)
    return stacked[[*Key._fields, *stacked.columns.drop(list(Key._fields))]]


def combine(parts: Sequence[Results]) -> Results:
    """The results of several tasks or protocols on one cohort, as one."""
    runs = {key: run for part in parts for key, run in part.runs.items()}
    listed = {f: list(dict.fromkeys(getattr(key, f) for key in runs)) for f in ("task", "protocol")}
    return Results(
        runs,
        [item for part in parts for item in part.exclusions],
        {name: seconds for part in parts[::-1] for name, seconds in part.seconds.items()},
        parts[0].specificity,
        {name: value for part in parts for name, value in part.data.items()},
        parts[0].parameters | listed,
    )
