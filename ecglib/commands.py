"""What each ``ecgbook`` command does. Each imports only what it needs, to start quickly."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import ecglib
from ecglib.errors import EcgError
from ecglib.storage import require_writable


def _pick(options: Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names.split()}


def _workers(options: Namespace) -> dict[str, Any]:
    from ecglib.evaluation.parallel import jobs_or_default

    return {"jobs": jobs_or_default(options.jobs), "scheduler": options.scheduler}


def _load(data: str | None, options: Namespace) -> Any:
    if data is None:
        return None
    return ecglib.load(data, **_pick(options, "rate patients seed healthy"))


def _model(options: Namespace) -> Any:
    from ecglib.models.files import load_model, only

    return only(load_model(options.model), options.methods)


def _reading(options: Namespace) -> dict[str, Any]:
    return _pick(options, "fs units leads start seconds age sex")


def build(options: Namespace) -> None:
    from ecglib.publish.build import build as build_book

    names = "full seed task patients rate healthy test_data methods jobs scheduler"
    given = {name: value for name, value in _pick(options, names).items() if value is not None}
    build_book(options.data, Path(options.out), **given)
    print(f"The book is at {Path(options.out) / 'html' / 'index.html'}")


def _label_map(pairs: list[str] | None) -> dict[str, str]:
    if wrong := [pair for pair in pairs or [] if "=" not in pair]:
        raise EcgError(f"--map {wrong[0]}: write it as LABEL=CLASS, such as --map infarct=MI.")
    return {pair.rpartition("=")[0]: pair.rpartition("=")[2] for pair in pairs or []}


def compare(options: Namespace) -> None:
    if options.model and options.test_data:
        raise EcgError("--model fits nothing, so give the cohort to score as --data alone.")
    if options.map and not options.model:
        raise EcgError("--map names a model's classes: give --model too.")
    if options.out:
        require_writable(Path(options.out) / "scores.csv")
    shared = _pick(options, "task protocol seed specificity") | _workers(options)
    if options.model:
        model, labels = _model(options), _label_map(options.map)
        results = ecglib.validate(_load(options.data, options), model, labels=labels, **shared)
    else:
        cohort, test = _load(options.data, options), _load(options.test_data, options)
        results = ecglib.compare(cohort, methods=options.methods, test_cohort=test, **shared)
    if options.out:
        results.write(options.out)
    print(results)


def run(options: Namespace) -> None:
    from ecglib.publish.run import run_chapter

    run_chapter(options.chapter, dict(options.p), Path(options.out))


def lab(options: Namespace) -> None:
    from ecglib.publish.lab import open_lab

    folder = Path(options.folder) if options.folder else None
    open_lab(folder, solutions=not options.no_solutions, launch=not options.no_launch)


def fetch(options: Namespace) -> None:
    from ecglib.datasets.physionet import fetch_ptb, fetch_ptbxl

    wanted = _pick(options, "patients seed") | {"verify": True}
    if options.database == "ptb":
        cohort = fetch_ptb(**wanted)
    else:
        cohort = fetch_ptbxl(options.rate or 500, **wanted)
    print(f"{cohort.summary()} are here and match their checksums: {cohort.description}.")


def train(options: Namespace) -> None:
    require_writable(Path(options.out))
    model = ecglib.train(
        _load(options.data, options),
        test_cohort=_load(options.test_data, options),
        **_pick(options, "task methods protocol seed"),
        **_workers(options),
    )
    ecglib.save_model(model, options.out)
    print(model)


def predict(options: Namespace) -> int:
    from ecglib.csvfile import csv_text
    from ecglib.models.model import NOT_A_DEVICE
    from ecglib.progress import progress, write

    model, failed, done = _model(options), [], 0
    files = options.files
    for file in progress(files, "predict", unit="file") if len(files) > 1 else files:
        try:
            table = ecglib.predict(file, model, **_reading(options))
        except EcgError as error:
            write(f"ecgbook: {error}\n", sys.stderr)
            failed.append(file)
            continue
        table.insert(0, "file", file)
        write(csv_text(table, header=not done), sys.stdout)
        done += 1
    if done:
        synthetic = any(card.synthetic for card in model.cards.values())
        caution = " The model learned from synthetic data." if synthetic else ""
        print(NOT_A_DEVICE + caution, file=sys.stderr)
    if failed and len(files) > 1:
        count = f"{len(failed)} of {len(files)} files failed"
        print(f"ecgbook: {count}: {', '.join(failed)}", file=sys.stderr)
    return 0 if not failed else 1 if done else 2


def report(options: Namespace) -> None:
    ecglib.report(options.file, options.out, _model(options), **_reading(options))
    print(f"The report is at {options.out}")


def card(options: Namespace) -> None:
    print(ecglib.load_model(options.model))


def features(options: Namespace) -> None:
    from ecglib.evaluation.export import write_features

    require_writable(Path(options.out) / "excluded.csv")
    task = _load(options.data, options).task(options.task)
    for path in write_features(task, options.methods, Path(options.out), **_workers(options)):
        print(path)


def cache(options: Namespace) -> None:
    from ecglib.evaluation.cache import cache_folder, cache_size, clear_cache

    entries, size = cache_size()
    if options.clear:
        clear_cache()
    state = "deleted" if options.clear else "`ecgbook cache --clear` deletes them"
    print(f"{cache_folder()}: {entries:,} entries, {size / 1e6:,.1f} MB; {state}.")
