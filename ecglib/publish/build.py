"""Build the book: run every chapter, make the pages, and publish them with the results."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import ecglib
from ecglib.chapters import parameters
from ecglib.chapters.chapter import BANNER, banner, load_cohort, most_patients
from ecglib.datasets.annotated import TITLES, find_annotated
from ecglib.datasets.cohort import Cohort
from ecglib.display.page import note_html
from ecglib.errors import EcgError, Unsupported
from ecglib.evaluation.choosing import choose_methods
from ecglib.evaluation.parallel import Workers, jobs_or_default
from ecglib.evaluation.study import Study
from ecglib.evaluation.writeup.files import NAMES
from ecglib.methods import REGISTRY
from ecglib.publish import memo
from ecglib.publish.batch import CLAIMS, MEMO, Batch, report, write_files
from ecglib.publish.downloads import offer_notebooks
from ecglib.publish.folders import publish, refuse_clashes
from ecglib.publish.install import stage_install_page
from ecglib.publish.site import make_site
from ecglib.publish.sources import book_root, chapters, stage_prose

RESULT_FILES = (*NAMES, "ledger.csv", "verdicts.csv")
_LEDGER = "ledger"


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

    Returns
    -------
    Path
        The site's front page.

    Examples
    --------
    >>> build("ptb", "_build", patients=60)  # doctest: +SKIP
    """
    root, out = book_root(), Path(out).expanduser().absolute()
    workers = Workers(jobs_or_default(jobs), scheduler)
    seed = parameters.integer("seed", seed, low=0, high=2**32 - 1)
    cohort = load_cohort(str(data), seed, patients or 0, rate or 0, healthy or "")
    cohort.task(task)  # a task that is misspelt, or that the data lacks, is refused at once
    choose_methods(list(methods or []))  # and so is a method, or one of its settings
    kept_leads = ",".join(parameters.names("leads", leads or ""))
    if kept_leads:
        ecglib.load(data, rate=rate, patients=patients, seed=seed, leads=kept_leads)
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
        "leads": kept_leads,
        # Chapters run side by side, so the comparison takes more cores only when it is long.
        "jobs": workers.jobs if len(set(cohort.patients)) > most else 1,
        "scheduler": scheduler or "",
    }
    report(f"Building the book on {cohort.description}: {cohort.summary()}.")
    notebooks = chapters(root)
    ledger = {_LEDGER: notebooks.pop(_LEDGER)} if _LEDGER in notebooks else {}
    with closing(Batch(offered, _inputs_digest(cohort, offered), out, workers.jobs)) as batch:
        if waiting := batch.recall(notebooks):
            _extract_features(cohort, task, most, seed, workers)
            batch.execute(waiting)
        claims = {name: sheet for name, sheet in batch.results().items() if name.endswith(CLAIMS)}
        batch.execute(batch.recall(ledger, claims), claims)
    _make_and_publish(root, batch, note_html(banner(cohort), BANNER), out)
    return out / "html" / "index.html"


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
    refuse_clashes(out / "results", RESULT_FILES)


def _inputs_digest(cohort: Cohort, offered: Mapping[str, Any]) -> str:
    """Stands for what any chapter may read: the package, the cohort, and beat marks beside it."""
    marks = []
    with suppress(Unsupported):
        beside = find_annotated(offered["data"], only=list(TITLES))
        marks = [memo.files_digest(folder.rglob("*")) for folder in beside.values()]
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
    report(f"features: {time.monotonic() - started:.0f} s")


def _make_and_publish(root: Path, batch: Batch, data_banner: str, out: Path) -> None:
    started, results = time.monotonic(), batch.results()
    for_pages = {name: results.pop(name) for name in list(results) if name.startswith("headline.")}
    pages = {f"{name}.ipynb": outcome.page.encode() for name, outcome in batch.outcomes.items()}
    with tempfile.TemporaryDirectory(prefix="ecgbook-") as scratch:
        stage, tables = Path(scratch, "book"), Path(scratch, "results")
        stage_prose(root, stage)
        write_files(stage / "notebooks", pages)
        write_files(stage / "results", for_pages | {"banner.html": data_banner.encode()})
        write_files(tables, {n: data for n, data in results.items() if not n.endswith(CLAIMS)})
        stage_install_page(root, stage)
        site = make_site(stage)
        offer_notebooks(chapters(root), site)
        publish({site: out / "html", tables: out / "results"})
    report(f"pages: {time.monotonic() - started:.0f} s")
