"""The commands that take a cohort."""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import ecglib
from ecglib._util.storage import require_not_input, require_writable
from ecglib.commands.options import COHORT, DATA, add_command, chosen_model, pick, workers
from ecglib.datasets.registry import SOURCES, Options, is_named
from ecglib.errors import EcgError


def declare(commands: Any) -> None:
    def on_data(run: Any, purpose: str, options: str = "") -> ArgumentParser:
        added = add_command(commands, run, purpose, f"{COHORT} --leads {options}")
        added.add_argument("--data", required=True, help=DATA)
        return added

    parser = on_data(
        compare,
        "compare methods, or score a saved model",
        "--protocol --test-data --model --map --specificity",
    )
    parser.add_argument("--out", metavar="DIR", help="write the tables, figures and page here")
    parser.add_argument(
        "--repeats", type=int, default=3, metavar="N", help="deal the folds N times (default: 3)"
    )

    parser = add_command(
        commands, fetch, "download a database, or check and mend it", "--patients --rate --seed"
    )
    parser.add_argument("database", choices=[name for name in SOURCES if SOURCES[name].downloads])

    parser = on_data(train, "fit methods and save them", "--protocol --test-data")
    parser.add_argument("--out", required=True, metavar="MODEL", help="the file to write")

    parser = on_data(
        recalibrate,
        "fit a model's probabilities and thresholds to your patients",
        "--protocol --model --map",
    )
    parser.add_argument("--out", required=True, metavar="MODEL", help="the file to write")
    parser.add_argument("--results", metavar="DIR", help="write the held-out scores' files here")
    aim = parser.add_mutually_exclusive_group()
    aim.add_argument("--specificity", type=float, help="for the thresholds to reach (default: 0.9)")
    aim.add_argument("--sensitivity", type=float, help="for the thresholds to reach instead")

    parser = on_data(features, "write each method's feature table as CSV")
    parser.add_argument("--out", required=True, metavar="DIR")

    parser = add_command(commands, cache, "show the feature cache's place and size")
    parser.add_argument("--clear", action="store_true", help="delete it; downloads stay")


def _load(data: str | None, options: Namespace) -> Any:
    if data is None:
        return None
    given = pick(options, "rate patients seed healthy leads")
    return ecglib.load(data, task=options.task or "", **given)


def _label_map(pairs: list[str] | None) -> dict[str, str]:
    if wrong := [pair for pair in pairs or [] if "=" not in pair]:
        raise EcgError(f"--map {wrong[0]}: write it as LABEL=CLASS, such as --map infarct=MI.")
    return {pair.rpartition("=")[0]: pair.rpartition("=")[2] for pair in pairs or []}


def _spare_inputs(outputs: Iterable[Path], options: Namespace, *cohorts: Any) -> None:
    """Refuse an output that is the manifest, a recording, the model or a method's module."""
    from ecglib.datasets.manifest import listed_files

    existing = [path for path in outputs if path.exists()]
    if not existing:
        return
    inputs = [getattr(options, name, None) for name in ("data", "test_data", "model")]
    modules = [method.partition("(")[0].rpartition(":")[0] for method in options.methods or []]
    inputs += [f"{name.removesuffix('.py').replace('.', os.sep)}.py" for name in modules if name]
    records = (record for cohort in cohorts if cohort is not None for record in cohort.records)
    inputs += [path for record in records for path in getattr(record, "files", ())]
    for data in filter(None, (options.data, getattr(options, "test_data", None))):
        if not is_named(data) and (manifest := Path(data).expanduser()).is_file():
            inputs += listed_files(manifest)
    # A database has tens of thousands of files: look at each only once.
    numbers, suspects = {path.stat().st_ino for path in existing}, []
    for path in filter(None, inputs):
        with suppress(OSError, ValueError):
            suspects += [path] * (Path(path).expanduser().stat().st_ino in numbers)
    for path in existing:
        require_not_input(path, suspects)


def _check_results(folder: str | None, options: Namespace, *cohorts: Any) -> None:
    from ecglib.evaluation.writeup.files import NAMES
    from ecglib.evaluation.writeup.fileset import require_room

    if folder:
        _spare_inputs([Path(folder, name) for name in NAMES], options, *cohorts)
        require_room(Path(folder), NAMES)


def _check_model_file(options: Namespace, *cohorts: Any) -> None:
    out = Path(options.out)
    _spare_inputs([out], options, *cohorts)
    # A database's own index, or a recording that this task does not use, is an input too.
    given = [getattr(options, name, None) for name in ("data", "test_data")]
    folders = {Path(data).expanduser().resolve() for data in given if data}
    if out.exists() and folders & set(out.resolve().parents) and not is_zipfile(out):
        require_not_input(out, [out])


def compare(options: Namespace) -> None:
    if options.model and options.test_data:
        raise EcgError("--model fits nothing, so give the cohort to score as --data alone.")
    if options.map and not options.model:
        raise EcgError("--map names a model's classes: give --model too.")
    if options.out:
        require_writable(Path(options.out) / "scores.csv")
    shared = pick(options, "task protocol seed specificity") | workers(options)
    model, labels = options.model and chosen_model(options), _label_map(options.map)
    cohort, test = _load(options.data, options), _load(options.test_data, options)
    _check_results(options.out, options, cohort, test)
    if model:
        results = ecglib.validate(cohort, model, labels=labels, **shared)
    else:
        shared |= pick(options, "methods repeats")
        results = ecglib.compare(cohort, test_cohort=test, **shared)
    _report(results, options.out)


def _report(results: Any, folder: str | None) -> None:
    if folder:
        results.write(folder)
    print(results)
    if folder:
        print(f"The tables and figures are on {Path(folder, 'results.html')}", file=sys.stderr)


def fetch(options: Namespace) -> None:
    wanted = Options(**pick(options, "rate patients seed"), verify=True)
    cohort = SOURCES[options.database].load().named(wanted)
    print(f"{cohort.summary()} are here and match their checksums: {cohort.description}.")


def train(options: Namespace) -> None:
    require_writable(Path(options.out))
    cohort, test = _load(options.data, options), _load(options.test_data, options)
    _check_model_file(options, cohort, test)
    given = pick(options, "task methods protocol seed") | workers(options)
    model = ecglib.train(cohort, test_cohort=test, **given)
    ecglib.save_model(model, options.out)
    print(model)


def recalibrate(options: Namespace) -> None:
    from ecglib.models.recalibration import recalibrate

    require_writable(Path(options.out))
    if options.results:
        require_writable(Path(options.results) / "scores.csv")
    model, labels = chosen_model(options), _label_map(options.map)
    cohort = _load(options.data, options)
    _check_model_file(options, cohort)
    _check_results(options.results, options, cohort)
    given = pick(options, "task protocol seed specificity sensitivity") | workers(options)
    new, results = recalibrate(cohort, model, labels=labels, **given)
    ecglib.save_model(new, options.out)
    _report(results, options.results)
    print(f"\n{new!r}")


def features(options: Namespace) -> None:
    from ecglib.evaluation.choosing import choose_methods
    from ecglib.evaluation.export import feature_file, write_features

    folder = Path(options.out)
    require_writable(folder / "excluded.csv")
    cohort, methods = _load(options.data, options), choose_methods(options.methods)
    _spare_inputs([feature_file(folder, name) for name in (*methods, "excluded")], options, cohort)
    for path in write_features(cohort.task(options.task), methods, folder, **workers(options)):
        print(path)


def cache(options: Namespace) -> None:
    from ecglib._util.cache import cache_folder, cache_size, clear_cache

    entries, size = cache_size()
    if options.clear:
        clear_cache()
    state = "deleted" if options.clear else "`ecgbook cache --clear` deletes them"
    print(f"{cache_folder()}: {entries:,} entries, {size / 1e6:,.1f} MB; {state}.")
