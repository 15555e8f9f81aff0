"""Build the book: run every chapter, make the pages, and publish them with the results."""

import os
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Any

import nbformat

import ecglib
from ecglib.chapters import parameters
from ecglib.chapters.chapter import BANNER, banner, load_cohort, most_patients
from ecglib.chapters.ledger.claims import ClaimSheet
from ecglib.datasets.annotated import find_annotated
from ecglib.datasets.cohort import Cohort
from ecglib.display.page import note_html
from ecglib.errors import EcgError, Unsupported
from ecglib.evaluation.parallel import Workers, jobs_or_default
from ecglib.evaluation.study import Study
from ecglib.methods import REGISTRY
from ecglib.publish import memo
from ecglib.publish.execution import execute, parameter_names
from ecglib.publish.folders import publish, refuse_clashes
from ecglib.publish.memo import Outcome
from ecglib.publish.pages import as_page
from ecglib.publish.site import make_site
from ecglib.publish.sources import book_root, chapters, stage_prose

MEMO = ".ecgbook"
RESULT_FILES = ("scores.csv", "predictions.csv", "differences.csv", "excluded.csv", "ledger.csv")
_LEDGER, _COMPARISON = "ledger", "comparison"
_CLAIMS = "-claims.csv"
_NO_EFFECT_ON_RESULTS = ("jobs", "scheduler")


def build(
    data: str | Path = "synthetic",
    out: str | Path = "_build",
    *,
    full: bool = False,
    seed: int = 0,
    task: str | None = None,
    patients: int | None = None,
    rate: int | None = None,
    healthy: str | None = None,
    test_data: str | Path | None = None,
    methods: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Path:
    """Write ``out/html`` and ``out/results``, and return the path of the front page.

    The options are those of ``ecgbook build``. A chapter is run again only if it, the package,
    the data or the options changed. Until the new site is whole, the previous one stays.
    """
    root, out = book_root(), Path(out).expanduser().absolute()
    workers = Workers(jobs_or_default(jobs), scheduler)
    seed = parameters.integer("seed", seed, low=0, high=2**32 - 1)
    cohort = load_cohort(str(data), seed, patients or 0, rate or 0, healthy or "")
    cohort.task(task)  # a task that is misspelt, or that the data lacks, is refused at once
    _prepare(out)
    most = most_patients(full, patients or 0)
    offered = {
        "data": str(data),
        "seed": seed,
        "full": bool(full),
        "task": task or "",
        "patients": patients or 0,
        "rate": rate or 0,
        "healthy": healthy or "",
        "test_data": str(test_data or ""),
        "methods": ",".join(methods or []),
        # Chapters run side by side, so the comparison takes more cores only when it is long.
        "jobs": workers.jobs if len(set(cohort.patients)) > most else 1,
        "scheduler": scheduler or "",
    }
    _report(f"Building the book on {cohort.description}: {cohort.summary()}.")
    run = _Run(offered, _inputs_digest(cohort, offered), out, workers.jobs)
    notebooks = chapters(root)
    ledger = {_LEDGER: notebooks.pop(_LEDGER)} if _LEDGER in notebooks else {}
    if waiting := run.recall(notebooks):
        _extract_features(cohort, task, most, seed, workers)
        run.execute(waiting)
    claims = {name: content for name, content in run.results().items() if name.endswith(_CLAIMS)}
    run.execute(run.recall(ledger, claims), claims)
    _make_and_publish(root, run, note_html(banner(cohort), BANNER), out)
    return out / "html" / "index.html"


def _report(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _prepare(out: Path) -> None:
    """Find out now, and not after the chapters have run, whether `out` can be used."""
    try:
        (out / MEMO).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out / MEMO).close()
    except OSError as error:
        raise EcgError(
            f"{out}: cannot be written ({error.strerror}). Choose another --out."
        ) from error
    refuse_clashes(out / "html", ["index.html"])
    refuse_clashes(out / "results", [*RESULT_FILES, "run.json"])


def _inputs_digest(cohort: Cohort, offered: Mapping[str, Any]) -> str:
    """Stands for what any chapter may read: the package, the cohort, and beat marks beside it."""
    marks = []
    with suppress(Unsupported):
        marks = [memo.files_digest(f.rglob("*")) for f in find_annotated(offered["data"]).values()]
    about = [cohort.description, cohort.healthy, len(cohort.unreadable)]
    return memo.digest(memo.code_digest(), cohort.fingerprint(), about, marks)


def _extract_features(
    cohort: Cohort, task: str | None, most: int, seed: int, workers: Workers
) -> None:
    """Fill the feature cache, so that chapters running side by side do not each do so."""
    started = time.monotonic()
    sample = cohort.task(task).sample(most, seed)
    for entry in REGISTRY.values():
        with suppress(Unsupported):
            made = entry.load()()
            Study.of(made, sample, jobs=workers.jobs, scheduler=workers.scheduler)
    _report(f"features: {time.monotonic() - started:.0f} s")


@dataclass
class _Run:
    """The chapters of one build. Each is given those of `offered` that it has parameters for."""

    offered: Mapping[str, Any]
    inputs: str
    out: Path
    jobs: int
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    _keys: dict[str, str] = field(default_factory=dict)
    _stop: Event = field(default_factory=Event)

    def __post_init__(self) -> None:
        other = self.offered["test_data"]
        self._test_data = ecglib.load(other).fingerprint() if other else ""

    def _parameters(self, notebook: Path) -> dict[str, Any]:
        names = parameter_names(notebook)
        return {name: value for name, value in self.offered.items() if name in names}

    def recall(
        self, notebooks: Mapping[str, Path], given: Mapping[str, bytes] | None = None
    ) -> dict[str, Path]:
        """Take what earlier builds left, and return the notebooks that must be run."""
        waiting = {}
        for name, notebook in notebooks.items():
            values = self._parameters(notebook)
            self._keys[name] = memo.digest(
                self.inputs,
                memo.files_digest([notebook]),
                {key: value for key, value in values.items() if key not in _NO_EFFECT_ON_RESULTS},
                self._test_data if "test_data" in values else "",
                {file: content.decode() for file, content in (given or {}).items()},
            )
            # There is no telling what a user's own method imports or reads.
            is_users = ":" in values.get("methods", "")
            kept = None if is_users else memo.recall(self._memo(name), self._keys[name])
            if kept is None:
                waiting[name] = notebook
            else:
                self._finish(name, kept, "unchanged")
        return waiting

    def _memo(self, name: str) -> Path:
        return self.out / MEMO / f"{name}.zip"

    def _finish(self, name: str, outcome: Outcome, remark: str) -> None:
        self.outcomes[name] = outcome
        _report(f"{name}: {remark}")
        for line in dict.fromkeys(outcome.warnings.splitlines()):
            _report(f"  {line}")

    def execute(
        self, notebooks: Mapping[str, Path], given: Mapping[str, bytes] | None = None
    ) -> None:
        """Run notebooks side by side, the likely longest first, and stop all if one fails."""
        order = sorted(notebooks, key=lambda n: (n != _COMPARISON, -notebooks[n].stat().st_size))
        with ThreadPoolExecutor(self.jobs) as pool:
            try:
                running = {pool.submit(self._one, notebooks[n], given or {}): n for n in order}
                for done in as_completed(running):
                    outcome, seconds = done.result()
                    self._finish(running[done], outcome, f"{seconds:.0f} s")
            except BaseException:
                self._stop.set()
                pool.shutdown(cancel_futures=True)
                raise

    def _one(self, notebook: Path, given: Mapping[str, bytes]) -> tuple[Outcome, float]:
        started, name = time.monotonic(), notebook.stem
        with tempfile.TemporaryDirectory(prefix="ecgbook-") as scratch:
            folder = Path(scratch)
            _write_files(folder, given)
            values = self._parameters(notebook) | {"results_dir": scratch}
            executed = execute(notebook, values, self._stop)
            reason = "" if name == _COMPARISON else executed.unsupported
            if not reason:
                executed.check()
            elif not (folder / f"{name}{_CLAIMS}").exists():
                sheet = ClaimSheet(name, synthetic=False)
                sheet.untestable("", reason)
                sheet.write(folder)
            results = {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
        paths = [self.offered["data"], self.offered["test_data"], scratch, self.out]
        page = as_page(executed, [path for path in paths if path and os.path.lexists(path)])
        warnings = executed.warnings() + (f"Ended early on this data: {reason}" if reason else "")
        outcome = Outcome(nbformat.writes(page), warnings, results)
        with suppress(OSError):  # a full disk costs only the next build's short cut
            memo.keep(self._memo(name), self._keys[name], outcome)
        return outcome, time.monotonic() - started

    def results(self) -> dict[str, bytes]:
        """Every chapter's result files, by name."""
        ordered = sorted(self.outcomes, key=lambda name: (name == _COMPARISON, name))
        return {file: data for n in ordered for file, data in self.outcomes[n].results.items()}


def _write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)


def _make_and_publish(root: Path, run: _Run, data_banner: str, out: Path) -> None:
    started, results = time.monotonic(), run.results()
    for_pages = {name: results.pop(name) for name in list(results) if name.startswith("headline.")}
    with tempfile.TemporaryDirectory(prefix="ecgbook-") as scratch:
        stage, tables = Path(scratch, "book"), Path(scratch, "results")
        stage_prose(root, stage)
        pages = {f"{name}.ipynb": outcome.page.encode() for name, outcome in run.outcomes.items()}
        _write_files(stage / "notebooks", pages)
        _write_files(stage / "results", for_pages | {"banner.html": data_banner.encode()})
        _write_files(tables, {n: data for n, data in results.items() if not n.endswith(_CLAIMS)})
        publish({make_site(stage): out / "html", tables: out / "results"})
    _report(f"pages: {time.monotonic() - started:.0f} s")
