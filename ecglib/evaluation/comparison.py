"""Several methods on the same records, under one protocol."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from ecglib._util.checks import check_choice, check_seed, check_share, check_whole
from ecglib.datasets import load
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Task
from ecglib.errors import EcgError, Unsupported, warn
from ecglib.evaluation.choosing import as_method, choose_methods
from ecglib.evaluation.description import Participants, describe, of_methods, scored_part
from ecglib.evaluation.extraction import side_by_side
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.results import Results
from ecglib.evaluation.resulttables import Exclusion, Key
from ecglib.evaluation.splits import common_ground, official_split
from ecglib.evaluation.study import Study
from ecglib.evaluation.tuning import Stacked
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY

PROTOCOLS = ("patient", "paper", "official")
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
    check_choice("protocol", protocol, PROTOCOLS)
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
    comparison = Comparison(
        cohort.task_to_split(task), chosen, seed, jobs, scheduler, repeats, baseline
    )
    _warn_of_unknown_sides(comparison.task)
    data = describe(cohort)
    if test_cohort is None:
        results = comparison.run(protocol)
    else:
        other = as_cohort(test_cohort)
        results = comparison.run_external(other.task(comparison.task.name), different_patients)
        data |= {"test": describe(other), "synthetic": cohort.synthetic or other.synthetic}
        data |= {"different_patients": True} if different_patients else {}
    parameters = results.parameters | {"specificity": float(specificity)}
    return replace(results, specificity=specificity, data=data, parameters=parameters)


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


@dataclass
class Comparison:
    """One task and the methods that enter it. The baseline always does.

    `add_to` names one of them, to which each of the others is also added.
    """

    task: Task
    methods: dict[str, Method]
    seed: int = 0
    jobs: int = 1
    scheduler: str | None = None
    repeats: int = 3
    add_to: str = ""
    exclusions: list[Exclusion] = field(default_factory=list)

    @contextmanager
    def _may_sit_out(self, name: str) -> Iterator[None]:
        try:
            yield
        except Unsupported as reason:
            if name in self.methods:  # a baseline that nobody asked for leaves quietly
                self._exclude(name, [("", str(reason)), *getattr(reason, "excluded", ())])

    def _exclude(self, method: str, reasons: Any) -> None:
        self.exclusions += [Exclusion(self.task.name, method, *item) for item in reasons]

    def _studies(self, task: Task, methods: dict[str, Method], **options: Any) -> dict[str, Study]:
        """A study of each method that can take part, on the records that they all take."""
        self._exclude("", task.left_out)
        rates = options.pop("rates", {})
        studies = {}
        for name, method in methods.items():
            with self._may_sit_out(name):
                workers: dict[str, Any] = {"jobs": self.jobs, "scheduler": self.scheduler}
                studies[name] = Study.of(method, task, rate=rates.get(name), **workers, **options)
                self._exclude(name, studies[name].excluded)
        self._require_some(studies)
        shared = task.shared_with(study.task for study in studies.values()).after(TAKEN)
        if not options.get("as_given"):
            shared = shared.splittable()
            self._exclude("", shared.left_out[len(task.left_out) :])
        for name, study in studies.items():
            whole = len(study.labels) == len(shared.labels)  # then its table need not be copied
            studies[name] = replace(study if whole else study.within(shared), task=shared)
        return studies

    def _additions(self, studies: dict[str, Study]) -> dict[str, list[str]]:
        """The name of each pair of the baseline and an addition, with the names of the two."""
        added = [name for name in self.methods if name in studies and name != self.add_to]
        if self.add_to and not (added and self.add_to in studies):
            self._require_some([])
        return {f"{self.add_to} + {name}": [self.add_to, name] for name in added if self.add_to}

    def _with_additions(self, studies: dict[str, Study]) -> dict[str, Study]:
        together = {}
        for name, pair in self._additions(studies).items():
            tables = [studies[part].table for part in pair]
            method = Stacked(
                [studies[part].method for part in pair], [t.rate for t in tables], self.seed
            )
            together[name] = replace(
                studies[self.add_to], method=method, table=side_by_side(tables)
            )
        return together | studies

    def _require_some(self, entrants: Any) -> None:
        if not set(entrants) & set(self.methods):
            reasons = [item.reason for item in self.exclusions if not item.record]
            raise Unsupported(" ".join(dict.fromkeys([*reasons, "No method is left to compare."])))

    def _with_baseline(self) -> dict[str, Method]:
        absent = [name for name, e in REGISTRY.items() if e.baseline and name not in self.methods]
        return self.methods | dict(map(as_method, absent))

    def run(self, protocol: str = "patient") -> Results:
        if protocol == "official":
            official_split(self.task)  # refused before any extraction
        studies = self._with_additions(self._studies(self.task, self._with_baseline()))
        runs = {}
        for name, study in studies.items():
            with self._may_sit_out(name):
                used, predictions = self._score(study, protocol)
                runs[Key(self.task.name, name, used)] = predictions
        results = self._results(runs, studies, protocol)
        step = "in the test fold" if protocol == "official" else "tested by some paper's protocol"
        scored = scored_part(_shared(studies), runs.values(), step)
        return replace(results, participants={self.task.name: Participants.of(self.task, scored)})

    def _score(self, study: Study, protocol: str) -> tuple[str, Predictions]:
        if protocol == "official":
            return protocol, study.official()
        entry = REGISTRY.get(study.method.name)
        if protocol == "paper" and entry and entry.paper:
            return protocol, entry.load("paper")(study, self.seed)
        return "patient", study.unseen_patients(seed=self.seed, repeats=self.repeats)

    def run_external(self, test: Task, different_patients: bool = False) -> Results:
        """Train on the whole task and score another cohort, on the classes that both have."""
        train, kept = common_ground(self.task, test, different_patients)
        for whole, part in ((self.task, train), (test, kept)):
            lost = {r.name for r in whole.records} - {r.name for r in part.records}
            self._exclude("", [(name, "its class is in only one cohort") for name in sorted(lost)])
        given, train, test = test, train.after(_IN_BOTH), kept.after(_IN_BOTH)
        methods = self._with_baseline()
        every_rate = [record.fs for record in (*train.records, *test.records)]
        rates = {name: method.rate_for(every_rate) for name, method in methods.items()}
        tested = self._studies(test, methods, rates=rates, as_given=True)
        studies = self._studies(train, {name: methods[name] for name in tested}, rates=rates)
        tested, studies = self._with_additions(tested), self._with_additions(studies)
        runs = {}
        for name, study in studies.items():
            with self._may_sit_out(name):
                runs[Key(train.name, name, "external")] = tested[name].scored_by(
                    study.fitted(), study.task
                )
        participants = {
            train.name: Participants.of(given, _shared(tested)),
            f"{train.name} (training data)": Participants.of(self.task, _shared(studies), "used"),
        }
        return replace(self._results(runs, studies, "external"), participants=participants)

    def _results(
        self, runs: dict[Key, Predictions], studies: dict[str, Study], protocol: str
    ) -> Results:
        self._require_some(key.method for key in runs)
        return Results(
            {key: replace(run, seed=self.seed) for key, run in runs.items()},
            list(self.exclusions),
            {name: study.seconds_per_record for name, study in studies.items()},
            parameters={
                "task": self.task.name,
                "protocol": protocol,
                "seed": int(self.seed),
                "repeats": int(self.repeats),
                **of_methods({n: (s.method, s.table.rate) for n, s in studies.items()}, "methods"),
                "additions": self._additions(studies),
            },
        )


def _shared(studies: dict[str, Study]) -> Task:
    return next(iter(studies.values())).task
