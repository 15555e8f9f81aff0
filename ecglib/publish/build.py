"""Build the book: run every chapter, make the pages, and publish them with the results."""

import json
import shutil
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import ecglib
from ecglib._util.cache import files_under, key_of, key_of_files
from ecglib._util.storage import digest, require_room, write_set
from ecglib.chapters import parameters
from ecglib.chapters.chapter import BANNER, banner, load_cohort, most_patients
from ecglib.datasets.annotated import TITLES, find_annotated
from ecglib.datasets.cohort import Cohort
from ecglib.display.page import note_html
from ecglib.errors import Unsupported
from ecglib.evaluation.choosing import choose_methods
from ecglib.evaluation.parallel import Workers, jobs_or_default
from ecglib.evaluation.study import Study
from ecglib.evaluation.writeup.files import NAMES
from ecglib.methods import REGISTRY
from ecglib.publish.batch import CLAIMS, Batch, report, write_files
from ecglib.publish.downloads import offer_notebooks, stage_install_page
from ecglib.publish.site import make_site
from ecglib.publish.sources import book_root, chapters, stage_prose

RESULT_FILES = (*NAMES, "ledger.csv", "verdicts.csv")
_LEDGER = "ledger"
#: Lists the files that a build wrote, with their digests.
_INDEX = ".ecgbook-files"
_PARTS = ("html", "results")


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
    root, out = book_root(), Path(out).expanduser().absolute()
    workers = Workers(jobs_or_default(jobs), scheduler)
    seed = parameters.integer("seed", seed, low=0, high=2**32 - 1)
    cohort = load_cohort(str(data), seed, patients or 0, rate or 0, healthy or "")
    cohort.task(task)  # a task that is misspelt, or that the data lacks, is refused at once
    choose_methods(list(methods or []))  # and so is a method, or one of its settings
    kept_leads = ",".join(parameters.names("leads", leads or ""))
    if kept_leads:
        ecglib.load(data, rate=rate, patients=patients, seed=seed, leads=kept_leads)
    require_room(out, ["html/index.html", *(f"results/{name}" for name in RESULT_FILES)], _written)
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
    report(f"Building the book on {cohort.description}: {cohort.summary()}.")
    notebooks = chapters(root)
    ledger = {_LEDGER: notebooks.pop(_LEDGER)} if _LEDGER in notebooks else {}
    batch = Batch(offered, _inputs_digest(cohort, offered), out, workers.jobs)
    if waiting := batch.recall(notebooks):
        _extract_features(cohort, task, most, seed, workers)
        batch.execute(waiting)
    claims = {name: sheet for name, sheet in batch.results().items() if name.endswith(CLAIMS)}
    batch.execute(batch.recall(ledger, claims), claims)
    _make_and_publish(root, batch, note_html(banner(cohort), BANNER), out)
    return out / "html" / "index.html"


def _written(out: Path) -> dict[str, str | None]:
    """The files that the last build left in `out`."""
    with suppress(OSError, ValueError, TypeError):
        return json.loads((out / _INDEX).read_bytes()) | {_INDEX: None}
    names = {
        part: [_INDEX, *listing.read_text("utf-8").splitlines()]
        for part, listing in _old_lists(out)
    }
    return {f"{part}/{name}": None for part in names for name in names[part]}


def _old_lists(out: Path) -> list[tuple[str, Path]]:
    """Version 0.1 listed each folder's files without digests, so an edit cannot be seen."""
    return [(part, out / part / _INDEX) for part in _PARTS if (out / part / _INDEX).is_file()]


def _inputs_digest(cohort: Cohort, offered: Mapping[str, Any]) -> str:
    """Stands for what any chapter may read: the cohort, and beat marks beside it."""
    marks = []
    with suppress(Unsupported):
        beside = find_annotated(offered["data"], only=list(TITLES))
        marks = [key_of_files(files_under(folder)) for folder in beside.values()]
    about = [cohort.description, cohort.healthy, len(cohort.unreadable)]
    return key_of(cohort.fingerprint(), about, marks)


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
        stage = Path(scratch, "book")
        stage_prose(root, stage)
        write_files(stage / "notebooks", pages)
        write_files(stage / "results", for_pages | {"banner.html": data_banner.encode()})
        stage_install_page(root, stage)
        site = make_site(stage)
        offer_notebooks(chapters(root), site)
        made = filter(Path.is_file, site.rglob("*"))
        files = {f"html/{file.relative_to(site).as_posix()}": file.read_bytes() for file in made}
    files |= {f"results/{n}": content for n, content in results.items() if not n.endswith(CLAIMS)}
    files[_INDEX] = json.dumps({name: digest(content) for name, content in files.items()}).encode()
    for part, _ in _old_lists(out):
        copy = tempfile.mkdtemp(prefix=f"{part}-0.1-", dir=out)
        shutil.copytree(out / part, copy, symlinks=True, dirs_exist_ok=True)
        report(f"The {part} folder of version 0.1 is kept as {copy}, in case you had edited it.")
    write_set(out, files, _written)
    report(f"pages: {time.monotonic() - started:.0f} s")
