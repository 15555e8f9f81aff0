"""Several methods on the same records, under one protocol."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from ecglib._util.checks import check_choice, check_seed, check_share, check_whole
from ecglib.datasets import load
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.overlap import require_separate
from ecglib.datasets.tasks import Task
from ecglib.errors import EcgError, Unsupported, warn
from ecglib.evaluation.choosing import BASELINE, as_method, choose_methods
from ecglib.evaluation.description import Participants, describe, of_methods
from ecglib.evaluation.extraction import side_by_side
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.results import Results
from ecglib.evaluation.resulttables import Exclusion, Key
from ecglib.evaluation.study import Study, official_split
from ecglib.evaluation.tuning import Stacked
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY

TAKEN = "read, and taken by every method"
_IN_BOTH = "of a class that both cohorts have"

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def takes_cohort(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Redirect an array before Python refuses the labels, patients or rate that come with it."""

    @wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        data = args[0] if args else kwargs.get("cohort", "")
        if not isinstance(data, Cohort | str | PathLike):
            raise EcgError(
                f"cohort must be a Cohort, a name or a path, not a {type(data).__name__}. For an "
                "array or a list of records, use ecglib.make_cohort(signals, labels, patients)."
            )
        return function(*args, **kwargs)

    return checked


@takes_cohort
def compare(
    cohort: Cohort | str | Path,
    task: str | None = None,
    methods: Any = None,
    *,
    add_to: Any = None,
    protocol: str = "patient",
    test_cohort: Cohort | str | Path | None = None,
    different_patients: bool = False,
    seed: int = 0,
    repeats: int = 3,
    specificity: float = 0.9,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Results:
    """Score methods on the same records and folds, beside the baseline `demographics`.

    Parameters
    ----------
    cohort : Cohort, str or Path
        From `load` or `make_cohort`, or anything that `load` takes.
    task : str, optional
        By default "mi", or "label" for your own labels.
    methods : list or dict, optional
        Each is a method, its name with any settings, a scikit-learn classifier over records, a
        feature function, or (function, classifier). By default the book's own.
    add_to : str or Method, optional
        A baseline, such as "wave measurements" or "fusion". Each method is then scored alone and
        together with it, and `Results.gains` has the paired gain over the baseline.
    protocol : {"patient", "paper", "official"}
        Folds of patients; each paper's own, flaws included; or the data's own folds.
    test_cohort : Cohort, str or Path, optional
        Train on all of `cohort` and score this one, as protocol "external". A recording or a
        patient that is in both is refused.
    different_patients : bool
        States that the same ID in the two cohorts means two people, as at two hospitals.
    seed : int
        Fixes the folds and the intervals.
    repeats : int
        How often the patients are split into five folds, under protocol "patient". One repeat
        cannot show the variation from training, so its intervals allow for the worst.
    specificity : float
        The scores include the sensitivity at this specificity.
    jobs : int
        Processes to use. The results do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.

    Returns
    -------
    Results

    Examples
    --------
    >>> cohort = load("synthetic", patients=14, task="mi")
    >>> list(compare(cohort, methods=["variance(n_features=2)"]).by_method())
    ['variance(n_features=2)', 'demographics']
    """
    check_choice("protocol", protocol, ("patient", "paper", "official"))
    check_seed(seed)
    check_share("specificity", specificity)
    check_whole("repeats", repeats)
    if test_cohort is not None and protocol != "patient":
        raise EcgError(f"Test data is a protocol of its own: give it, or protocol {protocol}.")
    chosen, baseline = choose_methods(methods), ""
    if add_to is not None:
        if protocol == "paper":
            raise EcgError(
                "add_to (--add-to) needs the same folds for all: leave out protocol paper."
            )
        baseline, method = as_method(add_to)
        if not chosen.keys() - {baseline}:
            raise EcgError(f"Give a method (--method) to add to {baseline}.")
        chosen.setdefault(baseline, method)
    cohort = as_cohort(cohort)
    given = cohort.task_to_split(task)
    _warn_of_unknown_sides(given)
    used = protocol if test_cohort is None else "external"
    workers = {"jobs": jobs, "scheduler": scheduler}
    comparison = _Comparison(
        cohort, given, used, seed, specificity, workers, chosen, baseline, repeats
    )
    if test_cohort is None:
        return comparison.run()
    return comparison.run_external(as_cohort(test_cohort), different_patients)


def _warn_of_unknown_sides(task: Task) -> None:
    if len(task.classes) != 2 or task.multilabel or task.healthy in task.classes:
        return
    if task.classes[-1].lower() not in ("1", "true", "yes", "positive"):
        warn(
            f"Neither class is known to be the healthy one, so sensitivity and PPV are those of "
            f"{task.classes[-1]!r}. Name the healthy class with healthy (--healthy)."
        )


def as_cohort(data: Cohort | str | Path) -> Cohort:
    return data if isinstance(data, Cohort) else load(data)


def common_ground(one: Task, other: Task, different_patients: bool = False) -> tuple[Task, Task]:
    """Two cohorts' tasks, cut down to the classes that both have. They must not overlap."""
    common = sorted(set(one.classes) & set(other.classes))
    if len(common) < 2:
        raise Unsupported(
            f"The data has classes {', '.join(one.classes)} and the test data "
            f"{', '.join(other.classes)}. Label them alike: two classes must be in both."
        )
    require_separate(one, other, different_patients)
    return one.only(common), other.only(common)


@dataclass
class Experiment:
    """One task of a cohort under one protocol. It gathers what goes into its `Results`."""

    cohort: Cohort
    task: Task
    protocol: str
    seed: int
    specificity: float
    workers: dict[str, Any]
    runs: dict[Key, Predictions] = field(default_factory=dict, init=False)
    exclusions: list[Exclusion] = field(default_factory=list, init=False)

    def exclude(self, method: str, reasons: Iterable[tuple[str, str]]) -> None:
        self.exclusions += [Exclusion(self.task.name, method, *item) for item in reasons]

    def add(self, method: str, run: Predictions, protocol: str = "") -> Predictions:
        """Keep a run, with this seed. In the data's own test fold every record weighs the same."""
        weigh = "rows" if self.protocol == "official" else run.weigh
        key = Key(self.task.name, method, protocol or self.protocol)
        return self.runs.setdefault(key, replace(run, seed=self.seed, weigh=weigh))

    def results(self, shared: Task, **parameters: Any) -> Results:
        """`shared` has the records that every method took."""
        names = set().union(*(run.frame["record"] for run in self.runs.values()))
        step = "tested by some paper's protocol" if self.protocol == "paper" else "in the test fold"
        scored = shared.take([record.name in names for record in shared.records]).after(step)
        who, data = {self.task.name: Participants.of(scored)}, describe(self.cohort)
        settings = {"task": self.task.name, "protocol": self.protocol, "seed": int(self.seed)}
        settings |= {"specificity": float(self.specificity), **parameters}
        return Results(self.runs, self.exclusions, {}, self.specificity, data, settings, who)


@dataclass
class _Comparison(Experiment):
    """The `methods` that were asked for, and the baseline, which always enters.

    `add_to` names one of them, to which each of the others is also added.
    """

    methods: dict[str, Method]
    add_to: str
    repeats: int

    def run(self) -> Results:
        if self.protocol == "official":
            official_split(self.task)  # refused before any extraction
        studies, shared = self._studies(self.task, self._with_baseline(), {})
        for name, study in studies.items():
            entry = REGISTRY.get(study.method.name)
            with self._may_sit_out(name):
                if self.protocol == "official":
                    self.add(name, study.official())
                elif self.protocol == "paper" and entry and entry.paper:
                    self.add(name, entry.load("paper")(study, self.seed))
                else:
                    self.add(name, study.unseen_patients(None, self.seed, self.repeats), "patient")
        return self._results(studies, shared)

    def run_external(self, other: Cohort, different_patients: bool) -> Results:
        """Train on the whole task and score another cohort, on the classes that both have."""
        given = other.task(self.task.name)
        train, test = common_ground(self.task, given, different_patients)
        for whole, part in ((self.task, train), (given, test)):
            lost = {r.name for r in whole.records} - {r.name for r in part.records}
            self.exclude("", [(name, "its class is in only one cohort") for name in sorted(lost)])
        methods = self._with_baseline()
        every_rate = [record.fs for record in (*train.records, *test.records)]
        rates = {name: method.rate_for(every_rate) for name, method in methods.items()}
        tested, test = self._studies(test.after(_IN_BOTH), methods, rates, as_given=True)
        methods = {name: method for name, method in methods.items() if name in tested}
        studies, train = self._studies(train.after(_IN_BOTH), methods, rates)
        for name, study in studies.items():
            with self._may_sit_out(name):
                self.add(name, tested[name].scored_by(study.fitted(), train))
        results = self._results(studies, test)
        results.participants[f"{train.name} (training data)"] = Participants.of(train, "used")
        results.data["test"] = describe(other)
        results.data["synthetic"] = self.cohort.synthetic or other.synthetic
        if different_patients:
            results.data["different_patients"] = True
        return results

    def _with_baseline(self) -> dict[str, Method]:
        return self.methods if BASELINE in self.methods else self.methods | choose_methods(BASELINE)

    @contextmanager
    def _may_sit_out(self, name: str) -> Iterator[None]:
        try:
            yield
        except Unsupported as reason:
            if name in self.methods:  # a baseline that nobody asked for leaves quietly
                self.exclude(name, [("", str(reason)), *getattr(reason, "excluded", ())])

    def _studies(
        self,
        task: Task,
        methods: dict[str, Method],
        rates: dict[str, float],
        as_given: bool = False,
    ) -> tuple[dict[str, Study], Task]:
        """A study of each method and pair that can take part, on the records that they all take."""
        self.exclude("", task.left_out)
        studies, options = {}, {"as_given": as_given, **self.workers}
        for name, method in methods.items():
            with self._may_sit_out(name):
                studies[name] = Study.of(method, task, rate=rates.get(name), **options)
                self.exclude(name, studies[name].excluded)
        self._require_some(studies)
        shared = task.shared_with(study.task for study in studies.values()).after(TAKEN)
        if not as_given:
            shared = shared.splittable()
            self.exclude("", shared.left_out[len(task.left_out) :])
        for name, study in studies.items():
            studies[name] = replace(study.within(shared), task=shared)
        pairs = {}
        for name, parts in self._additions(studies).items():
            baseline, added = (studies[part] for part in parts)
            tables = [baseline.table, added.table]
            both = Stacked([baseline.method, added.method], [t.rate for t in tables], self.seed)
            pairs[name] = replace(baseline, method=both, table=side_by_side(tables))
        return pairs | studies, shared

    def _additions(self, studies: dict[str, Study]) -> dict[str, list[str]]:
        """The name of each pair of the baseline and an addition, with the names of the two."""
        added = [name for name in self.methods if name in studies and name != self.add_to]
        if self.add_to and not (added and self.add_to in studies):
            self._require_some([])
        return {f"{self.add_to} + {name}": [self.add_to, name] for name in added if self.add_to}

    def _require_some(self, entrants: Iterable[str]) -> None:
        if not set(entrants) & set(self.methods):
            reasons = [item.reason for item in self.exclusions if not item.record]
            raise Unsupported(" ".join(dict.fromkeys([*reasons, "No method is left to compare."])))

    def _results(self, studies: dict[str, Study], shared: Task) -> Results:
        self._require_some(key.method for key in self.runs)
        used = of_methods({n: (s.method, s.table.rate) for n, s in studies.items()}, "methods")
        used |= {"repeats": int(self.repeats), "additions": self._additions(studies)}
        seconds = {name: study.seconds_per_record for name, study in studies.items()}
        return replace(self.results(shared, **used), seconds=seconds)
