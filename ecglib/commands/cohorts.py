"""The commands that take a cohort."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import ecglib
from ecglib._util.storage import require_not_input, require_room
from ecglib.commands.options import COHORT, DATA, add_command, chosen_model, pick, workers
from ecglib.datasets.registry import SOURCES, Options
from ecglib.errors import EcgError


def declare(commands: Any) -> None:
    def on_data(run: Any, purpose: str, options: str = "") -> ArgumentParser:
        added = add_command(commands, run, purpose, f"{COHORT} --leads {options}")
        added.add_argument("--data", required=True, help=DATA)
        return added

    parser = on_data(
        compare,
        "compare methods, or score a saved model",
        "--protocol --test-data --different-patients --model --map --specificity",
    )
    parser.add_argument("--out", metavar="DIR", help="write the tables, figures and page here")
    parser.add_argument(
        "--add-to",
        metavar="BASELINE",
        help="also score each method together with this one, such as waves (the wave "
        "measurements) or fusion, and report the paired gain",
    )
    parser.add_argument(
        "--repeats", type=int, default=3, metavar="N", help="split into folds N times (default: 3)"
    )

    parser = add_command(
        commands, fetch, "download a database, or check and repair it", "--patients --rate --seed"
    )
    parser.add_argument("database", choices=[name for name in SOURCES if SOURCES[name].downloads])

    parser = on_data(
        train, "fit methods and save them", "--protocol --test-data --different-patients"
    )
    parser.add_argument("--out", required=True, metavar="MODEL", help="the file to write")

    parser = on_data(
        recalibrate,
        "fit a model's probabilities and thresholds to your patients",
        "--protocol --model --map --different-patients",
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


def _load(options: Namespace) -> Any:
    given = pick(options, "rate patients seed healthy leads")
    return ecglib.load(options.data, task=options.task or "", **given)


def _test_data(options: Namespace) -> Any:
    """All of it: --patients samples only --data."""
    given = pick(options, "rate healthy leads")
    return None if options.test_data is None else ecglib.load(options.test_data, **given)


def _label_map(pairs: list[str] | None) -> dict[str, str]:
    if wrong := [pair for pair in pairs or [] if "=" not in pair]:
        raise EcgError(f"--map {wrong[0]}: write it as LABEL=CLASS, such as --map infarct=MI.")
    return {pair.rpartition("=")[0]: pair.rpartition("=")[2] for pair in pairs or []}


def _check_results(folder: str | None) -> None:
    from ecglib.evaluation.writeup.files import NAMES, earlier_files

    if folder:
        require_room(Path(folder), NAMES, earlier_files)


def _check_model_file(options: Namespace) -> None:
    from ecglib.models.files import require_model_place

    out = Path(options.out)
    require_not_input(out, [getattr(options, n, None) for n in ("data", "test_data", "model")])
    require_model_place(out)


def compare(options: Namespace) -> None:
    from ecglib.evaluation.parallel import Workers

    if options.model and options.test_data:
        raise EcgError("--model fits nothing, so give the cohort to score as --data alone.")
    if options.model and options.add_to:
        raise EcgError("--model fits nothing, and --add-to needs fitting. Give only one of them.")
    if options.map and not options.model:
        raise EcgError("--map names a model's classes: give --model too.")
    Workers(**workers(options)).start()  # they import the package while this process does
    _check_results(options.out)
    shared = pick(options, "task protocol seed specificity different_patients") | workers(options)
    model, labels = options.model and chosen_model(options), _label_map(options.map)
    cohort, test = _load(options), _test_data(options)
    if model:
        results = ecglib.validate(cohort, model, labels=labels, **shared)
    else:
        shared |= pick(options, "methods repeats add_to")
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
    _check_model_file(options)
    cohort, test = _load(options), _test_data(options)
    given = pick(options, "task methods protocol seed different_patients") | workers(options)
    model = ecglib.train(cohort, test_cohort=test, **given)
    ecglib.save_model(model, options.out)
    print(model)


def recalibrate(options: Namespace) -> None:
    from ecglib.models.recalibration import recalibrate

    _check_model_file(options)
    _check_results(options.results)
    model, labels = chosen_model(options), _label_map(options.map)
    cohort = _load(options)
    given = pick(
        options, "task protocol seed specificity sensitivity different_patients"
    ) | workers(options)
    new, results = recalibrate(cohort, model, labels=labels, **given)
    ecglib.save_model(new, options.out)
    _report(results, options.results)
    print(f"\n{new!r}")


def features(options: Namespace) -> None:
    from ecglib.evaluation.transformer import write_features

    task = _load(options).task(options.task)
    for path in write_features(task, options.methods, Path(options.out), **workers(options)):
        print(path)


def cache(options: Namespace) -> None:
    from ecglib._util.cache import cache_folder, cache_size, clear_cache

    entries, size = cache_size()
    if options.clear:
        clear_cache()
    state = "deleted" if options.clear else "`ecgbook cache --clear` deletes them"
    print(f"{cache_folder()}: {entries:,} entries, {size / 1e6:,.1f} MB; {state}.")
