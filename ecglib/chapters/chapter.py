"""What every chapter starts from: its checked parameters, its data, and where its results go."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ecglib
from ecglib._util.csvfile import write_csv
from ecglib._util.storage import book_root, expanded
from ecglib._util.style import assign_class_colours
from ecglib.chapters import ledger, parameters
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.example import real_tracing
from ecglib.datasets.tasks import Task
from ecglib.display import story, upload
from ecglib.display.page import note, restart_numbering, say, text
from ecglib.display.tables import table
from ecglib.errors import Declined, EcgError, Unsupported
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.labels import SEPARATOR
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY
from ecglib.record import Record
from ecglib.signal import at_rate

#: The most patients in a chapter's task, by default and with ``full``.
MOST_PATIENTS, MOST_PATIENTS_IN_FULL = 400, 2000
SHUFFLES, SHUFFLES_IN_FULL = 3, 20
SCORE_COLUMNS = ["task", "method", "protocol", "metric", "value", "low", "high", "patients"]
BANNER = "ecg-banner"
_EXAMPLES_TRIED = 30


def reference_file(name: str) -> Path:
    """A file of book/reference, in the installed package or in the checkout."""
    return book_root() / "book" / "reference" / name


def load_cohort(data: str, seed: int, patients: int, rate: int, healthy: str) -> Cohort:
    """The cohort as pages may show it. Zero or "" leaves an option at its default."""
    cohort = ecglib.load(
        data, rate=rate or None, patients=patients or None, seed=seed, healthy=healthy or None
    )
    return cohort.pseudonymised() if cohort.private else cohort


def banner(cohort: Cohort) -> str:
    """The line of Markdown that names the data at the top of a page."""
    if cohort.synthetic:
        return (
            f"**Synthetic data.** This page was built on a simulator's {cohort.summary()}. "
            "Its scores show how the methods behave, and say nothing about real patients."
        )
    return f"**Data:** {text(cohort.description)}, {cohort.summary()}."


def most_patients(full: bool, patients: int) -> int:
    """The size above which a chapter samples its task. A sample that was asked for is kept."""
    return max(MOST_PATIENTS_IN_FULL if full else MOST_PATIENTS, patients)


class Chapter:
    """One run of a notebook. Making it checks the common parameters and names the data.

    Parameters
    ----------
    name : str
        The notebook's, which its result files carry.
    data, seed, full, task, patients, rate, healthy, results_dir
        The parameters that every notebook takes, in whatever type papermill passed them.

    Examples
    --------
    >>> chapter = Chapter("mine", seed="1")  # doctest: +ELLIPSIS
    {...Synthetic data...}
    >>> chapter.seed, chapter.task("mi").classes
    (1, ('healthy', 'mi'))
    """

    def __init__(
        self,
        name: str,
        data: Any = "synthetic",
        seed: Any = 0,
        full: Any = False,
        task: Any = "",
        patients: Any = 0,
        rate: Any = 0,
        healthy: Any = "",
        results_dir: Any = "",
    ) -> None:
        self.name = name
        self.seed = parameters.integer("seed", seed, low=0, high=2**32 - 1)
        self.full = parameters.flag("full", full)
        self.task_name = parameters.text("task", task)
        self.patients = parameters.integer("patients", patients, low=0)
        self.rate = parameters.integer("rate", rate, low=0)
        folder = parameters.text("results_dir", results_dir)
        self.results_dir = expanded(folder) if folder else None
        # A manifest's labels may well be 0 and 1, which papermill passes as numbers.
        self.healthy = str(healthy) if type(healthy) is int else parameters.text("healthy", healthy)
        self.cohort = load_cohort(
            parameters.text("data", data), self.seed, self.patients, self.rate, self.healthy
        )
        self._tasks: dict[str, Task] = {}
        self._latest_task: Task | None = None
        self._substitution = ""
        self._scores: dict[tuple[str, str, str], pd.DataFrame] = {}
        self._open_experiments = 0
        upload.state.simulated = self.cohort.synthetic
        restart_numbering()
        note(banner(self.cohort), BANNER)

    def __repr__(self) -> str:
        return f"<Chapter {self.name}: {self.cohort.description}, seed {self.seed}>"

    def task(self, preferred: str = "", strict: bool = False) -> Task:
        """The task of the ``task`` parameter, else `preferred`, else the cohort's default.

        With `strict` it is `preferred` or `Unsupported`. A large task is sampled.
        """
        name = preferred if strict else self.task_name
        if not (strict or name):
            name = preferred if preferred in self.cohort.tasks() else self.cohort.default_task
        if name not in self._tasks:
            self._tasks[name] = self._sampled(self.cohort.task(name))
            assign_class_colours(self._tasks[name].classes, self._tasks[name].healthy)
        if preferred and name != preferred and not self._substitution:
            self._substitution = f"This run is on the task {name}, not {preferred}."
            note(f"This run uses the task *{text(name)}* in place of *{text(preferred)}*.")
        self._latest_task = self._tasks[name]
        return self._latest_task

    def _sampled(self, task: Task) -> Task:
        most = most_patients(self.full, self.patients)
        if (available := len(set(task.patients))) <= most:
            return task
        sample = task.sample(most, self.seed)
        note(
            f"Task *{text(task.name)}* has {available:,} patients here. This chapter uses a "
            f"stratified sample of {len(set(sample.patients)):,}, drawn with seed {self.seed}."
        )
        return sample

    def example(
        self, label: str | None, method: Method | None = None, task: Task | None = None
    ) -> Record:
        """The first record of this class that `method` accepts, or else a bundled real one."""
        for candidate in islice(self._records_of(label, task), _EXAMPLES_TRIED):
            with suppress(EcgError):
                record = candidate.load()
                if method is not None:
                    method.rows(record, method.rate_for([record.fs]))
                return record
        note(
            f"This data has no usable record of class *{text(label)}*. The example is a real "
            "tracing from pydicom's sample files instead, and is not of that class."
        )
        return real_tracing()

    def _records_of(self, label: str | None, task: Task | None) -> Iterator[Record]:
        if (chosen := task if task is not None else self._latest_task) is not None:
            wanted = chosen.healthy if label == "healthy" else label
            for record, labels in zip(chosen.records, chosen.labels, strict=True):
                if label is None or wanted in str(labels).split(SEPARATOR):
                    yield record
        for record, findings in zip(self.cohort.records, self.cohort.findings, strict=False):
            if label is None or label in findings:
                yield record

    def sample(self, count: int, fs: float) -> list[Record]:
        """The first ten seconds, at `fs` Hz, of up to `count` records drawn with the seed.

        Short records, and those with a gap, a flat lead or hardly a beat, are passed over. If
        none is left, the result is a bundled real tracing.
        """
        order, drawn = np.random.default_rng(self.seed).permutation(len(self.cohort.records)), []
        for index in order[: count + _EXAMPLES_TRIED]:
            with suppress(EcgError):
                record = at_rate(self.cohort.records[index].segment(0, 10), fs)
                live = np.ptp(record.signal, axis=1).min() > 0.01 and not record.gaps
                if live and record.duration >= 9 and len(ecglib.find_beats(record)) >= 4:
                    drawn.append(record)
            if len(drawn) == count:
                break
        if not drawn:
            note("This data has no usable ten seconds, so the page uses pydicom's real tracing.")
        return drawn or [at_rate(real_tracing(), fs)]

    def count(self, default: int, full: int, what: str) -> int:
        """How often to repeat something in this run. The page says when that is the short count."""
        if not self.full and default != full:
            note(f"This run uses {default:,} {what}; a build with `--full` uses {full:,}.")
        return full if self.full else default

    @contextmanager
    def experiment(self, title: str, claims: str | None = None) -> Iterator[None]:
        """Run a block. If the data cannot support it, say why on the page and in the ledger.

        The reason goes to the items that start with `claims`, by default with the title.
        """
        self._open_experiments += 1
        try:
            yield
        except (Unsupported, Declined) as reason:
            note(f"**{text(title)}: not run on this data.** {text(reason)}")
            self._claims.untestable(title if claims is None else claims, str(reason))
        finally:
            self._open_experiments -= 1
        self._write_claims()

    @cached_property
    def _claims(self) -> ledger.ClaimSheet:
        where = ledger.whose_patients(self.cohort)
        return ledger.ClaimSheet(self.name, self.cohort.synthetic, where)

    @property
    def paper(self) -> str:
        """The method whose paper this notebook follows."""
        return self._claims.method

    def headline(self, study: Study, unseen: Predictions | None = None) -> HeadlineReport:
        """Show the paper's headline beside our figures, and leave it for the ledger.

        The paper's own settings are run under its protocol, with shuffled diagnoses, and on
        unseen patients. `study` is saved under the protocols `paper` and `patient`; `unseen` is
        its score on unseen patients, if that is at hand.
        """
        name, seed, paper = self.paper, self.seed, ledger.PAPERS[self.paper]
        unseen = unseen or study.unseen_patients(seed=seed)
        self.save(unseen, task=study.task)
        try:
            published = Study.of(ledger.as_published(name, seed), self._nearest_task())
            same = _settings(published) == _settings(study)
            runs = Headline.of(published, seed, self.full, unseen if same else None)
        except (Unsupported, Declined) as reason:
            self.untestable("", str(reason))
            note(sentence := f"**The paper's headline: not run on this data.** {text(reason)}")
            return HeadlineReport(unseen, sentence)
        with self.experiment("The paper's protocol with these settings"):
            own = runs.paper if same else REGISTRY[name].load("paper")(study, seed, self.full)
            self.save(own, protocol="paper", task=study.task)
        self._claims.mismatch = ledger.mismatch(name, published.task, published.table.rate)
        remark = ledger.short_records(published) if name == "bispectrum" else ""
        rows = runs.record(self._claims, self.cohort.description, remark)
        self._write_claims()
        table(
            ledger.headline_table(rows),
            f"The headline of {REGISTRY[name].authors} ({paper.question}) beside our figures on "
            f"{text(rows['data'].iloc[0])}, always with the paper's own settings. **The paper's "
            f"protocol.** {text(ledger.protocol_in_words(name))} {ledger.CAPTION} {paper.note}",
        )
        sentence = text(ledger.verdict(rows))
        say(f"{sentence} {text(remark)}".strip())
        return HeadlineReport(unseen, sentence, runs)

    def claim(self, item: str, ours: Estimate | float, note: str = "") -> None:
        """Record our figure for one of the paper's."""
        self._claims.record(item, ours, f"{note} {self._substitution}".strip())
        self._write_claims()

    def status(self, item: str) -> str:
        """The ledger's status for one of the paper's figures, as far as this notebook knows."""
        return self._claims.frame().set_index("item").loc[item, "status"]

    def paper_task(self) -> Task:
        """The task nearest to the paper's question. The page says where it falls short."""
        task = self._nearest_task()
        if reason := ledger.mismatch(self.paper, task, min(each.fs for each in task.records)):
            note(f"The paper's figures are only a guide on this data. {text(reason)}")
        self._claims.mismatch = reason
        return task

    def _nearest_task(self) -> Task:
        paper = ledger.PAPERS[self.paper]
        task = self.task(paper.task)
        return task if len(paper.classes) > 2 else story.two_classes(task)

    def untestable(self, item_prefix: str, reason: str) -> None:
        """Record why the paper's figures whose items start so cannot be tested here."""
        self._claims.untestable(item_prefix, reason)
        self._write_claims()

    def _write_claims(self) -> None:
        if self.results_dir and not self._open_experiments and "_claims" in vars(self):
            self._claims.write(self.results_dir)

    def save(
        self,
        predictions: Predictions,
        method: str = "",
        protocol: str = "patient",
        task: Task | None = None,
    ) -> None:
        """Add scores to ``results_dir/<chapter>-scores.csv``; `task` is by default the latest."""
        if self.results_dir is None:
            return
        task = task or self._latest_task or self.task()
        key = (task.name, method or self.name, protocol)
        scores = predictions.scores().assign(**dict(zip(SCORE_COLUMNS, key, strict=False)))
        self._scores[key] = scores.reindex(columns=SCORE_COLUMNS)
        write_csv(pd.concat(self._scores.values()), self.results_dir / f"{self.name}-scores.csv")


@dataclass(frozen=True, repr=False)
class Headline:
    """The paper's own configuration of a method, scored in three ways."""

    name: str
    paper: Predictions
    shuffled: list[Predictions]
    unseen: Predictions

    @classmethod
    def of(cls, study: Study, seed: int, full: bool, unseen: Predictions | None) -> Headline:
        """`study` has the paper's settings. `unseen` saves scoring it again."""
        name = study.method.name
        if study.task.multilabel:
            raise Unsupported("The paper's protocol needs one label to a record.")
        run = REGISTRY[name].load("paper")
        # One pass of a protocol that repeats itself is enough: the shuffles are the repeats.
        brief = {"highfrequency": {"count": 10}, "beatshape": {"runs": 1}}.get(name, {})
        seeds = range(seed, seed + (SHUFFLES_IN_FULL if full else SHUFFLES))
        controls = [run(ledger.shuffled(study, each), each, **brief) for each in seeds]
        unseen = unseen or study.unseen_patients(seed=seed)
        return cls(name, run(study, seed, full), controls, unseen)

    @property
    def chance(self) -> float:
        """The best that the mean of the headline's metrics can be expected to do with no ECG."""
        if "accuracy" not in ledger.headline_claims(self.name):
            return 0.5
        largest = [run.frame["label"].value_counts(normalize=True).max() for run in self.shuffled]
        return float(np.mean(largest))

    def record(self, sheet: ledger.ClaimSheet, data: str, note: str = "") -> pd.DataFrame:
        """Enter the headline in the ledger, and return its rows. `data` names the cohort."""
        patients = self.paper.frame["patient"].nunique()
        about = {
            "shuffles": len(self.shuffled),
            "chance": self.chance,
            "classes": len(self.paper.classes),
            "data": f"{patients:,} patients from {data}",
        }
        _, of_shuffles, of_unseen = ledger.RUNS.values()
        for metric, (item, _) in ledger.headline_claims(self.name).items():
            scores = [run.value(metric) for run in self.shuffled]
            unseen = self.unseen.estimate(metric)
            numbers = (np.mean(scores), min(scores), max(scores), *unseen)
            columns = dict(zip(of_shuffles + of_unseen, numbers, strict=True))
            remark = (
                f"{note} {ledger.PAPERS[self.name].note} With shuffled diagnoses it is "
                f"{np.mean(scores):.0%}, and on unseen patients {unseen.value:.0%}."
            )
            ours = self.paper.estimate(metric)
            sheet.record(item, ours, " ".join(remark.split()), **columns, **about)
        return sheet.frame().query("headline")


@dataclass(frozen=True)
class HeadlineReport:
    """`unseen` scores the chapter's own study. `sentence` is the verdict, in Markdown."""

    unseen: Predictions
    sentence: str
    runs: Headline | None = None

    def _ipython_display_(self) -> None:
        """It has shown itself already, so it may end a cell."""


def _settings(study: Study) -> tuple[object, ...]:
    # A notebook's parameters arrive as lists where a method's defaults are tuples.
    given = study.method.get_params()
    values = {key: tuple(v) if isinstance(v, list) else v for key, v in given.items()}
    return repr(values), [record.name for record in study.task.records]
