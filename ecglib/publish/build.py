"""Build the book: run every chapter, make the pages, and publish them with the results."""

import json
import shutil
import sys
import tempfile
import time
from base64 import b64decode, b64encode
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any

import nbformat

import ecglib
from ecglib._util.cache import Cache, files_under, key_of, key_of_files
from ecglib._util.storage import book_root, digest, expanded, require_room, write_set
from ecglib.chapters import parameters
from ecglib.chapters.chapter import BANNER, banner, load_cohort, most_patients
from ecglib.chapters.ledger import ClaimSheet
from ecglib.datasets.annotated import TITLES, find_annotated
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Task
from ecglib.display.page import note_html
from ecglib.errors import Unsupported
from ecglib.evaluation.choosing import choose_methods
from ecglib.evaluation.parallel import Workers, jobs_or_default
from ecglib.evaluation.study import Study
from ecglib.evaluation.writeup.files import NAMES
from ecglib.methods import REGISTRY
from ecglib.publish.downloads import install_page, notebook_downloads
from ecglib.publish.execution import execute, parameter_names
from ecglib.publish.pages import as_page
from ecglib.publish.site import make_site
from ecglib.publish.sources import Files, book_files, chapters, read_files, write_files

_RESULTS = (*NAMES, "ledger.csv", "verdicts.csv")
_CLAIMS = "-claims.csv"
_COMPARISON = "comparison"
_NO_EFFECT_ON_RESULTS = ("jobs", "scheduler")
#: Lists the files that a build wrote, with their digests.
_INDEX = ".ecgbook-files"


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
    leads: str | Sequence[str] | None = None,
    different_patients: bool = False,
) -> Path:
    """Run every chapter, and write the site to ``out/html`` and its tables to ``out/results``.

    A chapter is run again only if it, the package, the data or the options changed. Until the
    new site is whole, the previous one stays.

    Parameters
    ----------
    data, patients, rate, healthy, seed
        The cohort, as for `ecglib.load`.
    out : path
    full : bool
        Use the papers' numbers of repetitions, and larger samples.
    task : str, optional
        By default each chapter takes its own.
    methods : list of str, optional
        For the chapters that compare methods. A name may carry settings.
    test_data, leads : optional
        For the comparison: a second cohort to test on, and the only leads to keep.
    jobs : int, optional
        How many chapters run at once.
    scheduler : str, optional
        The address of a Dask cluster.
    different_patients : bool
        The same ID in `data` and `test_data` means two people.

    Returns
    -------
    Path
        The site's front page.

    Examples
    --------
    >>> build("ptb", "_build", patients=60)  # doctest: +SKIP
    """
    root, out = book_root(), expanded(out).absolute()
    workers = Workers(jobs_or_default(jobs), scheduler)
    seed = parameters.integer("seed", seed, low=0, high=2**32 - 1)
    cohort = load_cohort(str(data), seed, patients or 0, rate or 0, healthy or "")
    chosen = cohort.task(task)  # one that is misspelt, or that the data lacks, is refused at once
    choose_methods(list(methods or []))  # and so is a method, or one of its settings
    kept_leads = ",".join(parameters.names("leads", leads or ""))
    if kept_leads:
        ecglib.load(data, rate=rate, patients=patients, seed=seed, leads=kept_leads)
    require_room(out, ["html/index.html", *(f"results/{name}" for name in _RESULTS)], _written)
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
        "leads": kept_leads,
        "different_patients": different_patients,
        # Chapters run side by side, so the comparison takes more cores only when it is long.
        "jobs": workers.jobs if len(set(cohort.patients)) > most else 1,
        "scheduler": scheduler or "",
    }
    _report(f"Building the book on {cohort.description}: {cohort.summary()}.")
    notebooks = chapters(root)
    ledger = notebooks.pop("ledger", None)
    batch = _Batch(offered, _inputs_digest(cohort, str(data)), out, workers.jobs)
    if waiting := batch.recall(notebooks.values()):
        _extract_features(chosen.sample(most, seed), workers)
        batch.execute(waiting)
    if ledger:
        batch.given = {name: file for name, file in batch.files().items() if name.endswith(_CLAIMS)}
        batch.execute(batch.recall([ledger]))
    data_banner = note_html(banner(cohort), BANNER).encode()
    _publish(root, batch.files() | {"results/banner.html": data_banner}, out)
    return out / "html" / "index.html"


class _Batch:
    """The chapters of one build. Each is given those of `offered` that it has parameters for.

    `inputs` stands for the data. Finished chapters are kept in `out` for the next build.
    """

    def __init__(self, offered: Mapping[str, Any], inputs: str, out: Path, jobs: int) -> None:
        self.offered, self.inputs, self.out, self.jobs = offered, inputs, out, jobs
        #: The files that a chapter finds in its folder of results.
        self.given: Files = {}
        self._made: dict[str, Files] = {}
        other = offered["test_data"]
        self._test_data = ecglib.load(other).fingerprint() if other else ""
        self._cache, self._stop = Cache(out / ".ecgbook"), Event()

    def files(self) -> Files:
        """Every chapter's page, in notebooks/, and its files, in results/."""
        order = sorted(self._made, key=lambda name: (name == _COMPARISON, name))
        return {file: content for name in order for file, content in self._made[name].items()}

    def _parameters(self, notebook: Path) -> dict[str, Any]:
        names = set(parameter_names(notebook))
        if notebook.stem != _COMPARISON:
            names.discard("leads")  # in a method's chapter that is a setting of the method
        return {name: value for name, value in self.offered.items() if name in names}

    def recall(self, notebooks: Iterable[Path]) -> dict[Path, str]:
        """Take what earlier builds left, and return the notebooks to run, with their cache keys."""
        waiting = {}
        for notebook in notebooks:
            values = self._parameters(notebook)
            key = key_of(
                self.inputs,
                key_of_files([notebook]),
                {name: values[name] for name in values if name not in _NO_EFFECT_ON_RESULTS},
                self._test_data if "test_data" in values else "",
                {file: digest(content) for file, content in self.given.items()},
            )
            # There is no telling what a user's own method imports or reads.
            is_users = ":" in values.get("methods", "")
            if not is_users and (kept := self._cache.get(notebook.stem, key)):
                self._finish(notebook.stem, "unchanged", *kept[0])
            else:
                waiting[notebook] = key
        return waiting

    def execute(self, waiting: Mapping[Path, str]) -> None:
        """Run notebooks side by side, the likely longest first, and stop all if one fails."""
        order = sorted(waiting, key=lambda path: (path.stem != _COMPARISON, -path.stat().st_size))
        with ThreadPoolExecutor(self.jobs) as pool:
            try:
                for done in as_completed(pool.submit(self._run, n, waiting[n]) for n in order):
                    self._finish(*done.result())
            except BaseException:
                self._stop.set()
                pool.shutdown(cancel_futures=True)
                raise

    def _finish(self, name: str, remark: str, encoded: dict[str, str], warnings: str) -> None:
        self._made[name] = {file: b64decode(content) for file, content in encoded.items()}
        _report(f"{name}: {remark}")
        for line in dict.fromkeys(warnings.splitlines()):
            _report(f"  {line}")

    def _run(self, notebook: Path, key: str) -> tuple[str, str, dict[str, str], str]:
        """A chapter's name, the time that it took, its files in base 64, and its warnings."""
        started, name = time.monotonic(), notebook.stem
        with tempfile.TemporaryDirectory(prefix="ecgbook-") as scratch:
            write_files(Path(scratch), self.given)
            (folder := Path(scratch, "results")).mkdir(exist_ok=True)
            values = self._parameters(notebook) | {"results_dir": str(folder)}
            executed = execute(notebook, values, self._stop)
            reason = "" if name == _COMPARISON else executed.unsupported
            if not reason:
                executed.check()
            elif not (folder / f"{name}{_CLAIMS}").exists():
                sheet = ClaimSheet(name, synthetic=False)
                sheet.untestable("", reason)
                sheet.write(folder)
            files = read_files(Path(scratch), folder.iterdir())
        page = as_page(executed, [self.offered["data"], self.offered["test_data"], self.out])
        files[f"notebooks/{name}.ipynb"] = nbformat.writes(page).encode()
        encoded = {file: b64encode(content).decode() for file, content in files.items()}
        warnings = executed.warnings() + (f"Ended early on this data: {reason}" if reason else "")
        self._cache.put(name, [encoded, warnings], key=key)
        return name, f"{time.monotonic() - started:.0f} s", encoded, warnings


def _inputs_digest(cohort: Cohort, data: str) -> str:
    """Stands for what any chapter may read: the cohort, and beat marks beside it."""
    marks = []
    with suppress(Unsupported):
        beside = find_annotated(data, only=list(TITLES))
        marks = [key_of_files(files_under(folder)) for folder in beside.values()]
    about = [cohort.description, cohort.healthy, len(cohort.unreadable)]
    return key_of(cohort.fingerprint(), about, marks)


def _extract_features(task: Task, workers: Workers) -> None:
    """Fill the feature cache, so that chapters running side by side do not each do so."""
    started = time.monotonic()
    for entry in REGISTRY.values():
        with suppress(Unsupported):
            Study.of(entry.load()(), task, jobs=workers.jobs, scheduler=workers.scheduler)
    _report(f"features: {time.monotonic() - started:.0f} s")


def _publish(root: Path, made: Files, out: Path) -> None:
    """Of the files that the chapters `made`, the results go to `out` and the rest into pages."""
    started, sources = time.monotonic(), book_files(root)
    for_pages = ("notebooks/", "results/headline.", "results/banner.html")
    names = [name for name in made if not (name.startswith(for_pages) or name.endswith(_CLAIMS))]
    results = {name: made.pop(name) for name in names}
    staged = sources | made | install_page(root, sources)
    # At the top it is the site's own index.html, and not the target of a redirect.
    staged["index.md"] = staged.pop("book/index.md")
    site = make_site(staged) | notebook_downloads(sources)
    files = {f"html/{name}": content for name, content in site.items()} | results
    files[_INDEX] = json.dumps({name: digest(content) for name, content in files.items()}).encode()
    for part in _old_lists(out):
        copy = tempfile.mkdtemp(prefix=f"{part}-0.1-", dir=out)
        shutil.copytree(out / part, copy, symlinks=True, dirs_exist_ok=True)
        _report(f"The {part} folder of version 0.1 is kept as {copy}, in case you had edited it.")
    write_set(out, files, _written)
    _report(f"pages: {time.monotonic() - started:.0f} s")


def _written(out: Path) -> dict[str, str | None]:
    """The files that the last build left in `out`."""
    with suppress(OSError, ValueError, TypeError):
        return json.loads((out / _INDEX).read_bytes()) | {_INDEX: None}
    return {f"{part}/{name}": None for part, names in _old_lists(out).items() for name in names}


def _old_lists(out: Path) -> dict[str, list[str]]:
    """Version 0.1 listed each folder's files without digests, so an edit cannot be seen."""
    listings = filter(Path.is_file, [out / "html" / _INDEX, out / "results" / _INDEX])
    return {file.parent.name: [_INDEX, *file.read_text("utf-8").splitlines()] for file in listings}


def _report(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
