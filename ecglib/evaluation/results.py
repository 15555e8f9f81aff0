"""The outcome of a comparison, as tables and as files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ecglib._util.storage import write_set
from ecglib.datasets.cohort import captioned
from ecglib.datasets.tasks import Step
from ecglib.errors import Unsupported
from ecglib.evaluation.description import COHORT_COLUMNS, Participants
from ecglib.evaluation.intervals import Estimate, holm
from ecglib.evaluation.metrics import Cutoff, cutoff
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.scorer import CALIBRATION, METRICS
from ecglib.evaluation.writeup import account, tables
from ecglib.evaluation.writeup.files import earlier_files, result_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    """The outcome of `compare` or `validate`. Each table is a DataFrame, and a result file.

    Attributes
    ----------
    scores, predictions, differences, excluded, flow, cohort, calibration, cutoffs, chosen
        The tables.
    runs : dict
        The `Predictions` of each (task, method, protocol).
    seconds : dict
        Each method's CPU time to extract one record's features.

    Examples
    --------
    >>> import ecglib
    >>> results = ecglib.compare("synthetic", methods="demographics")
    >>> results.flow["step"].iloc[[0, -1]].tolist()
    ['listed', 'scored']
    >>> "tabular" in results.to_latex()
    True
    """

    runs: dict[Key, Predictions]
    exclusions: Sequence[Exclusion] = ()
    seconds: dict[str, float] = field(default_factory=dict)
    specificity: float = 0.9
    data: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    participants: dict[str, Participants] = field(default_factory=dict)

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
    def flow(self) -> pd.DataFrame:
        """The records and patients left after each step, from those listed to those scored."""
        rows = [(task, *step) for task, who in self.participants.items() for step in who.flow]
        return pd.DataFrame(rows, columns=["task", *Step._fields])

    @cached_property
    def cohort(self) -> pd.DataFrame:
        """The number, age and sex of the scored patients of each class."""
        groups = self.participants.items()
        rows = [(task, *row) for task, who in groups for row in who.table.itertuples(index=False)]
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

    def to_latex(self) -> str:
        """The main table, as a table environment that needs no package."""
        return tables.latex(self)

    def to_markdown(self) -> str:
        """The main table."""
        return tables.markdown(self)

    def account(self) -> str:
        """What was run, as Markdown made from the run's own settings."""
        return account.markdown(self)

    def bibtex(self) -> str:
        """The references that `account` cites."""
        return account.bibtex(self)

    def plot(self, kind: str = "forest") -> "Figure":
        """One of the figures: "forest", "roc", "precision_recall" or "calibration"."""
        from ecglib.evaluation.writeup.figures import draw

        return draw(self, kind)

    def write(self, folder: Path | str, *, figures: bool = True) -> None:
        """Write every table, the account, the figures and results.html, all or none of them.

        They replace an earlier run's unedited files. Any other file of such a name is refused.
        Without `figures` there are no figures and no page, which saves a few seconds.
        """
        write_set(Path(folder), result_files(self, figures), earlier_files)

    def _printable(self) -> pd.DataFrame:
        table = self.table([*METRICS[:3], "ppv"])
        return table.map(lambda cell: f"{cell:.3f}" if isinstance(cell, Estimate) else cell)

    def heading(self) -> str:
        """One sentence on what was scored."""
        data = self.data.get("description", "this data")
        if "test" in self.data:
            data = f"{self.data['test']['description']}, after training on {data}"
        warning = (
            " SYNTHETIC: they say nothing about patients." if self.data.get("synthetic") else ""
        )
        return f"Scores with 95% intervals on {data}.{warning}"

    def __repr__(self) -> str:
        lines = [self.heading(), self._printable().to_string(index=False)]
        lines += [item.reason for item in self.exclusions if not item.record]
        absent = {item.method for item in self.exclusions if not item.record}
        left = {item.record for item in self.exclusions if item.method not in absent}
        if left:
            lines.append(f"Records left out: {len(left):,}. `excluded` gives each one's reason.")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return captioned(self.heading(), self._printable().to_html(index=False))


def _stack(tables: dict[Key, pd.DataFrame]) -> pd.DataFrame:
    named = [table.assign(**key._asdict()) for key, table in tables.items()]
    stacked = pd.concat(named, ignore_index=True)
    return stacked[[*Key._fields, *stacked.columns.drop(list(Key._fields))]]


def combine(parts: Sequence[Results]) -> Results:
    """The results of several tasks or protocols on one cohort, as one."""
    runs = {key: run for part in parts for key, run in part.runs.items()}
    listed: dict[str, Any] = {
        name: list(dict.fromkeys(getattr(key, name) for key in runs))
        for name in ("task", "protocol")
    }
    participants: dict[str, Participants] = {}
    for part in parts:
        for task, who in part.participants.items():
            if participants.setdefault(task, who).flow != who.flow:
                participants[f"{task} ({part.parameters.get('protocol')})"] = who
    for about in ("methods", "kinds"):
        known = [part.parameters.get(about) for part in parts[::-1]]
        if merged := {k: v for one in known if isinstance(one, dict) for k, v in one.items()}:
            listed[about] = merged
    return Results(
        runs,
        [item for part in parts for item in part.exclusions],
        {name: seconds for part in parts[::-1] for name, seconds in part.seconds.items()},
        parts[0].specificity,
        {name: value for part in parts for name, value in part.data.items()},
        parts[0].parameters | listed,
        participants,
    )
